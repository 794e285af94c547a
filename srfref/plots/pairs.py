"""Rules on two columns, as rectangles over the rows."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.patches import Rectangle

from srfref.plots.arguments import axes_or_new, favoured, feature_name, model_of, term_colour
from srfref.plots.lettering import Lettering
from srfref.plots.scales import MISSING, Ruler, Slots, has_levels, shown_range
from srfref.support.arrays import Mask, Vector
from srfref.tables.columns.column import Column
from srfref.tables.columns.conditions import Condition, RuleTerm, WeightedTerm
from srfref.tables.fitted.contents import per_output
from srfref.tables.fitted.effects import ranked_pairs
from srfref.tables.fitted.table_model import TableModel

MAX_POINTS = 3000
FEWEST_POINTS = 30  # that are drawn of each rule's rows, if it has as many


def pair(
    fitted: Any,
    X: Any,
    first: str | int | None = None,
    second: str | int | None = None,
    *,
    top: int = 6,
    ax: Axes | None = None,
) -> Axes:
    """The most important rules on two features, as rectangles over the rows of X.

    A dashed rectangle is a rule with further conditions, on other features. Red raises the score and blue lowers it.
    With three or more classes, a rule has the colour of the class in which its weight is largest. Missing cells have
    a strip at the end of the axis. Rows that share a value are spread over a band, and no edge cuts through that.

    Parameters
    ----------
    fitted : estimator or TableModel
        A fitted estimator or a loaded model.
    X : data frame, dict of columns or array
        The rows to draw as dots. Of more than 3,000, a fixed sample is drawn.
    first, second : str or int, optional
        The names or positions of the features on the x and y axes. Those that are not given are taken from the pair
        whose rules are most important.
    top : int, default=6
        The most rules to draw.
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
    >>> plots.pair(estimator, X, "x1", "x0", ax=Figure().add_subplot()).get_xlabel()
    'x1'
    """
    model = model_of(fitted)
    if first is None or second is None:
        given = {feature_name(model, feature) for feature in (first, second) if feature is not None}
        if not (ranked := [names for names in ranked_pairs(model) if given <= set(names)]):
            raise ValueError("the model has no such rule on two features; name both features to draw")
        first, second = ranked[0]
    names = feature_name(model, first), feature_name(model, second)
    columns, ax = model.read_columns(X, set(names))[0], axes_or_new(ax, (8, 6.5))
    lettering, rng = Lettering(ax), np.random.default_rng(0)
    rules = [(t, t.term) for t in model.terms if isinstance(t.term, RuleTerm) and set(names) <= set(t.term.columns)]
    n_rules, rules = len(rules), rules[:top]
    holds = [RuleTerm(tuple(c for c in rule.conditions if c.column in names)).values(columns) > 0 for _, rule in rules]
    across, up = (_Side(columns[name], [rule for _, rule in rules], holds) for name in names)
    x, y = across.dots(rng), up.dots(rng)
    order = rng.permutation(len(x))
    shown = np.unique(np.concatenate([order[:MAX_POINTS], *(order[rows[order]][:FEWEST_POINTS] for rows in holds)]))
    ax.scatter(x[shown], y[shown], s=7, color="0.35", alpha=0.35, linewidths=0)
    handles = []
    for number, (weighted, rule) in enumerate(rules, 1):
        colour = term_colour(model, weighted)
        style: dict[str, Any] = {"edgecolor": colour, "facecolor": (colour, 0.1), "linewidth": 1.5}
        style["linestyle"] = "--" if len(rule.columns) > 2 else "-"
        boxes = list(product(across.spans(rule, number), up.spans(rule, number)))
        filled = [box for box in boxes if (_within(x, *box[0]) & _within(y, *box[1])).any()]
        for (left, right), (bottom, upper) in filled or boxes:  # a set of levels has many pieces, some without rows
            ax.add_patch(Rectangle((left, bottom), right - left, upper - bottom, **style))
            # Each number sits on its rectangle's upper edge, in a place of its own.
            along = left + (right - left) * number / (len(rules) + 1)
            disc = {"boxstyle": "circle,pad=0.2", "color": colour}
            ax.text(along, upper, str(number), color="white", size=8, ha="center", va="center", bbox=disc)
        handles.append(Rectangle((0, 0), 1, 1, **style))
    ax.set(xlim=across.limits, ylim=up.limits)
    across.mark(ax.xaxis, lettering)
    up.mark(ax.yaxis, lettering)
    labels = [lettering(f"{k}: {_reading(model, weighted)}", 100) for k, (weighted, _) in enumerate(rules, 1)]
    lettering.legend_below(handles, labels)
    count = {0: "No rule", 1: "The rule"}.get(n_rules, f"The {n_rules} rules")
    count = count if len(rules) == n_rules else f"{len(rules)} of the {n_rules} rules"
    ax.set_title(lettering(f"{count} on {names[0]} and {names[1]}"), pad=12)
    return lettering.finish()


def _within(places: Vector, low: float, high: float) -> Mask:
    return (low <= places) & (places <= high)


def _reading(model: TableModel, rule: WeightedTerm) -> str:
    k = favoured(rule)
    whom = f" for {model.classes[k]}" if model.multiclass else ""
    return f"{per_output(rule.weight)[k]:+.3g}{whom} if {rule.term.text(full=False)}"


class _Side:
    """One of the two axes. If cells are missing, it ends in a strip for them."""

    def __init__(self, column: Column, rules: list[RuleTerm], holds: list[Mask]) -> None:
        """`holds` has the rows of each rule."""
        self.column = column
        self.missing = np.isnan(column.values)
        conditions = [c for rule in rules for c in self._own(rule)]
        self.scale = Slots.of(column, conditions) if has_levels(column.heading) else Ruler.of(column)
        if isinstance(self.scale, Slots):
            low, self.end, self.strip, self.step = -0.5, max(len(self.scale.groups), 1) - 0.5, 1.0, 1.0
        else:
            # A value that many rows share gets a band, as a level does. Otherwise the step is zero.
            self.distinct = np.unique(self.scale.place(column.present))
            is_coarse = 1 < len(self.distinct) <= len(column.present) / 2
            self.step = float(np.diff(self.distinct).min()) if is_coarse else 0.0
            low, high = self.scale.place(self._range(conditions, holds)).tolist()
            low, self.end = low - self.step / 2, high + self.step / 2
            self.strip = 0.1 * (self.end - low)
        self.limits = (low, self.end + self.strip if self.missing.any() else self.end)

    def _own(self, rule: RuleTerm) -> tuple[Condition, ...]:
        return tuple(condition for condition in rule.conditions if condition.column == self.column.heading.name)

    def _range(self, conditions: list[Condition], holds: list[Mask]) -> list[float]:
        """The limits of the axis. They omit a few far values, but show each cut and the middle of each rule."""
        present = self.column.present if len(self.column.present) else np.array([0.0, 1.0])
        middles = [np.median(values) for rows in holds if len(values := self.column.values[rows & ~self.missing])]
        low, high = shown_range(present, conditions, middles)
        room = 0 if low < high else 86400 if self.column.heading.kind == "date" else 0.5
        return [low - room, high + room]

    def dots(self, rng: np.random.Generator) -> Vector:
        """The place of each row, or NaN if that is beyond the axis."""
        places, jitter = self.scale.place(self.column.values), rng.uniform(-0.3, 0.3, len(self.missing))
        places = np.where(_within(places, self.limits[0], self.end), places + self.step * jitter, np.nan)
        return np.where(self.missing, self.end + self.strip * (0.5 + jitter), places)

    def spans(self, rule: RuleTerm, number: int) -> list[tuple[float, float]]:
        """Where a rule holds along the axis. Its ends stop short of the frame, each rule's a little more."""
        heading, own = self.column.heading, self._own(rule)
        margin = 0.02 + 0.015 * min(number, 10)  # in widths of a slot
        if isinstance(self.scale, Slots):
            samples = np.append(self.scale.samples, np.nan) if self.missing.any() else self.scale.samples
            steps = np.diff(RuleTerm(own).values({heading.name: Column(heading, samples)}), prepend=0, append=0)
            runs = zip(np.flatnonzero(steps > 0).tolist(), np.flatnonzero(steps < 0).tolist(), strict=True)
            return [(start - 0.5 + margin, end - 0.5 - margin) for start, end in runs]
        inset = (self.end - self.limits[0]) * 0.005 * min(number, 8)
        lower, upper = map(self._edge, self.scale.place([max(c.lower for c in own), min(c.upper for c in own)]))
        low, high = max(lower, self.limits[0] + inset), min(upper, self.end - inset)
        spans = [(low, high)] if low < high and all(c.levels is None or c.negated for c in own) else []
        if self.missing.any() and all(c.missing for c in own):
            spans.append((self.end + margin * self.strip, self.end + (1 - margin) * self.strip))
        return spans

    def _edge(self, cut: float) -> float:
        """A cut often lies on a value. Its edge moves clear of that value's band, so that rows are in or out."""
        below = self.distinct[self.distinct <= cut].max(initial=-np.inf)
        above = self.distinct[self.distinct > cut].min(initial=np.inf)
        return float(np.clip(cut, below + self.step / 2, above - self.step / 2))

    def mark(self, axis: Axis, lettering: Lettering) -> None:
        if isinstance(self.scale, Slots):
            self.scale.mark(axis, lettering, bool(self.missing.any()))
            return
        self.scale.mark(axis, lettering)
        if self.missing.any():
            ticks = [tick for tick in axis.get_majorticklocs() if self.limits[0] <= tick <= self.end - self.strip / 4]
            axis.set_ticks(ticks)
            axis.set_ticks([self.end + self.strip / 2], [MISSING], minor=True, fontsize=8)
            shade = lettering.ax.axvspan if axis is lettering.ax.xaxis else lettering.ax.axhspan
            shade(self.end, self.limits[1], color="0.94", zorder=0)
