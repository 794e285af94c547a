"""Rules on two columns, as rectangles over the rows."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from srfref.plots.arguments import axes_or_new, column_name, favoured, model_of, term_colour
from srfref.plots.lettering import Lettering
from srfref.plots.scales import Ruler, Slots, has_levels
from srfref.support.arrays import Index, Vector
from srfref.tables.columns.column import Column
from srfref.tables.columns.conditions import Condition, RuleTerm, WeightedTerm
from srfref.tables.fitted.contents import per_score
from srfref.tables.fitted.effects import ranked_pairs
from srfref.tables.fitted.table_model import TableModel

MAX_POINTS = 3000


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
    With three or more classes, a rule has the colour of the class in which its weight is largest.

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
        given = {column_name(model, feature) for feature in (first, second) if feature is not None}
        if not (ranked := [names for names in ranked_pairs(model) if given <= set(names)]):
            raise ValueError("the model has no such rule on two features; name both features to draw")
        first, second = ranked[0]
    names = column_name(model, first), column_name(model, second)
    return draw_pair(model, model.read_columns(X, set(names))[0], names, axes_or_new(ax, (8, 6.5)), top)


def draw_pair(model: TableModel, columns: dict[str, Column], names: tuple[str, str], ax: Axes, top: int = 6) -> Axes:
    lettering, rng = Lettering(ax), np.random.default_rng(0)
    rules = [(t, t.term) for t in model.terms if isinstance(t.term, RuleTerm) and set(names) <= set(t.term.columns)]
    n_rules, rules = len(rules), rules[:top]
    n_rows = len(columns[names[0]].values)
    shown = rng.choice(n_rows, min(n_rows, MAX_POINTS), replace=False)
    across, up = (
        _Side(columns[name], [c for _, rule in rules for c in rule.conditions if c.column == name]) for name in names
    )
    ax.scatter(across.dots(shown, rng), up.dots(shown, rng), s=7, color="0.35", alpha=0.35, linewidths=0)
    handles = []
    for number, (weighted, rule) in enumerate(rules, 1):
        colour = term_colour(model, weighted)
        style: dict[str, Any] = {"edgecolor": colour, "facecolor": (colour, 0.1), "linewidth": 1.5}
        style["linestyle"] = "--" if len(rule.columns) > 2 else "-"
        for (left, right), (bottom, upper) in product(across.spans(rule, number), up.spans(rule, number)):
            ax.add_patch(Rectangle((left, bottom), right - left, upper - bottom, **style))
            # Each number sits on its rectangle's upper edge, in a place of its own.
            along, disc = (
                left + (right - left) * number / (len(rules) + 1),
                {"boxstyle": "circle,pad=0.2", "color": colour},
            )
            ax.text(along, upper, str(number), color="white", size=8, ha="center", va="center", bbox=disc)
        handles.append(Rectangle((0, 0), 1, 1, **style))
    across.scale.mark(ax.xaxis, lettering)
    up.scale.mark(ax.yaxis, lettering)
    ax.set(xlim=across.limits, ylim=up.limits)
    labels = [lettering(f"{k}: {_reading(model, weighted)}", 100) for k, (weighted, _) in enumerate(rules, 1)]
    lettering.legend_below(handles, labels)
    count = {0: "No rule", 1: "The rule"}.get(n_rules, f"The {n_rules} rules")
    count = count if len(rules) == n_rules else f"{len(rules)} of the {n_rules} rules"
    ax.set_title(lettering(f"{count} on {names[0]} and {names[1]}"), pad=12)
    return lettering.finish()


def _reading(model: TableModel, rule: WeightedTerm) -> str:
    k = favoured(rule)
    whom = f" for {model.classes[k]}" if model.multiclass else ""
    return f"{per_score(rule.weight)[k]:+.3g}{whom} if {rule.term.text(full=False)}"


class _Side:
    """One of the two axes."""

    def __init__(self, column: Column, conditions: list[Condition]) -> None:
        self.column = column
        self.scale = Slots.of(column, conditions) if has_levels(column.heading) else Ruler.of(column)
        if isinstance(self.scale, Slots):
            self.limits = (-0.5, max(len(self.scale.groups), 1) - 0.5)
            return
        # A few far values must not squeeze the rest, but a cut among them has to be seen.
        present = column.present if len(column.present) else np.array([0.0, 1.0])
        cuts = [cut for c in conditions for cut in (c.lower, c.upper) if present.min() <= cut <= present.max()]
        inside = [*np.quantile(present, [0.002, 0.998]), *cuts]
        room = 0.06 * (max(inside) - min(inside)) or (86400 if column.heading.kind == "date" else 0.5)
        low, high = self.scale.place([min(inside) - room, max(inside) + room]).tolist()
        self.limits = (low, high)

    def dots(self, rows: Index, rng: np.random.Generator) -> Vector:
        places = self.scale.place(self.column.values[rows])
        return places + rng.uniform(-0.3, 0.3, len(rows)) if isinstance(self.scale, Slots) else places

    def spans(self, rule: RuleTerm, number: int) -> list[tuple[float, float]]:
        """Where a rule holds along the axis. Open ends stop short of the frame, each rule's a little more."""
        heading = self.column.heading
        own = [condition for condition in rule.conditions if condition.column == heading.name]
        if isinstance(self.scale, Slots):
            holds = RuleTerm(tuple(own)).values({heading.name: Column(heading, self.scale.samples)})
            steps, half = np.diff(holds, prepend=0, append=0), 0.48 - 0.015 * min(number, 10)
            runs = zip(np.flatnonzero(steps > 0).tolist(), np.flatnonzero(steps < 0).tolist(), strict=True)
            return [(start - half, end - 1 + half) for start, end in runs]
        inset = (self.limits[1] - self.limits[0]) * 0.007 * min(number, 8)
        lower, upper = self.scale.place([max(c.lower for c in own), min(c.upper for c in own)]).tolist()
        low, high = max(lower, self.limits[0] + inset), min(upper, self.limits[1] - inset)
        return [(low, high)] if low < high and all(c.levels is None or c.negated for c in own) else []
