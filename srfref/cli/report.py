"""One HTML file with the rule table and its pictures. It loads nothing from elsewhere."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from importlib.util import find_spec
from typing import Any

import numpy as np

from srfref.cli.common import say
from srfref.tables.columns.column import Source
from srfref.tables.columns.conditions import columns_of, printable
from srfref.tables.fitted import display
from srfref.tables.fitted.effects import ranked_pairs
from srfref.tables.fitted.table_model import TableModel
from srfref.tables.selection.choosing import Fit

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 62em; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 0.15em 0.7em; vertical-align: top; }
tbody tr:nth-child(odd) { background: #f2f4f6; }
figure { display: inline-block; vertical-align: top; max-width: 100%; margin: 0.5em 0.5em 0.5em 0; }
figcaption { font-size: 85%; color: #555; width: 0; min-width: 100%; }
img { max-width: 100%; }
td, p, h1 { overflow-wrap: anywhere; }
td[style*="right"] { white-space: nowrap; }
summary { cursor: pointer; }
.mathjax_ignore { overflow-x: auto; }
"""
MAX_EFFECTS, MAX_PAIRS, MAX_SIZES = 4, 2, 12


def html_report(fit: Fit, source: Source) -> str:
    if not (drawing := find_spec("matplotlib") is not None):
        say("the report has no pictures, because matplotlib is missing; install srfref with its 'plot' extra")
    no_pictures = "<p>Install srfref with its <code>plot</code> extra to see pictures here.</p>"
    parts = [display.as_html(fit.model), *_scores(fit.model, drawing)]
    body = "\n".join([*parts, *(_pictures(fit, source) if drawing else [no_pictures])])
    title = escape(f"Safe RuleFit: {display.score_name(fit.model)}")
    return (
        f'<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n<title>{title}</title>\n'
        f"<style>{STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n{body}\n</body>\n</html>\n"
    )


def _scores(model: TableModel, drawing: bool) -> Iterator[str]:
    record = model.record
    if not record.scores:
        return
    yield "<h2>How good it is</h2>"
    yield (
        f"<p>These scores come from {record.folds}-fold cross-validation, on rows that each fold's model did not see. "
        "The spread is the standard deviation between the folds. "
        "The constant model predicts the same for every row.</p>"
    )
    rows = [
        [escape(display.measure(s)), f"{s.value:z.3f}", f"{s.spread:.3f}", f"{s.constant:z.3f}"] for s in record.scores
    ]
    yield display.html_table(["score", "this model", "spread", "constant model"], rows, 0)
    if not record.by_size:
        return
    yield "<p>To trade some accuracy for a shorter model, fit again with <code>--max-terms</code>.</p>"
    n_terms, sizes = len(model.terms), sorted(record.by_size, key=lambda size: size.n_terms)
    # Leave out the sizes that score no better than a smaller one, and of the rest keep more of the small ones.
    values = [f"{size.value:z.3f}" for size in sizes]
    gains = [k for k, value in enumerate(values) if k == 0 or value != values[k - 1]]
    if len(gains) > MAX_SIZES:
        gains = [gains[round(place) - 1] for place in np.geomspace(1, len(gains), MAX_SIZES)]
    rows = [
        [str(size.n_terms), values[k], f"{size.spread:.3f}", "this size" * (size.n_terms == n_terms)]
        for k, size in enumerate(sizes)
        if k in gains or size.n_terms == n_terms
    ]
    table = display.html_table(["most terms", escape(display.measure(record.scores[-1])), "spread", ""], rows, 3)
    yield f"<figure>{table}</figure>"
    if drawing:
        from srfref import plots

        yield _image("Score against size", (5.6, 3.8), partial(plots.score_by_size, model))


def _pictures(fit: Fit, source: Source) -> Iterator[str]:
    from srfref import plots
    from srfref.plots.effects import draw_effect
    from srfref.plots.pairs import draw_pair

    model, importances = fit.model, fit.model.feature_importances()
    used = [name for name in sorted(importances, key=lambda name: -importances[name]) if importances[name] > 0]
    columns, _ = model.read_columns(source, columns_of(model.terms))  # once for all pictures
    if used:
        yield "<h2>What matters</h2>"
        height = 1.3 + 0.25 * min(len(importances), 15)
        yield _image("Importance per feature", (9, height), partial(plots.importances, model, by="feature"))
        yield _image(
            "Importance per term", (9, 1.3 + 0.32 * min(len(model.terms), 15)), partial(plots.importances, model)
        )
        yield "<h2>Effects</h2>"
    for name in used[:MAX_EFFECTS]:
        size = (9, 3.6) if model.multiclass else (4.5, 3.2)
        yield _image(f"Effect of {name}", size, partial(draw_effect, model, columns, name))
    for names in ranked_pairs(model)[:MAX_PAIRS]:
        yield _image(f"Rules on {' and '.join(names)}", (9, 6.5), partial(draw_pair, model, columns, names))
    yield f"<h2>{'The lasso before condensing' if model.record.condensed else 'How the model was chosen'}</h2>"
    if fit.curve is not None:
        yield _image("Validation curve", (9, 4), partial(plots.validation_curve, fit))
    yield _image("Regularisation path", (9, 5.5), partial(plots.path, fit))


def _image(description: str, size: tuple[float, float], draw: Callable[..., Any]) -> str:
    from matplotlib.figure import Figure

    from srfref.plots.lettering import MissingFontWarning

    figure, png = Figure(figsize=size, layout="constrained"), io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MissingFontWarning)
        draw(ax=figure.add_subplot())
        figure.savefig(png, format="png", dpi=100, metadata={"Software": None})
    # The reader's browser may well have the font that this machine lacks.
    notes = [escape(str(warning.message)) for warning in caught if warning.category is MissingFontWarning]
    caption = "".join(f"<figcaption>Note: {note}.</figcaption>" for note in notes)
    data = base64.b64encode(png.getvalue()).decode()
    return f'<figure><img alt="{escape(printable(description))}" src="data:image/png;base64,{data}">{caption}</figure>'
