"""One HTML file with the rule table and its pictures. It loads nothing from elsewhere."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from importlib.util import find_spec
from typing import Any

from srfref.cli.common import say
from srfref.tables.columns.column import Source
from srfref.tables.fitted import display
from srfref.tables.fitted.effects import ranked_pairs
from srfref.tables.selection.choosing import Fit

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 62em; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 0.15em 0.7em; vertical-align: top; }
tbody tr:nth-child(odd) { background: #f2f4f6; }
img { max-width: 100%; margin: 0.5em 0; }
"""


def html_report(fit: Fit, source: Source) -> str:
    if find_spec("matplotlib") is None:
        say("the report has no pictures, because matplotlib is missing; install srfref with its 'plot' extra")
        pictures = "<p>Install srfref with its <code>plot</code> extra to see pictures here.</p>"
    else:
        pictures = "\n".join(_pictures(fit, source))
    title = escape(f"Safe RuleFit: {display.score_name(fit.model)}")
    return (
        f'<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n<title>{title}</title>\n'
        f"<style>{STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n{display.as_html(fit.model)}\n{pictures}\n</body>\n</html>\n"
    )


def _pictures(fit: Fit, source: Source) -> Iterator[str]:
    from srfref import plots

    importances = fit.model.feature_importances()
    used = [name for name in sorted(importances, key=lambda name: -importances[name]) if importances[name] > 0]
    if used:
        yield "<h2>What matters</h2>"
        yield _image(
            "Importance per feature",
            (9, 1.3 + 0.25 * min(len(importances), 15)),
            partial(plots.importances, fit, by="feature"),
        )
        yield _image(
            "Importance per term", (9, 1.3 + 0.32 * min(len(fit.model.terms), 15)), partial(plots.importances, fit)
        )
        yield "<h2>Effects</h2>"
    for name in used[:4]:
        yield _image(f"Effect of {name}", (4.5, 3.2), partial(plots.effect, fit, source, name))
    for names in ranked_pairs(fit.model)[:2]:
        yield _image(f"Rules on {' and '.join(names)}", (9, 6.5), partial(plots.pair, fit, source, *names))
    yield "<h2>How the model was chosen</h2>"
    if fit.curve is not None:
        yield _image("Validation curve", (9, 4), partial(plots.validation_curve, fit))
    yield _image("Regularisation path", (9, 5.5), partial(plots.path, fit))


def _image(description: str, size: tuple[float, float], draw: Callable[..., Any]) -> str:
    from matplotlib.figure import Figure

    figure, png = Figure(figsize=size, layout="constrained"), io.BytesIO()
    draw(ax=figure.add_subplot())
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # a font may lack a name's letters
        figure.savefig(png, format="png", dpi=100, metadata={"Software": None})
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
