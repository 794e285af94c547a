"""`srfref fit` and `srfref demo`."""

import argparse
from typing import Any

import numpy as np

from srfref import plugins
from srfref.arrays import Vector
from srfref.cli.common import FAILED, PASSED, add_command, add_csv_options, check_outputs, open_csv, say
from srfref.cli.report import html_report
from srfref.cli.target import read_target
from srfref.files import write_text
from srfref.progress import ProgressBar
from srfref.tables import settings as defaults
from srfref.tables.learning import learn
from srfref.tables.model import Label
from srfref.tables.settings import Settings
from srfref.tables.table import Source, source_of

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
    fit.add_argument("file", metavar="FILE.csv", help="a table with a header row")
    fit.add_argument("--target", required=True, metavar="COLUMN", help="the column to predict")
    fit.add_argument(
        "--task", choices=["regression", "classification"], help="default: classification if the target has two values"
    )
    fit.add_argument("--positive", metavar="LABEL", help="predict this class against all others")
    fit.add_argument("--weight", metavar="COLUMN", help="a column of row weights")
    fit.add_argument(
        "--drop", action="append", default=[], metavar="COLUMN", help="leave a column out; can be repeated"
    )
    fit.add_argument(
        "--categorical",
        action="append",
        default=[],
        metavar="COLUMN",
        help="read a column as categories; can be repeated",
    )
    demo = add_command(commands, "demo", _demo, "fit generated data with planted rules")
    for parser in (fit, demo):
        _add_model_options(parser)
    add_csv_options(fit)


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
        help="the most features in a rule, or 'none' (default: 3, or less on wide tables)",
    )
    add("--min-support", type=int, default=1, metavar="N", help="the fewest rows in a rule (default: 1)")
    add("--loss", metavar="NAME", help="default: squared, or logistic for two classes")
    add("--penalty", default=defaults.PENALTY, metavar="NAME", help="default: %(default)s")
    add("--discretizer", default=defaults.DISCRETIZER, metavar="NAME", help="how to choose cuts (default: %(default)s)")
    add("--closed", action="store_true", help="use closed rules only")
    add("--no-linear", dest="linear", action="store_false", help="use no linear terms")
    add("--no-refit", dest="refit", action="store_false", help="keep the certified weights as they are")
    add(
        "--cv",
        type=count_or("none"),
        default=defaults.FOLDS,
        metavar="K",
        help="folds, or 'none' for the largest model within --max-terms (default: %(default)s)",
    )
    add = parser.add_argument_group("the computation").add_argument
    add("--jobs", type=int, default=1, metavar="N", help="folds to run at once; needs joblib (default: 1)")
    add("--time-limit", type=float, metavar="SECONDS", help="then return the best model so far")
    add("--strategy", default="working_set", metavar="NAME", help="working_set (default) or safe_screening")
    for kind, default in (("enumerator", "auto"), ("solver", "auto"), ("bound", "tight")):
        add(f"--{kind}", default=default, metavar="NAME", help="default: %(default)s")


def _fit(options: argparse.Namespace) -> int:
    check_outputs([options.output, options.report], [options.file])
    file = open_csv(options, [options.target])
    task = options.task
    if options.loss is not None:
        implied = "classification" if plugins.create("loss", options.loss).targets == "binary" else "regression"
        if task not in (None, implied):
            raise ValueError(f"the loss {options.loss!r} is not for {task}")
        task = implied
    target, categorical = file.find(options.target), list(map(file.find, options.categorical))
    y, classes = read_target(file, target, task, options.positive, target in categorical)
    weights, aside = np.ones(len(y)), {target, *map(file.find, options.drop)}
    if options.weight is not None:
        aside.add(position := file.find(options.weight))
        weights = file.column(position, "number").values
        if not (weights >= 0).all():
            raise ValueError(
                f"{options.file}, line {file.lines[int(np.argmin(weights >= 0))]}: the weight is negative or missing"
            )
    rows, features = ~np.isnan(y) & (weights > 0), [j for j in range(len(file.names)) if j not in aside]
    if not features or not rows.any():
        raise ValueError(
            f"{options.file}: there is no {'row with a target' if features else 'column besides the target'}"
        )
    source = file.source(features, [file.names[j] for j in features], rows, categorical)
    source.columns()  # reading makes the notes, which should come before the progress bar
    for note in file.notes:
        say(f"note: {note}")
    return _learn(options, source, y[rows], weights[rows], file.names[target], classes)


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
    return _learn(options, source_of(table), y, np.ones(n), "response", ())


def _learn(
    options: argparse.Namespace, source: Source, y: Vector, weights: Vector, target: str, classes: tuple[Label, ...]
) -> int:
    settings = Settings.of(vars(options) | {"loss": options.loss or ("logistic" if classes else "squared")})
    with ProgressBar(unit="paths", disable=options.quiet) as bar:
        fit = learn(
            source,
            y,
            weights,
            settings,
            target=target,
            classes=classes,
            cv=options.cv,
            n_jobs=options.jobs,
            progress=bar.show,
        )
    # The files come first, so that they are safe even if nobody reads the output.
    if options.output:
        fit.model.save(options.output)
    if options.report:
        write_text(options.report, html_report(fit, source))
    print(fit.model, flush=True)
    for path in filter(None, (options.output, options.report)):
        say(f"wrote {path}")
    return PASSED if fit.model.record.certified else FAILED
