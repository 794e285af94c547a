"""`srfref fit` and `srfref demo`."""

import argparse
import time
from typing import Any

import numpy as np

from srfref.cli.common import FAILED, PASSED, add_command, check_outputs, say
from srfref.cli.report import html_report
from srfref.cli.training_table import add_table_options, read_training_table
from srfref.progress import ProgressBar
from srfref.support.files import write_text
from srfref.tables.columns.column import Source, source_of
from srfref.tables.csv.layout import loose
from srfref.tables.selection import settings as defaults
from srfref.tables.selection.choosing import learn
from srfref.tables.selection.preparing import TrainingTable
from srfref.tables.selection.settings import Settings

DEMO_TRUTH = """The demo data has 1,000 generated rows. Their response is noise plus this model:

    +3.0  age > 50 and dose <= 2.5
    -2.0  smoker is True and pressure > 130
    +0.5  per hour of exercise
"""


def add_commands(commands: Any) -> None:
    fit = add_command(
        commands,
        "fit",
        _fit,
        "fit a model to a CSV file and print it",
        "example: srfref fit houses.csv --target price --output model.json",
    )
    add_table_options(fit)
    demo = add_command(commands, "demo", _demo, "fit generated data with planted rules")
    for parser in (fit, demo):
        _add_model_options(parser)


def _add_model_options(parser: argparse.ArgumentParser) -> None:
    def count_or(*words: str) -> Any:
        def count(text: str) -> int | str | None:
            return int(text) if text.lower() not in words else None if text.lower() == "none" else text.lower()

        return count

    add = parser.add_argument_group("output").add_argument
    add("--output", "-o", metavar="MODEL.json", help="save the model, for 'srfref predict' and 'srfref show'")
    add(
        "--report",
        metavar="REPORT.html",
        help="write a self-contained report, with pictures if matplotlib is installed",
    )
    add("--quiet", "-q", action="store_true", help="show no progress")
    add = parser.add_argument_group(
        "the model ('srfref plugins' lists the names; parameters go as name:key=value)"
    ).add_argument
    add(
        "--max-terms",
        type=count_or("none"),
        default=defaults.MAX_TERMS,
        metavar="N",
        help="the most terms, or 'none' (default: %(default)s)",
    )
    add(
        "--max-efs",
        type=count_or("auto", "none"),
        default="auto",
        metavar="N",
        help="the most features in a rule, or 'none' (default: 3)",
    )
    add("--min-support", type=int, default=1, metavar="N", help="the fewest rows in a rule (default: 1)")
    add("--loss", metavar="NAME", help="default: squared, or logistic for classes")
    add("--penalty", default=defaults.PENALTY, metavar="NAME", help="default: %(default)s")
    add("--discretizer", default=defaults.DISCRETIZER, metavar="NAME", help="how to choose cuts (default: %(default)s)")
    add("--closed", action="store_true", help="use closed rules only")
    add("--no-linear", dest="linear", action="store_false", help="use no linear terms")
    add("--no-refit", dest="refit", action="store_false", help="keep the certified lasso as it is")
    add("--no-condense", dest="condense", action="store_false", help="keep the lasso's terms, and only refit them")
    for flag, verb in (("--increasing", "falls"), ("--decreasing", "rises")):
        summary = f"the prediction never {verb} as this column rises; can be repeated"
        add(flag, action="append", default=[], metavar="COLUMN", help=summary)
    add(
        "--cv",
        type=count_or("none"),
        default=defaults.FOLDS,
        metavar="K",
        help="folds, or 'none' for the largest model within --max-terms (default: %(default)s)",
    )
    add = parser.add_argument_group("the computation").add_argument
    add("--jobs", type=int, default=1, metavar="N", help="folds to run at once; needs joblib (default: 1)")
    add(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="for reading and fitting; then the best model so far is returned",
    )
    add("--strategy", default="working_set", metavar="NAME", help="working_set (default) or safe_screening")
    for kind, default in (("enumerator", "auto"), ("solver", "auto"), ("bound", "tight")):
        add(f"--{kind}", default=default, metavar="NAME", help="default: %(default)s")


def _fit(options: argparse.Namespace) -> int:
    check_outputs([options.output, options.report], [options.file])
    started = time.time()
    return _learn(options, read_training_table(options), started)


def _demo(options: argparse.Namespace) -> int:
    check_outputs([options.output, options.report], [])
    rng, n = np.random.default_rng(0), 1000
    table: dict[str, Any] = {
        "age": rng.integers(2, 9, n) * 10,
        "dose": rng.integers(1, 9, n) / 2,
        "smoker": rng.random(n) < 0.4,
        "pressure": rng.integers(10, 17, n) * 10,
        "exercise": rng.uniform(0, 6, n).round(1),
        "region": rng.choice(["north", "south", "west"], n),
    }
    y = 3.0 * ((table["age"] > 50) & (table["dose"] <= 2.5)) - 2.0 * (table["smoker"] & (table["pressure"] > 130))
    y += 0.5 * table["exercise"] + rng.normal(0, 0.7, n)
    print(DEMO_TRUTH, flush=True)
    return _learn(options, TrainingTable(source_of(table), y, np.ones(n), "response"))


def _learn(options: argparse.Namespace, table: TrainingTable, started: float | None = None) -> int:
    source, loss = table.source, options.loss or ("logistic" if table.classes else "squared")
    settings = Settings.of(vars(options) | {"loss": loss, "monotonic_cst": _monotone(options, source)})
    with ProgressBar(unit="paths", disable=options.quiet) as bar:
        fit = learn(table, settings, options.cv, n_jobs=options.jobs, progress=bar.show, started=started)
    # The files come first, so that they are safe even if nobody reads the output.
    if options.output:
        fit.model.save(options.output)
    if options.report:
        write_text(options.report, html_report(fit, source))
    print(fit.model, flush=True)
    for path in filter(None, (options.output, options.report)):
        say(f"wrote {path}")
    return PASSED if fit.model.record.certified else FAILED


def _monotone(options: argparse.Namespace, source: Source) -> dict[str, int]:
    """As with --target, letter case and spacing in a name matter only where they tell two columns apart."""
    spelt = {loose(name): name for name in source.names} | {name: name for name in source.names}
    rising, falling = (
        [spelt.get(name) or spelt.get(loose(name), name) for name in names]
        for names in (options.increasing, options.decreasing)
    )
    for name in (*rising, *falling):
        if name not in source.names:
            raise ValueError(
                f"{name!r} cannot be made monotone, since it is none of the columns that predict the target"
            )
        if name in rising and name in falling:
            raise ValueError(f"{name!r} cannot be both --increasing and --decreasing")
    return dict.fromkeys(rising, 1) | dict.fromkeys(falling, -1)
