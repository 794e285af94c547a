"""The rule table as text and as HTML."""

import math
from html import escape

from srfref.tables.columns.conditions import RuleTerm, WeightedTerm, printable
from srfref.tables.fitted.contents import Contents

HEADER = ("weight", "support", "importance", "term")
LEGEND = (
    "A rule adds its weight where it holds; a linear term adds its weight times the bracket.",
    "A missing cell fails a condition unless that says 'missing', and adds nothing in a linear term.",
)


def kind(term: WeightedTerm) -> str:
    return "rule" if isinstance(term.term, RuleTerm) else "linear"


def label(term: WeightedTerm) -> str:
    return str(term.term) if kind(term) == "rule" else f"linear: ({term.term})"


def score_name(model: Contents) -> str:
    """What the sum of the terms is."""
    name = printable(model.target)
    if model.classes:
        negative, positive = (printable(str(level)) for level in model.classes)
        return f"{'log-odds' if model.link == 'logit' else 'score'} of {name} = {positive} against {negative}"
    return f"log of {name}" if model.link == "log" else name


def title(model: Contents) -> str:
    n_rules, n_linear = len(model.rules), len(model.terms) - len(model.rules)
    return (
        f"Model for {score_name(model)}: {n_rules} rule{'s' * (n_rules != 1)} and "
        f"{n_linear} linear term{'s' * (n_linear != 1)}, fitted on {model.record.n_rows:,} rows"
    )


def _rows(model: Contents) -> list[tuple[str, ...]]:
    # An intercept far from zero needs more digits, or its rounding would swamp the terms.
    spread = max((term.importance for term in model.terms), default=0.0) or abs(model.intercept) or 1.0
    digits = min(4 + math.ceil(math.log10(max(abs(model.intercept) / spread, 1.0))), 17)
    rows: list[tuple[str, ...]] = [(_number(model.intercept, digits, "+"), "", "", "intercept")]
    for term in model.terms:
        support = f"{term.support:.1%}" if kind(term) == "rule" else ""
        rows.append((_number(term.weight, 4, "+"), support, _number(term.importance, 3), label(term)))
    return rows


def _number(value: float, digits: int, sign: str = "") -> str:
    return (
        f"{value:{sign}.0f}"
        if 10 ** (digits - 1) <= abs(value) < 1e12
        else f"{value:{sign}#.{digits}g}".removesuffix(".")
    )


def as_text(model: Contents) -> str:
    rows = [HEADER, *_rows(model)]
    widths = [max(len(row[k]) for row in rows) for k in range(3)]
    lines = ["  ".join([*map(str.rjust, row, widths), row[3]]) for row in rows]
    return "\n".join([title(model), "", *lines, "", *LEGEND, *map(printable, model.record.sentences())])


def as_html(model: Contents) -> str:
    def line(tag: str, row: tuple[str, ...]) -> str:
        sides = ("right", "right", "right", "left")
        cells = (
            f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>' for side, cell in zip(sides, row, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    body = "\n".join(line("td", row) for row in _rows(model))
    footer = "<br>\n".join(escape(printable(text)) for text in (*LEGEND, *model.record.sentences()))
    # The classes keep a notebook from typesetting dollar signs in names as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">\n<p><b>{escape(title(model))}</b></p>\n'
        f"<table>\n<thead>{line('th', HEADER)}</thead>\n<tbody>\n{body}\n</tbody>\n</table>\n<p>{footer}</p>\n</div>"
    )
