"""From a table to a model: choose lambda by cross-validation, then fit on all rows."""

import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

import attrs
import numpy as np

from srfref.core.model import RuleModel
from srfref.path import Solution
from srfref.support.arrays import Vector, row_repeats
from srfref.support.limits import ConvergenceWarning
from srfref.tables.columns.column import Column, Heading, Source
from srfref.tables.columns.conditions import RuleTerm, Term, WeightedTerm, columns_of
from srfref.tables.columns.slopes import deviation
from srfref.tables.fitted.contents import Label
from srfref.tables.fitted.record import Record
from srfref.tables.fitted.table_model import TableModel
from srfref.tables.selection.lasso import Rows, Training, merge_rows, ratios
from srfref.tables.selection.settings import Settings
from srfref.tables.selection.validation import Curve, Fold, Splits, cross_validate, dealt_folds, given_folds, usable

UNVALIDATED_RATIO = 0.1  # where the table is too small for any fold


@attrs.frozen(eq=False)
class Fit:
    """A model, the certified solution behind it, and how it was chosen."""

    model: TableModel
    solution: Solution  # in standard units, before any refit
    path: list[tuple[float, dict[Term, float]]]  # per ratio, each term's weight times its deviation
    curve: Curve | None


def learn(
    source: Source,
    y: Vector,
    sample_weight: Vector,
    settings: Settings,
    *,
    target: str = "y",
    classes: tuple[Label, ...] = (),
    class_weight: Sequence[float] = (1.0, 1.0),
    cv: int | Splits | None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Fit:
    """Fit `y`, which is -1 and +1 for the two `classes`. `progress` gets the fits done and their total."""
    deadline = None if settings.time_limit is None else time.time() + settings.time_limit
    weights = sample_weight * np.where(y > 0, class_weight[1], class_weight[0])
    rows, place = merge_rows(source.columns(), y, weights)
    rows = attrs.evolve(rows, columns=list(map(_as_flag, rows.columns)))
    folds: list[Fold] = []
    if isinstance(cv, Iterable):
        if not (folds := given_folds(cv, place, weights)):
            raise ValueError("cv has no splits; a generator can be used only once, so pass a list")
    elif cv is not None:
        # A row of weight 3 is dealt as three rows would be. Class weights repeat nothing.
        copies = np.bincount(place + 1, row_repeats(sample_weight))[1:]
        folds = dealt_folds(cv, copies.astype(np.float64), rows.weights, seed)
    folds = [fold for fold in folds if usable(rows, fold, settings)]

    def tick(done: int = len(folds)) -> None:
        if progress is not None:
            progress(done, len(folds) + 1)

    # Set up the final fit first: it refuses an oversized request at once, and settles max_efs for all folds.
    final = Training(rows, settings, deadline, tick)
    notes = list(final.encoding.notes)
    if folds and not isinstance(cv, Iterable) and sample_weight.max() >= 2:
        notes.append(
            "weights of 2 or more count as repeated rows, also across folds; if they are not counts, scale them down"
        )
    curve, step, share = None, len(ratios(settings)) - 1, 0.0
    if folds:
        # The folds get at most two thirds of the time, so that some is left for the model itself.
        fold_deadline = None if deadline is None else deadline - (settings.time_limit or 0) / 3
        same_space = attrs.evolve(settings, max_efs=final.problem.max_efs)
        curve = cross_validate(rows, folds, same_space, fold_deadline, n_jobs, tick)
        step, share = curve.best()
    elif cv is not None:
        step = int(np.argmin(np.abs(ratios(settings) - UNVALIDATED_RATIO)))
        notes.append("there are too few rows for cross-validation, so lambda was not chosen by it")
    path = list(islice(final.path(), step + 1))
    solution = path[-1]

    chosen = solution.model
    share *= chosen.n_terms > 0
    if share:
        chosen = final.blended(chosen, share)
    if settings.max_efs == "auto" and final.problem.max_efs != 3:
        notes.append(
            f"to keep the search quick on this wide or long table, max_efs is {final.problem.max_efs} instead of 3"
        )
    certificate = solution.certificate
    if not certificate.certified or (curve and not curve.complete):
        what = "cross-validation is incomplete" if certificate.certified else "the model is not certified"
        notes.append(
            f"a limit on time or iterations was hit, so {what}; the relative gap is {certificate.relative_gap:.2g}"
        )
        warnings.warn(notes[-1], ConvergenceWarning, stacklevel=4)
    record = Record(
        n_rows=int((weights > 0).sum()),
        n_rules=final.problem.n_rules,
        max_efs=final.problem.max_efs,
        loss=repr(settings.loss),
        penalty=repr(settings.penalty),
        ratio=solution.lam / final.lambda_max,
        folds=len(folds),
        refit=share,
        relative_gap=min(certificate.relative_gap, 1e300),
        certified=certificate.certified,
        notes=tuple(notes),
    )
    known: dict[Term, WeightedTerm] = {}
    terms = sorted(_weigh(final, rows, chosen, known), key=lambda term: -term.importance)
    used = columns_of(terms)
    headings = tuple(_heading(column, column.heading.name in used) for column in rows.columns)
    link = "margin" if classes and settings.loss.link == "identity" else settings.loss.link
    intercept = final.offset + final.scale * chosen.intercept
    model = TableModel(target, classes, link, headings, source.named, intercept, tuple(terms), record)
    traces = [
        (
            s.lam / final.lambda_max,
            {t.term: float(np.copysign(t.importance, t.weight)) for t in _weigh(final, rows, s.model, known)},
        )
        for s in path
    ]
    return Fit(model, solution, traces, curve)


def _heading(column: Column, used: bool) -> Heading:
    """A model keeps the levels that it saw, and only of the columns that it uses."""
    if column.heading.kind != "category":
        return column.heading
    seen = np.unique(column.present).astype(np.intp) if used else ()
    return attrs.evolve(column.heading, levels=tuple(column.heading.levels[code] for code in seen))


def _as_flag(column: Column) -> Column:
    """A column of zeros and ones has levels, not a scale."""
    if column.heading.kind == "number" and np.isin(column.present, (0, 1)).all():
        return Column(Heading(column.heading.name, "flag", ("0", "1")), column.values)
    return column


def _weigh(training: Training, rows: Rows, model: RuleModel, known: dict[Term, WeightedTerm]) -> list[WeightedTerm]:
    """A model's terms in the user's units. `known` remembers each term's statistics at weight 1."""
    weighted = []
    for term, standard_weight in training.encoding.decode(model).items():
        if term not in known:
            values = term.values(rows.by_name)
            counted = values if isinstance(term, RuleTerm) else ~np.isnan(rows.by_name[term.column].values)
            known[term] = WeightedTerm(
                term, 1.0, float(np.average(counted, weights=rows.weights)), deviation(values, rows.weights)
            )
        weight = standard_weight * training.scale
        weighted.append(WeightedTerm(term, weight, known[term].support, abs(weight) * known[term].importance))
    return weighted
