"""The whole expression: the scores, and from them a mean, a class or a probability."""

from collections import Counter
from collections.abc import Mapping

from srfref.tables.columns.conditions import RuleTerm, columns_of
from srfref.tables.fitted.contents import Contents, Label, per_score
from srfref.tables.fitted.responses import SOFTMAX, SYMMETRIC
from srfref.tables.fitted.sql.links import MEANS, PROBABILITIES
from srfref.tables.fitted.sql.syntax import chain, exact_real, given, identifier, real, text
from srfref.tables.fitted.sql.terms import condition_sql, linear_sql

OUTPUTS = ("prediction", "score", "probability")


def as_sql(model: Contents, output: str, label: Label | None, table: str | None, names: Mapping[str, str]) -> str:
    if output not in OUTPUTS:
        raise ValueError(f"output must be one of {', '.join(OUTPUTS)}, not {output!r}")
    if model.link not in (PROBABILITIES if model.classes else MEANS) and (
        model.link != SOFTMAX or not model.multiclass
    ):
        raise ValueError(f"the link {model.link!r} has no form in SQL")
    if not model.classes and (output == "probability" or label is not None):
        raise ValueError("a regression model has no classes, and no class probabilities")
    if output == "prediction" and label is not None:
        raise ValueError("a class can be named only for its score or its probability")
    scores = _scores(model, _cells(model, table, names))
    if not model.classes:
        return scores[0] if output == "score" else MEANS[model.link](scores[0])
    if output == "prediction":
        return _likeliest(model, scores)
    k = _position(model, label)
    if output == "score":
        return scores[k] if model.multiclass else scores[0] if k else f"(-{scores[0]})"
    return _probability(model, scores, k)


def _cells(model: Contents, table: str | None, names: Mapping[str, str]) -> dict[str, str]:
    """How the expression refers to each column that the model reads."""
    renamed = {heading.name: names.get(heading.name, heading.name) for heading in model.headings}
    if unknown := [name for name in names if name not in renamed]:
        raise ValueError(f"the model has no column {unknown[0]!r} to rename")
    folded = {name: new.encode(errors="surrogatepass").lower() for name, new in renamed.items()}  # ASCII only
    counts, used = Counter(folded.values()), sorted(columns_of(model.terms))
    if twins := [name for name in used if counts[folded[name]] > 1]:
        raise ValueError(
            f"SQL ignores letter case, so it cannot tell {renamed[twins[0]]!r} from another column; "
            "give one of them another name in the export"
        )
    return {name: ("" if table is None else f"{identifier(table)}.") + identifier(renamed[name]) for name in used}


def _scores(model: Contents, cells: dict[str, str]) -> list[str]:
    """Each score in brackets, with a term per line in the order in which `predict` adds them."""
    headings = {heading.name: heading for heading in model.headings}
    sums = [[real(intercept)] for intercept in per_score(model.intercept)]
    for weighted in model.terms:
        term = weighted.term
        if isinstance(term, RuleTerm):
            tests = " AND ".join(condition_sql(c, headings[c.column], cells[c.column]) for c in term.conditions)
            before, after = f"CASE WHEN {tests} THEN ", " ELSE 0 END"
        else:
            before, after = f"{linear_sql(term, headings[term.column], cells[term.column])} * ", ""
        for parts, weight in zip(sums, per_score(weighted.weight), strict=True):
            parts += [f"{before}{real(weight)}{after}"] * (weight != 0)
    plus = "\n  + "
    return [f"({chain(parts, plus)})" for parts in sums]


def _likeliest(model: Contents, scores: list[str]) -> str:
    labels = list(map(_literal, model.classes))
    if not model.multiclass:
        test = f"{scores[0]} > 0" if model.link in SYMMETRIC else f"{_probability(model, scores, 1)} > 0.5"
        return f"CASE WHEN {test} THEN {labels[1]} ELSE {labels[0]} END"
    named = _named(scores)
    names = list(named)
    cases = [
        f"WHEN {chain([f'{name} >= {later}' for later in names[k + 1 :]], ' AND ')} THEN {labels[k]}\n"
        for k, name in enumerate(names[:-1])
    ]
    return given(named, f"CASE\n{''.join(cases)}ELSE {labels[-1]} END")


def _probability(model: Contents, scores: list[str], k: int) -> str:
    if model.link == SOFTMAX:
        named = _named(scores)
        return given(named, f"1 / ({chain([f'EXP({name} - class_{k})' for name in named], ' + ')})")
    link = PROBABILITIES[model.link]
    if model.multiclass:
        named = _named(list(map(link, scores)))
        return given(named, f"COALESCE(class_{k} / NULLIF({chain(list(named), ' + ')}, 0), 1e0 / {len(named)})")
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


def _literal(label: Label) -> str:
    return text(label) if isinstance(label, str) else exact_real(label) if isinstance(label, float) else str(int(label))
