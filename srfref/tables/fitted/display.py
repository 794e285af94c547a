"""The rule table as text and as HTML."""

import math
import unicodedata
from collections.abc import Iterable
from functools import partial
from html import escape

from srfref.tables.columns.conditions import RuleTerm, Weight, WeightedTerm, printable
from srfref.tables.fitted.contents import Contents, per_output
from srfref.tables.fitted.record import counted, percent

OUTPUT_NAMES = {"logit": "log-odds", "half_logit": "half the log-odds", "margin": "score", "softmax": "score"}
CLASS_RATIOS = {"logit": "odds ratio", "half_logit": "odds ratio", "log": "risk ratio", "cloglog": "hazard ratio"}
LINE_WIDTH = 100
WIDEST_WEIGHTS = 50  # in characters; beyond that, the classes' weights go under their term and not before it
KEPT = (
    "Kept terms are not shrunk. Their intervals hold if the terms were chosen without these rows, "
    "and the rows or their groups are independent."
)
CUT_SHORT = "Long sets of levels are cut short; 'srfref show --full' and to_text(full=True) print them whole."


def kind(term: WeightedTerm) -> str:
    return "rule" if isinstance(term.term, RuleTerm) else "linear"


def label(term: WeightedTerm, full: bool = False) -> str:
    return "kept: " * term.kept + (term.term.text(full) if kind(term) == "rule" else f"linear: ({term.term})")


def ratio_name(model: Contents) -> str | None:
    """What exp(weight) is, if the link gives it a meaning."""
    if model.classes:
        return None if model.multiclass else CLASS_RATIOS.get(model.link)
    if model.link != "log":
        return "odds ratio" if model.link == "logit" else None
    if model.event is not None:
        return "hazard ratio"
    is_rate = model.record.loss.startswith("Poisson(") or any(offset.exposure for offset in model.offsets)
    return "rate ratio" if is_rate else "ratio of predictions"


def output_name(model: Contents) -> str:
    """What the sum of the terms is."""
    name, scale = printable(model.target), OUTPUT_NAMES.get(model.link, model.link)
    if model.multiclass:
        return f"{scale} of each class of {name}"
    if model.classes:
        negative, positive = (printable(str(level)) for level in model.classes)
        return f"{scale} of {name} = {positive} against {negative}"
    if model.event is not None:
        return f"log hazard ratio (event: {printable(model.event)}, time: {name})"
    return name if model.link == "identity" else f"{scale} of {name}"


def title(model: Contents) -> str:
    n_rules, n_linear = len(model.rules), len(model.terms) - len(model.rules)
    subject = f"the {len(model.classes)} classes of {printable(model.target)}" if model.multiclass else None
    size = f"{counted(n_rules, 'rule')} and {counted(n_linear, 'linear term')}"
    rows = f"{model.record.n_rows:,} rows" + f" with {printable(model.record.events)}" * bool(model.record.events)
    return f"Model for {subject or output_name(model)}: {size}, fitted on {rows}"


def legend(model: Contents) -> list[str]:
    """How to read the table. It explains only what the model has."""
    parts = []
    if model.rules:
        parts.append(
            "A rule adds its weight where it holds. A missing cell fails a condition unless that says 'missing'."
        )
    if len(model.terms) > len(model.rules):
        is_flat = any(
            getattr(t.term, "least", -math.inf) > -math.inf or getattr(t.term, "most", math.inf) < math.inf
            for t in model.terms
        )
        parts.append(
            "A linear term adds its weight times the bracket, or nothing if the cell is missing."
            + " Unless it is kept, it is flat beyond the training rows." * is_flat
        )
    if model.multiclass:
        shares = "exp(score)" if model.link == "softmax" else "those of each class against the rest"
        parts.append(f"Each class's score sums its own weights. Probabilities are in proportion to {shares}.")
    if any(term.folds is not None for term in model.terms):
        parts.append("'folds' is the share of the folds that found the term too, or a close variant.")
    if any(term.std_error is not None for term in model.terms):
        parts.append(KEPT)
    return parts


def constant_name(model: Contents) -> str:
    return "the offset only" if model.offsets else "a constant model"


def table_columns(model: Contents, full: bool = False) -> list[list[str]]:
    """Each column of the table: its heading, the intercept's cell, a cell per term, and one per offset.

    A model of survival has no intercept to show, since its hazard is known only up to a factor.
    """
    terms = model.terms

    def column(heading: str, cells: Iterable[str], first: str = "", last: str = "") -> list[str]:
        return [heading, *[first] * _shows_intercept(model), *cells, *[last] * len(model.offsets)]

    headings = [printable(str(level)) for level in model.classes] if model.multiclass else ["weight"]
    digits = 3 if model.multiclass else 4
    intercepts = _weights(per_output(model.intercept), digits + _further_digits(model))
    weights = [_weights(per_output(term.weight), digits) for term in terms]
    columns = [column(name, (some[k] for some in weights), intercepts[k], "+1") for k, name in enumerate(headings)]
    if (name := ratio_name(model)) and terms:
        columns.append(
            column(name, (ratio(model, t.weight, _step(t)) + f" per {_step(t):,.12g}" * (_step(t) != 1) for t in terms))
        )
    if any(term.std_error is not None for term in terms):
        columns.append(column("95% interval", (_interval(model, term) for term in terms)))
    columns.append(column("support", (percent(t.support) if kind(t) == "rule" else "" for t in terms)))
    if any(term.exposure is not None for term in terms):
        columns.append(column("exposure", ("" if t.exposure is None else percent(t.exposure) for t in terms)))
    columns.append(column("importance", (number(term.importance, 3) for term in terms)))
    if any(term.folds is not None for term in terms):
        columns.append(column("folds", ("" if term.folds is None else f"{term.folds:.0%}" for term in terms)))
    labels = [label(term, full) for term in terms] + [f"offset: {offset}" for offset in model.offsets]
    return [*columns, ["term", *["intercept"] * _shows_intercept(model), *labels]]


