"""`srfref fit`."""

import argparse
import warnings
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from typing import Any

from srfref.cli.analyst.report import html_report
from srfref.cli.analyst.target import class_weights
from srfref.cli.analyst.training_table import FileTable, add_table_options, named_loss, read_training_table
from srfref.cli.common import FAILED, PASSED, UNUSABLE, add_command, say
from srfref.cli.outputs import check_outputs
from srfref.losses import Loss
from srfref.progress import ProgressBar
from srfref.support.files import write_text
from srfref.tables import load
from srfref.tables.csv.table_file import meant_by
from srfref.tables.selection import clock
from srfref.tables.selection import settings as defaults
from srfref.tables.selection.folds import forward_splits
from srfref.tables.selection.learning import Fit, learn
from srfref.tables.selection.settings import Settings
from srfref.tables.selection.targets import with_class_weights


def add_commands(commands: Any) -> None:
    fit = add_command(
        commands,
        "fit",
        _fit,
        "fit a model to a table and print it",
        "Example: 'srfref fit houses.csv --target price --output model.json'",
    )
    add_table_options(fit)
    add_model_options(fit)


def add_model_options(parser: argparse.ArgumentParser) -> None:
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
    add(
        "--loss",
        metavar="NAME",
        help="default: squared; logistic for classes, cox with --event, poisson with --exposure",
    )
    add("--penalty", default=defaults.PENALTY, metavar="NAME", help="what each term costs (default: %(default)s)")
    add("--discretizer", default=defaults.DISCRETIZER, metavar="NAME", help="how to choose cuts (default: %(default)s)")
    add(
        "--keep",
        action="append",
        metavar="TERM",
        help="a term as printed, or a column, to fit unshrunk and with an interval; can be repeated",
    )
    add(
        "--keep-model",
        metavar="MODEL.json",
        help="keep a saved model's terms, loss and offsets; with --max-terms 0 this refits it",
    )
    add("--closed", action="store_true", help="use closed rules only")
    add("--no-linear", dest="linear", action="store_false", help="use no linear terms")
    add("--no-refit", dest="refit", action="store_false", help="fit the certified lasso, and keep it as it is")
    add("--no-condense", dest="condense", action="store_false", help="fit the certified lasso, and refit its weights")
    for flag, verb in (("--increasing", "falls"), ("--decreasing", "rises")):
        summary = f"the prediction never {verb} as this column rises; can be repeated"
        add(flag, action="append", default=[], metavar="COLUMN", help=summary)
    add(
        "--interactions",
        nargs="+",
        action="append",
        metavar="COLUMN",
        help="a group of columns that may share a rule; can be repeated, and the columns in no group form one more",
    )
    add(
        "--class-weight",
        action="append",
        metavar="LABEL=FACTOR",
        help="multiply the weights of a class; can be repeated. 'balanced' gives all classes the same total weight",
    )
    add(
        "--observations",
        choices=defaults.OBSERVATIONS,
        default="auto",
        help="what counts as one case: each unit of weight, each row, or each distinct row (default: %(default)s)",
    )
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
    add(
        "--strategy",
        default="working_set",
        metavar="NAME",
        help="for the lasso: working_set (default) or safe_screening",
    )
    add("--enumerator", default="auto", metavar="NAME", help="how the lasso searches the rules (default: %(default)s)")
    add(
        "--solver",
        default="auto",
        metavar="NAME",
        help="what fits the lasso on the rules that are found (default: %(default)s)",
    )
    add(
        "--bound",
        default="tight",
        metavar="NAME",
        help="the test that screens the lasso's rules out (default: %(default)s)",
    )


def _fit(options: argparse.Namespace) -> int:
    check_request(options, [options.file])
    if options.forward is not None and options.cv is None:
        raise ValueError("--forward needs folds, so it cannot go with --cv none")
    kept = options.keep_model and load(options.keep_model)
    if kept and (not kept.classes or meant_by(options.target, [kept.target])):  # a refit is of the same kind
        vars(options).update(kept.for_refit(vars(options)))
        options.event = options.event or (kept.event if options.loss.target_columns else None)
        options.positive = options.positive or (str(kept.classes[1]) if len(kept.classes) == 2 else None)
    started, loss = clock.now(), named_loss(options)
    return fit_and_print(options, read_training_table(options, loss), loss, started)


def check_request(options: argparse.Namespace, inputs: list[str]) -> None:
    # A refit may replace the model that it starts from. No report can, since that is of another kind.
    check_outputs({"model": options.output, "report": options.report}, inputs)
    if options.jobs != 1 and find_spec("joblib") is None:
        raise ImportError("--jobs needs joblib: install srfref with its 'sklearn' extra")


def fit_and_print(
    options: argparse.Namespace, table: FileTable, loss: Loss | str | None, started: float | None = None
) -> int:
    loss = loss or ("logistic" if table.classes else "squared")
    settings = Settings.of(vars(options) | {"loss": loss} | _settings_on_columns(options, table.source.names))
    cv = options.cv if table.times is None else forward_splits(options.cv, table.times)
    weighted = with_class_weights(table, class_weights(options.class_weight), "--class-weight")
    with ProgressBar(unit="paths", disable=options.quiet) as bar, warnings.catch_warnings(record=True) as caught:
        fit = learn(weighted, settings, cv, n_jobs=options.jobs, progress=bar.show, started=started)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        if message not in fit.model.record.notes:
            say(f"warning: {message}")

    def write_report(path: str) -> None:
        write_text(path, html_report(fit, vars(options)))

    return _deliver(fit, {options.output: fit.model.save, options.report: write_report})


def _deliver(fit: Fit, writers: dict[str | None, Callable[[str], None]]) -> int:
    """Write the files and print the model, so that no failure of one costs the others. Returns the exit status."""
    status, outcomes = PASSED, []
    if fit.certificate is not None and not fit.certificate.certified:
        status = FAILED
        outcomes.append("warning: this fit has no certificate; the notes under the model say why")
    try:
        for path, write in writers.items():  # first, since nobody may be reading the output
            try:
                if path:
                    write(path)
                    outcomes.append(f"wrote {path}")
            except Exception as error:
                status = UNUSABLE
                outcomes.append(f"error: cannot write {path}: {getattr(error, 'strerror', None) or repr(error)}")
    finally:
        print(fit.model, flush=True)
    for outcome in outcomes:
        say(outcome)
    return status


def _settings_on_columns(options: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    """The settings that name columns, with the names as the table spells them. The fit refuses any that it lacks."""

    def spelt(typed: str) -> str:
        matches = meant_by(typed, names)
        return matches[0] if len(matches) == 1 else typed

    def parted(word: str) -> list[str]:
        return [word] if spelt(word) in names else word.split(",")

    rising, falling = list(map(spelt, options.increasing)), list(map(spelt, options.decreasing))
    if both := [name for name in rising if name in falling]:
        raise ValueError(f"{both[0]!r} cannot be both --increasing and --decreasing")
    settings: dict[str, Any] = {"monotonic_cst": dict.fromkeys(rising, 1) | dict.fromkeys(falling, -1)}
    for role in ("offset", "exposure"):
        if (name := getattr(options, role, None)) is not None:
            settings[role] = spelt(name)
    settings["keep"] = [*map(spelt, options.keep or ()), *map(load, filter(None, [options.keep_model]))]
    if groups := options.interactions:
        settings["interaction_cst"] = [[spelt(name) for word in words for name in parted(word)] for words in groups]
    return settings
