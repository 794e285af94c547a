"""The terms that the user keeps: from texts, names of columns and whole models to terms that these rows can fit."""

from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from srfref import api, discretizers
from srfref.tables.columns.column import Column
from srfref.tables.columns.conditions import Condition, LinearTerm, RuleTerm, Term, WeightedTerm
from srfref.tables.columns.levels import pooled
from srfref.tables.columns.slopes import Slopes
from srfref.tables.fitted.parsing import parse_term
from srfref.tables.selection.dataset import Dataset
from srfref.tables.selection.rows import Rows

HANDFUL = 5  # a level with fewer observations is named only if the user keeps it, since it may stand for one person


def kept_terms(given: Iterable[Any], rows: Rows) -> dict[Term, None]:
    return dict.fromkeys(term for item in given for term in _terms(item, rows))


def _terms(item: Any, rows: Rows) -> Iterator[Term]:
    headings = [column.heading for column in rows.columns]
    if hasattr(item, "headings"):
        # These rows may lack a level that the model names, and that is no mistake.
        known = {old.name: old for old in item.headings if old.kind == "category" and old.name in item.used_columns}
        headings = [
            attrs.evolve(new, levels=(*new.levels, *known.get(new.name, new).levels)) if new.kind == "category" else new
            for new in headings
        ]
        yield from (parse_term(str(weighted.term), headings) for weighted in item.terms)
    elif isinstance(item, str) and item in rows.by_name:
        yield from _of_column(rows.by_name[item], rows)
    elif isinstance(item, str | RuleTerm | LinearTerm | WeightedTerm):
        yield parse_term(str(getattr(item, "term", item)).removeprefix("kept: "), headings)
    else:
        raise ValueError(f"keep takes the texts of terms, names of columns or a fitted model, not {item!r:.60}")


def _of_column(column: Column, rows: Rows) -> list[Term]:
    """A slope, a flag's second level, or each level of a category that occurs twice but is not the commonest."""
    heading = column.heading
    if len(np.unique(column.present)) < 2:
        raise ValueError(
            f"the column {heading.name!r} cannot be kept, since it is constant, an offset or an identifier"
        )
    if heading.has_scale:
        return [Slopes(column, rows.sample_weight).centred()]
    *counts, n_missing = np.bincount(column.codes, rows.observations, len(heading.levels) + 1)
    usual = 0 if heading.kind == "flag" else np.argmax(counts)
    codes = [code for code, count in enumerate(counts) if count > (heading.kind == "category") and code != usual]
    conditions = [Condition.between(heading, code - 1, code, False) for code in codes]
    conditions += [Condition(heading.name, levels=(), missing=True)] * bool(n_missing)
    return [RuleTerm((condition,)) for condition in conditions]


def named_levels(name: str, terms: Iterable[Term]) -> list[str]:
    conditions = (condition for term in terms for condition in getattr(term, "conditions", ()))
    return [level for condition in conditions if condition.column == name for level in condition.levels or ()]


def without_rare_levels(column: Column, rows: Rows, kept: Iterable[Term]) -> Column:
    if column.heading.kind != "category":
        return column
    levels = column.heading.levels
    counts = np.bincount(column.codes, rows.observations, len(levels) + 1)[:-1]
    return pooled(column, (counts >= HANDFUL) | np.isin(levels, named_levels(column.heading.name, kept)))


def check_kept(data: Dataset) -> None:
    """Refuse kept terms that have no single best weights."""
    plan, terms = data.plan, list(data.plan.kept)
    if not plan.settings.condense and (
        both := [name for term in terms for name in term.columns if name in plan.monotone]
    ):
        raise ValueError(f"the lasso cannot keep a term on the monotone column {both[0]!r}; use the default fit")
    for risk in data.risks if terms else ():
        X, no_cuts = data.design(terms)[0][1:].T, discretizers.Given([[]] * len(terms))
        try:
            api.Problem(
                X,
                risk.y,
                risk.loss,
                "l1",
                no_cuts,
                sample_weight=risk.sample_weight,
                offset=risk.offset,
                free=range(len(terms)),
            )
        except api.FreeTermsError as error:
            listed = ", ".join(repr(terms[k].text(full=False)) for k in error.positions)
            raise ValueError(f"the kept terms {listed} {error.fault} on these rows; leave one of them out") from None
