"""From a draft in standard units to the model that the user sees."""

from collections.abc import Sequence

import attrs
import numpy as np

from srfref.support.arrays import Vector
from srfref.tables.columns.column import Column, Heading
from srfref.tables.columns.conditions import RuleTerm, Term, Weight, WeightedTerm, columns_of
from srfref.tables.columns.slopes import deviation
from srfref.tables.fitted.record import Record
from srfref.tables.fitted.responses import SOFTMAX
from srfref.tables.fitted.table_model import TableModel
from srfref.tables.selection.lasso import Step
from srfref.tables.selection.plan import Plan
from srfref.tables.selection.preparing import TrainingTable
from srfref.tables.selection.term_values import Draft, TermValues


def table_model(draft: Draft, values: TermValues, plan: Plan, table: TrainingTable, record: Record) -> TableModel:
    rows, weights, terms = values.rows, draft.weights * plan.scale, []
    for term, weight in zip(draft.terms, weights.T[1:], strict=True):
        counted = values.of(term) if isinstance(term, RuleTerm) else ~np.isnan(rows.by_name[term.column].values)
        support = float(np.average(counted, weights=rows.sample_weight))
        terms.append(WeightedTerm(term, _weight(weight), support, _size(weight) * _deviation(term, values)))
    terms.sort(key=lambda term: -term.importance)
    used = columns_of(terms)
    headings = tuple(_heading(column, column.heading.name in used) for column in rows.columns)
    intercept = _weight(plan.offset + weights[:, 0] - weights[:, 0].mean() * (plan.link == SOFTMAX))
    if _predicts_below_zero(draft, values, plan):
        note = "the target is never negative, but predictions can be; the Poisson loss ('poisson') avoids that"
        record = attrs.evolve(record, notes=(*record.notes, note))
    return TableModel(
        table.target, table.classes, plan.link, headings, table.source.named, intercept, tuple(terms), record
    )


def traces(path: Sequence[Step], values: TermValues, plan: Plan) -> list[tuple[float, dict[Term, float]]]:
    """Per ratio, each term's weight times its deviation. Of several classes' weights, the largest stands for all."""
    deviations = {term: _deviation(term, values) for term in dict.fromkeys(t for s in path for t in s.draft.terms)}
    return [
        (
            step.ratio,
            {
                term: max(weight.tolist(), key=abs) * plan.scale * deviations[term]
                for term, weight in zip(step.draft.terms, step.draft.weights.T[1:], strict=True)
            },
        )
        for step in path
    ]


def _weight(per_output: Vector) -> Weight:
    return float(per_output[0]) if len(per_output) == 1 else tuple((per_output + 0.0).tolist())


def _size(per_output: Vector) -> float:
    return float(np.abs(per_output).max())


def _deviation(term: Term, values: TermValues) -> float:
    return deviation(np.asarray(values.of(term), dtype=np.float64), values.rows.sample_weight)


def _heading(column: Column, used: bool) -> Heading:
    """A model keeps the levels that it saw, and only of the columns that it uses."""
    if column.heading.kind != "category":
        return column.heading
    seen = np.unique(column.present).astype(np.intp) if used else ()
    return attrs.evolve(column.heading, levels=tuple(column.heading.levels[code] for code in seen))


def _predicts_below_zero(draft: Draft, values: TermValues, plan: Plan) -> bool:
    """Whether a target of counts or amounts gets a negative prediction, on its own rows or surely on others."""
    y = values.rows.y
    if plan.n_classes or plan.link != "identity" or y.min() < 0 or not draft.terms:
        return False
    scores, least = np.full(len(y), draft.weights[0, 0]), draft.weights[0, 0]
    for term, weight in zip(draft.terms, draft.weights[0, 1:], strict=True):
        scores += (part := weight * values.of(term))
        least += part.min()
    counts = y.min() == 0 and bool((y % 1 == 0).all())
    return bool(plan.offset + plan.scale * (least if counts else scores.min()) < -1e-3 * plan.scale)
