"""The rule table as text and as HTML."""

import math
import unicodedata
from collections.abc import Sequence
from html import escape

from srfref.tables.columns.conditions import RuleTerm, WeightedTerm, printable
from srfref.tables.fitted.contents import Contents, per_score
from srfref.tables.fitted.scores import Score

SCORE_NAMES = {"logit": "log-odds", "half_logit": "half the log-odds", "margin": "score", "softmax": "score"}
CUT_SHORT = "Long sets of levels are cut short; 'srfref show --full' and to_text(full=True) print them whole."


def kind(term: WeightedTerm) -> str:
    return "rule" if isinstance(term.term, RuleTerm) else "linear"


def label(term: WeightedTerm, full: bool = False) -> str:
    return term.term.text(full) if kind(term) == "rule" else f"linear: ({term.term})"


def score_name(model: Contents) -> str:
    """What the sum of the terms is."""
    name, scale = printable(model.target), SCORE_NAMES.get(model.link, model.link)
    if model.multiclass:
        return f"{scale} of each class of {name}"
    if model.classes:
        negative, positive = (printable(str(level)) for level in model.classes)
        return f"{scale} of {name} = {positive} against {negative}"
    return name if model.link == "identity" else f"{scale} of {name}"


def measure(score: Score) -> str:
    return "R²" if score.name == "R2" else score.name


def title(model: Contents) -> str:
    n_rules, n_linear = len(model.rules), len(model.terms) - len(model.rules)
    subject = f"the {len(model.classes)} classes of {printable(model.target)}" if model.multiclass else None
    return (
        f"Model for {subject or score_name(model)}: {n_rules} rule{'s' * (n_rules != 1)} and "
        f"{n_linear} linear term{'s' * (n_linear != 1)}, fitted on {model.record.n_rows:,} rows"
    )


def legend(model: Contents) -> list[str]:
    """How to read the table. It explains only the kinds of term that the model has."""
    rules, linear = bool(model.rules), len(model.terms) > len(model.rules)
    lines = []
    if model.multiclass:
        shares = "exp(score)" if model.link == "softmax" else "those of each class against the rest"
        lines.append(f"Each class's score sums its own column of weights. Probabilities are in proportion to {shares}.")
    if rules and linear:
        lines.append("A rule adds its weight where it holds; a linear term adds its weight times the bracket.")
        lines.append("A missing cell fails a condition unless that says 'missing', and adds nothing in a linear term.")
    elif rules:
        lines.append(
            "A rule adds its weight where it holds. A missing cell fails a condition unless it says 'missing'."
        )
    elif linear:
        lines.append("A linear term adds its weight times the bracket, or nothing if the cell is missing.")
    return lines


def _header(model: Contents) -> tuple[str, ...]:
    weights = [printable(str(level)) for level in model.classes] if model.multiclass else ["weight"]
    return (*weights, "support", "importance", "term")


def _rows(model: Contents, full: bool) -> list[tuple[str, ...]]:
    # An intercept far from zero needs more digits, or its rounding would swamp the terms.
    size, digits = max(map(abs, per_score(model.intercept))), 3 if model.multiclass else 4
    spread = max((term.importance for term in model.terms), default=0.0) or size or 1.0
    more = math.ceil(math.log10(min(max(size / spread, 1.0), 1e13)))
    rows = [(*_weights(per_score(model.intercept), digits + more), "", "", "intercept")]
    for term in model.terms:
        support = _percent(term.support) if kind(term) == "rule" else ""
        weights = _weights(per_score(term.weight), digits)
        rows.append((*weights, support, _number(term.importance, 3), label(term, full)))
    return rows


def _weights(weights: tuple[float, ...], digits: int) -> list[str]:
    """The weights of one term share their decimal places, so that the classes are easy to compare."""
    largest = max(map(abs, weights))
    if len(weights) == 1 or not 1e-4 <= largest < 1e12:
        return [_number(weight, digits, "+") for weight in weights]
    places = max(digits - 1 - math.floor(math.log10(largest)), 0)
    return [f"{weight:+z.{places}f}" if weight else "0" for weight in weights]


def _percent(share: float) -> str:
    """A rule that holds somewhere must not seem to hold nowhere, and likewise everywhere."""
    return "<0.1%" if 0 < share < 0.0005 else ">99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"


def _number(value: float, digits: int, sign: str = "") -> str:
    return (
        f"{value:{sign}.0f}"
        if 10 ** (digits - 1) <= abs(value) < 1e12
        else f"{value:{sign}#.{digits}g}".removesuffix(".")
    )


def width(text: str) -> int:
    """The columns that text takes on a terminal: two for a Chinese character, and none for an accent."""
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def as_text(model: Contents, full: bool = False) -> str:
    rows = [_header(model), *_rows(model, full)]
    widths = [max(map(width, cells)) for cells in zip(*rows, strict=True)][:-1]
    lines = [
        "  ".join([*(" " * (room - width(cell)) + cell for cell, room in zip(row, widths, strict=False)), row[-1]])
        for row in rows
    ]
    cut_short = not full and any(label(term) != label(term, True) for term in model.terms)
    footer = [*legend(model), *[CUT_SHORT] * cut_short, *map(printable, model.record.sentences())]
    return "\n".join([title(model), "", *lines, "", *footer])


def html_table(header: Sequence[str], rows: Sequence[Sequence[str]], left: int) -> str:
    """A table from cells that are HTML already. The column `left` holds text, and the others numbers."""

    def line(tag: str, row: Sequence[str]) -> str:
        sides = ("left" if k == left else "right" for k in range(len(row)))
        cells = (f'<{tag} style="text-align:{side}">{cell}</{tag}>' for side, cell in zip(sides, row, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    body = "\n".join(line("td", row) for row in rows)
    return f"<table>\n<thead>{line('th', header)}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"


def as_html(model: Contents) -> str:
    header, rows = list(map(escape, _header(model))), [list(map(escape, row)) for row in _rows(model, False)]
    for row, term in zip(rows[1:], model.terms, strict=True):
        if (whole := escape(label(term, True))) != row[-1]:
            row[-1] = f"<details><summary>{row[-1]}</summary>{whole}</details>"
    footer = "<br>\n".join(escape(printable(text)) for text in (*legend(model), *model.record.sentences()))
    # The classes keep a notebook from typesetting dollar signs in names as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">\n<p><b>{escape(title(model))}</b></p>\n'
        f"{html_table(header, rows, len(header) - 1)}\n<p>{footer}</p>\n</div>"
    )
