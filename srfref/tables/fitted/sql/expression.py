"""The whole expression: the scores, and from them a mean, a class or a probability."""

from collections import Counter
from collections.abc import Mapping
from functools import partial

import numpy as np

from srfref.tables.columns.column import Heading
from srfref.tables.columns.conditions import Offset, RuleTerm
from srfref.tables.fitted.contents import Contents, Label, per_output
from srfref.tables.fitted.responses import SOFTMAX, SYMMETRIC, likeliest, means, probabilities
from srfref.tables.fitted.sql.dialects import DIALECTS, Dialect
from srfref.tables.fitted.sql.links import link_sql
from srfref.tables.fitted.sql.syntax import chain, identifier, real
from srfref.tables.fitted.sql.terms import condition_sql, linear_sql, without_missing

OUTPUTS = ("prediction", "score", "probability")
STORED_AS = {
    "number": "plain numbers",
    "date": "text such as 2024-03-01 14:30",
    "time": "text such as 09:30",
    "duration": "seconds (as floats, from 31 years up)",
}


def as_sql(
    model: Contents,
    output: str,
    label: Label | None,
    table: str | None,
    names: Mapping[str, str],
    dialect: str,
) -> str:
    if dialect not in DIALECTS:
        raise ValueError(f"dialect must be one of {', '.join(DIALECTS)}, not {dialect!r}")
    if output not in OUTPUTS:
        raise ValueError(f"output must be one of {', '.join(OUTPUTS)}, not {output!r}")
    if not model.classes and (output == "probability" or label is not None):
        raise ValueError("a regression model has no classes, and no class probabilities")
    if output == "prediction" and label is not None:
        raise ValueError("a class can be named only for its score or its probability")
    sql = DIALECTS[dialect]
    cells = _cells(model, table, names, sql)
    expression = _output(model, _scores(model, cells, sql), output, label, sql)
    if model.offsets:
        expression = _with_offsets(model, expression, cells, output, label, sql)
    checks = []
    for heading in model.headings:
        if heading.name in cells and (misfit := sql.misfit(heading, cells[heading.name])):
            stop = sql.failure(f"column {heading.name} must hold {STORED_AS[heading.kind]}, not ", cells[heading.name])
            checks.append(f"WHEN CASE WHEN {misfit} THEN {stop} END THEN NULL\n")
    return f"CASE {''.join(checks)}ELSE {expression} END" if checks else expression


def _with_offsets(
    model: Contents, expression: str, cells: dict[str, str], output: str, label: Label | None, sql: Dialect
) -> str:
    # Where `predict` refuses a row, the result is NULL. That has to be said, since GREATEST and CASE swallow a NULL.
    known = [f"{_number(offset, cells, sql)} IS NOT NULL" for offset in model.offsets if not offset.exposure]
    exposures = [_number(offset, cells, sql) for offset in model.offsets if offset.exposure]
    cases = {" AND ".join([*known, *(f"{value} > 0" for value in exposures)]): expression}
    if exposures:
        unexposed = " AND ".join([*known, *(f"{value} >= 0" for value in exposures)])
        cases[unexposed] = _without_exposure(model, output, label, sql)
    return "CASE " + "\n".join(f"WHEN {test} THEN {result}" for test, result in cases.items()) + " END"


def _output(model: Contents, scores: list[str], output: str, label: Label | None, sql: Dialect) -> str:
    if not model.classes:
        return scores[0] if output == "score" else link_sql(model.link, scores[0], sql, probability=False)
    if output == "prediction":
        return _likeliest(model, scores, sql)
    k = _position(model, label)
    if output == "score":
        return scores[k] if model.multiclass else scores[0] if k else f"(-{scores[0]})"
    return _probability(model, scores, k, sql)


def _without_exposure(model: Contents, output: str, label: Label | None, sql: Dialect) -> str:
    """What a score of minus infinity gives. SQL has no logarithm of zero."""
    score, k = np.array([-np.inf]), _position(model, label)
    if output == "score":
        return f"-{sql.infinity}" if k else sql.infinity
    if output == "probability":
        return real(probabilities(model.link, score)[0, k])
    if model.classes:
        return _literal(model.classes[likeliest(model.link, score)[0]], sql)
    return real(mean) if np.isfinite(mean := means(model.link, score)[0]) else f"-{sql.infinity}"


def _number(offset: Offset, cells: dict[str, str], sql: Dialect) -> str:
    return sql.value(Heading(offset.column, "number"), cells[offset.column])


