"""What one column does to the score."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from srfref.plots.arguments import NEUTRAL, UP, axes_or_new, class_colour, feature_name, model_of
from srfref.plots.lettering import Lettering
from srfref.plots.scales import Ruler, Slots, has_levels, shown_range
from srfref.support.arrays import Matrix
from srfref.tables.columns.column import Column
from srfref.tables.columns.conditions import Condition, LinearTerm, columns_of
from srfref.tables.fitted import display
from srfref.tables.fitted.effects import partial_dependence, parts_on
from srfref.tables.fitted.table_model import TableModel

MAX_CLASSES = 10


def effect(fitted: Any, X: Any, feature: str | int, *, ax: Axes | None = None) -> Axes:
    """Partial dependence: the mean score over the rows of X, had they all this value of the feature.

    With three or more classes each has a line, up to the ten on which the feature has most effect. If a feature has
    more than 20 levels, those that the model treats alike share a place on the axis. An axis of numbers leaves out
    the farthest values, unless a rule cuts there. Offsets are left out of the score, so under
    an exposure it is the logarithm of the rate.

    Parameters
    ----------
    fitted : estimator or TableModel
        A fitted estimator or a loaded model.
    X : data frame, dict of columns or array
        The rows to average over, usually the training table.
    feature : str or int
        The name or the position of the column.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> from matplotlib.figure import Figure
    >>> from srfref import plots
    >>> from srfref.estimators import SafeRuleFitRegressor
    >>> X = np.random.default_rng(0).integers(0, 4, (60, 2))
    >>> estimator = SafeRuleFitRegressor(cv=2, max_terms=2).fit(X, 1.0 * (X > 1).all(axis=1))
    >>> plots.effect(estimator, X, 0, ax=Figure().add_subplot()).get_title()
    'Effect of x0'
    """
    model = model_of(fitted)
    name = feature_name(model, feature)
    columns, _ = model.read_columns(X, {name, *columns_of(model.terms)})
    return draw_effect(model, columns, name, axes_or_new(ax, (6, 3.8)))


def draw_effect(model: TableModel, columns: dict[str, Column], name: str, ax: Axes) -> Axes:
    lettering = Lettering(ax)
    draw = _draw_levels if has_levels(columns[name].heading) else _draw_values
    entries = draw(model, columns, name, lettering)
    top = f" on {MAX_CLASSES} of the {len(model.classes)} classes" * (len(model.classes) > MAX_CLASSES)
    score = "score of the class" if model.multiclass else display.output_name(model)
    without = f", without {' and '.join(map(str, model.offsets))}" if model.offsets else ""
    ax.set_ylabel(lettering(f"mean {score}{without}", 28))
    ax.set_title(lettering(f"Effect of {name}{top}", 45))
    legend = partial(lettering.legend_below, n_columns=2) if model.multiclass else lettering.legend
    legend(list(entries), [lettering(label, 18, 2) for label in entries.values()])
    return lettering.finish()


def _draw_values(model: TableModel, columns: dict[str, Column], name: str, lettering: Lettering) -> dict[Any, str]:
    """A line over a column of numbers, dates, times or durations. Returns the entries of the legend."""
    column, ax = columns[name], lettering.ax
    present, ruler = column.present, Ruler.of(column)
    parts = parts_on(model, name)
    conditions = [part for part in parts if isinstance(part, Condition)]
    ends = shown_range(present, conditions).clip(present.min(), present.max()).tolist() if len(present) else []
    limits = [bound for c in conditions for bound in (c.lower, c.upper)]
    limits += [bound for part in parts if isinstance(part, LinearTerm) for bound in part.limits]
    cuts = [bound for bound in limits if ends and ends[0] <= bound < ends[1]]
    grid = np.unique([*ends, *cuts, *np.nextafter(cuts, np.inf)])
    scores = partial_dependence(model, columns, name, np.append(grid, np.nan))
    missing = len(present) < len(column.values)
    entries: dict[Any, str] = {}
    for line, colour, label in _series(model, scores):
        (drawn,) = ax.plot(ruler.place(grid), line[:-1], "o" if len(grid) == 1 else "-", color=colour, linewidth=2)
        entries |= {drawn: label} if model.multiclass else {}
        if missing:
            ax.axhline(line[-1], color=colour if model.multiclass else UP, linestyle="--", linewidth=1)
    if missing:
        entries[Line2D([], [], color="0.3" if model.multiclass else UP, linestyle="--", linewidth=1)] = "if missing"
    if ends:
        marks = ruler.place(np.quantile(present, np.arange(1, 10) / 10))
        ax.plot(marks, np.full(len(marks), 0.02), "|", color="0.3", transform=ax.get_xaxis_transform())
        if ends[0] < ends[1]:
            ax.set_xlim(*ruler.place(np.array(ends) + np.array([-0.02, 0.02]) * (ends[1] - ends[0])))
    ruler.mark(ax.xaxis, lettering)
    return entries


def _draw_levels(model: TableModel, columns: dict[str, Column], name: str, lettering: Lettering) -> dict[Any, str]:
    """A dot for each level, joined up if the levels have an order. Returns the entries of the legend."""
    column, ax = columns[name], lettering.ax
    slots = Slots.of(column, [part for part in parts_on(model, name) if isinstance(part, Condition)])
    missing, n_slots = bool(np.isnan(column.values).any()), len(slots.groups)
    scores = partial_dependence(model, columns, name, np.append(slots.samples, [np.nan] * missing))
    series = _series(model, scores)
    entries: dict[Any, str] = {}
    for k, (line, colour, label) in enumerate(series):
        places = np.arange(len(line)) + 0.4 * (k - (len(series) - 1) / 2) / len(series)  # or dots would hide each other
        (drawn,) = ax.plot(places, line, "o", color=colour)
        entries |= {drawn: label} if model.multiclass else {}
        if column.heading.kind == "ordinal":
            ax.plot(places[:n_slots], line[:n_slots], color=colour, linewidth=1)
    ax.set_xlim(-0.5, max(len(scores), 1) - 0.5)
    slots.mark(ax.xaxis, lettering, missing)
    return entries


def _series(model: TableModel, scores: Matrix) -> list[tuple[Any, Any, str]]:
    """The heights, colour and name of each line."""
    if not model.multiclass:
        return [(scores, NEUTRAL, "")]
    most_affected = np.argsort(-np.ptp(scores, axis=0), kind="stable")[:MAX_CLASSES]
    return [(scores[:, k], class_colour(model, k), str(model.classes[k])) for k in sorted(most_affected.tolist())]