def _interval(model: Contents, term: WeightedTerm) -> str:
    if term.lower is None or term.upper is None:
        return ""
    shown = partial(ratio, model, step=_step(term)) if ratio_name(model) else partial(number, digits=3, sign="+")
    return "; ".join(
        f"{shown(low)} to {shown(high)}"
        for low, high in zip(per_output(term.lower), per_output(term.upper), strict=True)
    )


def _shows_intercept(model: Contents) -> bool:
    return model.event is None or model.intercept != 0


def _step(term: WeightedTerm) -> float:
    """The change of a term for which its ratio is given: 1, or else a power of ten near its deviation."""
    size = abs(per_output(term.weight)[0])
    if kind(term) == "rule" or 0.001 <= size <= 5 or not term.importance:
        return 1.0
    return float(10.0 ** round(math.log10(term.importance / size)))


def ratio(model: Contents, of: Weight, step: float) -> str:
    """The factor by which a term multiplies the odds, the rate or the hazard. One near 1 gets more digits."""
    weight = step * per_output(of)[0] * (2 if model.link == "half_logit" else 1)
    digits = 3 + min(max(-math.floor(math.log10(abs(weight) or 1.0)) - 1, 0), 9)
    factor = math.exp(min(weight, 700.0))
    return number(factor, digits) if factor < 1e6 else f"{factor:.2e}"


def _further_digits(model: Contents) -> int:
    """An intercept far from zero needs more digits, or its rounding would swamp the terms."""
    size = max(map(abs, per_output(model.intercept)))
    spread = max((term.importance for term in model.terms), default=0.0) or size or 1.0
    return math.ceil(math.log10(min(max(size / spread, 1.0), 1e13)))


def _weights(weights: tuple[float, ...], digits: int) -> list[str]:
    """The weights of one term share their decimal places, so that the classes are easy to compare."""
    largest = max(map(abs, weights))
    if len(weights) == 1 or not 1e-4 <= largest < 1e12:
        return [number(weight, digits, "+") for weight in weights]
    places = max(digits - 1 - math.floor(math.log10(largest)), 0)
    return [f"{weight:+z.{places}f}" if weight else "0" for weight in weights]


def number(value: float, digits: int, sign: str = "") -> str:
    return (
        f"{value:{sign}.0f}"
        if 10 ** (digits - 1) <= abs(value) < 1e12
        else f"{value:{sign}#.{digits}g}".removesuffix(".")
    )


def width(text: str) -> int:
    """The columns that text takes on a terminal: two for a Chinese character, and none for an accent."""
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def as_text(model: Contents, full: bool = False) -> str:
    columns = table_columns(model, full)
    weights = columns[: len(model.classes)]
    if sum(max(map(width, column)) + 2 for column in weights) > WIDEST_WEIGHTS and model.multiclass:
        header, *rows = aligned(columns[len(weights) :])
        lines = [header]
        for k, row in enumerate(rows, 1):
            lines += [row, *_wrapped([f"{column[0]} {column[k]}" for column in weights if column[k] != "0"])]
    else:
        lines = aligned(columns)
    footer = legend(model)
    if not full and any(label(term) != label(term, True) for term in model.terms):
        footer.append(CUT_SHORT)
    return "\n".join(
        [title(model), "", *lines, "", *footer, *map(printable, model.record.sentences(constant_name(model)))]
    )


def aligned(columns: list[list[str]]) -> list[str]:
    """The lines of a table whose last column is text."""
    rooms = [max(map(width, column)) for column in columns[:-1]]
    return [
        "  ".join([*(" " * (room - width(cell)) + cell for cell, room in zip(row, rooms, strict=True)), text])
        for *row, text in zip(*columns, strict=True)
    ]


def _wrapped(items: list[str]) -> list[str]:
    """Indented lines that never break inside an item."""
    lines: list[str] = []
    for item in items:
        if not lines or width(lines[-1] + item) + 3 > LINE_WIDTH:
            lines.append(" " * 9)
        lines[-1] += f"   {item}"
    return lines


def as_html(model: Contents) -> str:
    def line(tag: str, row: list[str]) -> str:
        sides = ["right"] * (len(row) - 1) + ["left"]  # numbers, and then the term
        cells = (f'<{tag} style="text-align:{side}">{cell}</{tag}>' for side, cell in zip(sides, row, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    header, *rows = (list(map(escape, row)) for row in zip(*table_columns(model), strict=True))
    for row, term in zip(rows[int(_shows_intercept(model)) :], model.terms, strict=False):
        if (whole := escape(label(term, True))) != row[-1]:
            row[-1] = f"<details><summary>{row[-1]}</summary>{whole}</details>"
    body = "\n".join(line("td", row) for row in rows)
    footer = "<br>\n".join(
        escape(printable(text)) for text in (*legend(model), *model.record.sentences(constant_name(model)))
    )
    # The classes keep a notebook from typesetting dollar signs in names as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">\n<p><b>{escape(title(model))}</b></p>\n'
        f"<table>\n<thead>{line('th', header)}</thead>\n<tbody>\n{body}\n</tbody>\n</table>\n<p>{footer}</p>\n</div>"
    )