def _cells(model: Contents, table: str | None, names: Mapping[str, str], sql: Dialect) -> dict[str, str]:
    """How the expression refers to each column that the model reads."""
    renamed = {heading.name: names.get(heading.name, heading.name) for heading in model.headings}
    if unknown := [name for name in names if name not in renamed]:
        raise ValueError(f"the model has no column {unknown[0]!r} to rename")
    folded = {name: sql.folded(new) for name, new in renamed.items()}
    counts, used = Counter(folded.values()), sorted(model.used_columns)
    if twins := [name for name in used if counts[folded[name]] > 1]:
        raise ValueError(
            f"the database ignores letter case or the end of a long name, so it cannot tell {renamed[twins[0]]!r} "
            "from another column; give one of them another name in the export"
        )
    prefix = "" if table is None else f"{identifier(table)}."
    words, mark = model.reading.get("missing", ()), model.reading.get("decimal") or "."
    headings = (heading for heading in model.headings if heading.name in used)
    return {h.name: without_missing(h, prefix + sql.column(renamed[h.name]), words, mark, sql) for h in headings}


def _scores(model: Contents, cells: dict[str, str], sql: Dialect) -> list[str]:
    """Each score in brackets, with a term per line in the order in which `predict` adds them."""
    headings = {heading.name: heading for heading in model.headings}
    sums = [[sql.exact(intercept)] for intercept in per_output(model.intercept)]
    for weighted in model.terms:
        term = weighted.term
        if isinstance(term, RuleTerm):
            tests = " AND ".join(condition_sql(c, headings[c.column], cells[c.column], sql) for c in term.conditions)
            before, after = f"CASE WHEN {tests} THEN ", " ELSE 0 END"
        else:
            before, after = f"{linear_sql(term, headings[term.column], cells[term.column], sql)} * ", ""
        for parts, weight in zip(sums, per_output(weighted.weight), strict=True):
            if weight != 0:
                parts.append(f"{before}{real(weight)}{after}")
    for offset in model.offsets:
        value = _number(offset, cells, sql)
        for parts in sums:  # a database may work out a subquery also for the rows that do not need it
            parts.append(f"LN(NULLIF(ABS({value}), 0))" if offset.exposure else value)
    plus = "\n  + "
    return [f"({chain(parts, plus)})" for parts in sums]


def _likeliest(model: Contents, scores: list[str], sql: Dialect) -> str:
    labels = [_literal(label, sql) for label in model.classes]
    if not model.multiclass:
        test = f"{scores[0]} > 0" if model.link in SYMMETRIC else f"{_probability(model, scores, 1, sql)} > 0.5"
        return f"CASE WHEN {test} THEN {labels[1]} ELSE {labels[0]} END"
    named = _named(scores)
    names = list(named)
    cases = [
        f"WHEN {chain([f'{name} >= {later}' for later in names[k + 1 :]], ' AND ')} THEN {labels[k]}\n"
        for k, name in enumerate(names[:-1])
    ]
    return sql.given(named, f"CASE\n{''.join(cases)}ELSE {labels[-1]} END")


def _probability(model: Contents, scores: list[str], k: int, sql: Dialect) -> str:
    if model.link == SOFTMAX:
        named = _named(scores)
        return sql.given(named, f"1 / ({chain([sql.exp(f'{name} - class_{k}') for name in named], ' + ')})")
    link = partial(link_sql, model.link, sql=sql, probability=True)
    if model.multiclass:
        named = _named(list(map(link, scores)))
        return sql.given(named, f"COALESCE(class_{k} / NULLIF({chain(list(named), ' + ')}, 0), 1e0 / {len(named)})")
    if k == 1:
        return link(scores[0])
    return link(f"(-{scores[0]})") if model.link in SYMMETRIC else f"(1 - {link(scores[0])})"


def _named(values: list[str]) -> dict[str, str]:
    return {f"class_{k}": value for k, value in enumerate(values)}


def _position(model: Contents, label: Label | None) -> int:
    """A label may also be given as text, as the command line has it."""
    if label is None and not model.multiclass:
        return 1
    for labels in (model.classes, tuple(map(str, model.classes))):
        if label in labels:
            return labels.index(label)
    problem = "name the class whose score or probability is wanted" if label is None else f"there is no class {label!r}"
    raise ValueError(f"{problem}; the classes are {', '.join(map(repr, model.classes))}")


def _literal(label: Label, sql: Dialect) -> str:
    if isinstance(label, bool):
        return sql.booleans[label]
    return sql.text(label) if isinstance(label, str) else sql.exact(label) if isinstance(label, float) else str(label)
