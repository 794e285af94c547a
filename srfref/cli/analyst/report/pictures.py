"""The report's pictures, as images inside the page. Importing this needs matplotlib."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from srfref import plots
from srfref.cli.analyst.report.observed import Observed, bands, by_threshold
from srfref.plots.arguments import DOWN, NEUTRAL, UP
from srfref.plots.effects import draw_effect
from srfref.plots.lettering import Lettering, MissingFontWarning
from srfref.plots.pairs import MAX_POINTS, draw_pair
from srfref.tables.columns.conditions import Term, printable
from srfref.tables.fitted.effects import ranked_pairs
from srfref.tables.fitted.table_model import TableModel
from srfref.tables.selection.choose.scoring import Predictions
from srfref.tables.selection.learning import Fit

MAX_EFFECTS, MAX_PAIRS, MAX_CURVES, MAX_BARS = 4, 2, 4, 15
HALF_WIDTH, BESIDE_A_TABLE = (4.5, 3.3), (5.2, 3.6)  # in inches


def image(description: str, size: tuple[float, float], draw: Callable[..., Any]) -> str:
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


def survival(model: TableModel, observed: Observed) -> Iterator[str]:
    for rule in model.rules[:MAX_CURVES]:
        draw = partial(_draw_survival, rule.term, observed, model.target)
        yield image(f"Survival inside and outside {rule.term.text(full=False)}", HALF_WIDTH, draw)


def _draw_survival(rule: Term, observed: Observed, time: str, ax: Axes) -> None:
    lettering, holds = Lettering(ax), rule.values(observed.columns) > 0
    for side, rows, colour in (("inside", holds, UP), ("outside", ~holds, NEUTRAL)):
        ax.step(*observed.survival(rows), where="post", color=colour, label=f"{side}: {rows.sum():,} rows")
    ax.legend(fontsize=8, frameon=False)
    ax.set(xlabel=lettering(time, 45, 1), ylabel="share without the event (Kaplan-Meier)", ylim=(0, 1.03))
    ax.yaxis.label.set_fontsize(9)
    ax.set_title(lettering(rule.text(full=False), 50), fontsize=10)
    lettering.finish()


def sizes(model: TableModel) -> str:
    return image("Score against size", BESIDE_A_TABLE, partial(plots.score_by_size, model))


def calibration(held_out: Predictions, is_number: bool) -> str:
    return image("Observed against predicted", BESIDE_A_TABLE, partial(_draw_calibration, held_out, is_number))


def _draw_calibration(held_out: Predictions, is_number: bool, ax: Axes) -> None:
    _, predicted, observed = bands(held_out).T
    if is_number:
        rows = np.random.default_rng(0).permutation(len(held_out.sample_weight))[:MAX_POINTS]
        dots = held_out.predicted[0, rows], held_out.observed[0, rows]
        ax.scatter(*dots, s=6, color="0.5", alpha=0.3, linewidths=0, label="a row")
    ax.plot(predicted, observed, "o-", color=UP, markersize=4, label="the means of a band")
    ax.axline((predicted[0], predicted[0]), slope=1, color="0.3", linestyle="--", linewidth=1, label="agreement")
    ax.legend(fontsize=8)
    ax.set(xlabel="predicted", ylabel="observed", title="Held-out rows")
    Lettering(ax).finish()


def thresholds(held_out: Predictions) -> str:
    return image("Precision and recall by threshold", BESIDE_A_TABLE, partial(_draw_thresholds, held_out))


def _draw_thresholds(held_out: Predictions, ax: Axes) -> None:
    threshold, _, precision, recall = by_threshold(held_out).T
    ax.plot(threshold, precision, ".-", color=UP, label="precision")
    ax.plot(threshold, recall, ".-", color=DOWN, label="recall")
    ax.legend(fontsize=8)
    ax.set(xlabel="threshold", ylim=(0, 1.03), title="Precision and recall")


def terms(model: TableModel, observed: Observed) -> Iterator[str]:
    importances = model.feature_importances()
    used = [name for name in sorted(importances, key=lambda name: -importances[name]) if importances[name] > 0]
    if not used:
        return
    yield "<h2>What matters</h2>"
    for by, n_bars in (("feature", len(used)), ("term", len(model.terms))):
        top = min(n_bars, MAX_BARS)
        yield image(f"Importance per {by}", (9, 1.3 + 0.32 * top), partial(plots.importances, model, by=by, top=top))
    yield "<h2>Effects</h2>"
    for name in used[:MAX_EFFECTS]:
        size = (9, 3.6) if model.multiclass else HALF_WIDTH
        yield image(f"Effect of {name}", size, partial(draw_effect, model, observed.columns, name))
    for names in ranked_pairs(model)[:MAX_PAIRS]:
        yield image(f"Rules on {' and '.join(names)}", (9, 6.5), partial(draw_pair, model, observed.columns, names))


def lasso(fit: Fit) -> Iterator[str]:
    yield f"<h2>{'The lasso before condensing' if fit.model.record.condensed else 'How the model was chosen'}</h2>"
    if fit.curve is not None:
        yield image("Validation curve", (9, 4), partial(plots.validation_curve, fit))
    yield image("Regularisation path", (9, 5.5), partial(plots.path, fit))
