"""The report's pictures, which show no single row. Importing this needs matplotlib."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from srfref import plots
from srfref.cli.analyst.report.observed import Observed
from srfref.plots.arguments import data_uri, page_axes
from srfref.plots.effects import draw_effect
from srfref.plots.lettering import Lettering, MissingFontWarning
from srfref.plots.scales import usual_range
from srfref.tables.columns.conditions import WeightedTerm

MOST_PICTURES = 4  # of each kind
N_TIMES = 21  # at which survival is drawn; a step at each event would show each row's time
Picture = tuple[str, list[Any]]  # the image, and the notes that go under it


def pictures(observed: Observed) -> dict[str, dict[str, Picture]]:
    """The pictures of each section, by their captions. The page holds the captions, since it can wrap them."""
    model, importances = observed.model, observed.model.feature_importances()
    names = sorted(filter(importances.get, importances), key=lambda name: -importances[name])[:MOST_PICTURES]
    height = 5.0 if model.multiclass else 3.4
    drawn = {"effects": {name: picture(partial(_draw_effect, name, observed), height) for name in names}}
    if model.record.events:
        rules = model.rules[:MOST_PICTURES]
        drawn["survival"] = {r.term.text(full=False): picture(partial(_draw_survival, r, observed)) for r in rules}
    if model.record.scores and model.record.by_size:
        drawn["sizes"] = {"The score against the number of terms": picture(partial(plots.score_by_size, model))}
    return drawn


def picture(draw: Callable[..., Axes], height: float = 3.8) -> Picture:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MissingFontWarning)
        ax = draw(ax=page_axes(height))
        ax.set_title("")
        # The reader's browser may well have the font that this machine lacks.
        return data_uri(ax), [warning.message for warning in caught if warning.category is MissingFontWarning]


def _draw_effect(name: str, observed: Observed, ax: Axes) -> Axes:
    draw_effect(observed.model, observed.columns, name, ax).set_ylabel("mean score")
    return ax


def _draw_survival(rule: WeightedTerm, observed: Observed, ax: Axes) -> Axes:
    lettering = Lettering(ax)
    for side, rows in observed.sides(rule).items():
        times = np.linspace(0, usual_range(observed.y[rows, 0])[1], N_TIMES)
        ax.plot(times, observed.survival(rows, times), ".-", label=f"{side} the rule")
    ax.legend(frameon=False)
    ax.set(xlabel=lettering(observed.model.target, 36), ylabel="share without the event", ylim=(0, 1.03))
    return lettering.finish()
