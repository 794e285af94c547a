"""Pictures of a fitted estimator, or of a loaded model. They need the `plot` extra.

Each function draws on `ax`, or on a new pyplot figure, and returns the axes.
"""

import textwrap
from collections import Counter
from itertools import product
from typing import Any

import numpy as np

try:
    from matplotlib.axes import Axes
except ImportError as error:
    raise ImportError("pictures need matplotlib: install srfref with its 'plot' extra") from error
from matplotlib.patches import Rectangle

from srfref.tables.columns.column import Column
from srfref.tables.columns.conditions import Condition, RuleTerm, columns_of, printable
from srfref.tables.fitted import display
from srfref.tables.fitted.contents import per_score
from srfref.tables.fitted.effects import partial_dependence, parts_on, ranked_pairs
from srfref.tables.fitted.table_model import TableModel
from srfref.tables.selection.choosing import Fit

__all__ = ["effect", "importances", "pair", "path", "validation_curve"]

UP, DOWN, NEUTRAL = "#c0392b", "#2166ac", "#607080"
MAX_POINTS = 3000


def importances(fitted: Any, *, by: str = "term", top: int = 15, ax: Axes | None = None) -> Axes:
    """Bars for the most important terms, or with by="feature" for the features."""
    model = _model(fitted)
    if by == "term":
        bars = [
            (display.label(t), t.importance, UP if per_score(t.weight)[-1] > 0 else DOWN) for t in model.terms[:top]
        ]
    elif by == "feature":
        ranked = sorted(model.feature_importances().items(), key=lambda item: -item[1])
        bars = [(name, value, NEUTRAL) for name, value in ranked[:top]]
    else:
        raise ValueError(f"by must be 'term' or 'feature', not {by!r}")
    ax = _axes(ax, (9, 1.3 + 0.32 * max(len(bars), 3)))
    ax.barh(range(len(bars)), [bar[1] for bar in bars], color=[bar[2] for bar in bars] or None)
    ax.set_yticks(range(len(bars)), [_text(bar[0], 60) for bar in bars], fontsize=8)
    ax.invert_yaxis()
    ax.set(
        xlabel="importance: |weight| x standard deviation",
        title="Red terms raise the score, blue ones lower it" if by == "term" else "Importance per feature",
    )
    return ax


def path(fitted: Any, *, labelled: int = 6, ax: Axes | None = None) -> Axes:
    """How the terms enter as lambda falls to the chosen value, before any refit."""
    steps, ax = _fit(fitted).path, _axes(ax, (9, 5.5))
    ratios, last = [ratio for ratio, _ in steps], steps[-1][1]
    named = sorted(last, key=lambda term: -abs(last[term]))[:labelled]
    for term in dict.fromkeys(term for _, weights in steps for term in weights if term not in named):
        ax.plot(ratios, [weights.get(term, 0.0) for _, weights in steps], color="0.75", linewidth=0.8)
    lines = [ax.plot(ratios, [weights.get(term, 0.0) for _, weights in steps])[0] for term in named]
    if named:
        ax.legend(
            lines,
            [_text(str(term), 60) for term in named],
            fontsize=8,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.13),
            ncols=2,
            frameon=False,
        )
    _ratio_axis(ax)
    ax.set(ylabel="weight x standard deviation", title="Regularisation path")
    return ax


def validation_curve(fitted: Any, *, ax: Axes | None = None) -> Axes:
    """The held-out loss along the path, for each degree of refitting."""
    fit = _fit(fitted)
    if fit.curve is None:
        raise ValueError("this model was fitted without cross-validation")
    ax, curve = _axes(ax, (7, 4.2)), fit.curve
    for share, losses in zip(curve.shares, curve.losses.T, strict=True):
        chosen = share == fit.model.record.refit
        label = (f"refitted {share:.0%}" if share else "not refitted") + " (chosen)" * bool(chosen)
        ax.plot(curve.ratios[: len(losses)], losses, label=label, linewidth=2.5 if chosen else 1)
    ax.axvline(fit.model.record.ratio, color="0.3", linestyle=":", label="chosen lambda")
    ax.legend(fontsize=8)
    _ratio_axis(ax)
    ax.set(ylabel="mean held-out loss", title="Cross-validation")
    return ax


def effect(fitted: Any, X: Any, feature: str | int, *, ax: Axes | None = None) -> Axes:
    """Partial dependence: the mean score over the rows of X, had they all this value of the feature."""
    model = _model(fitted)
    name = _name(model, feature)
    columns, _ = model.read_columns(X, {name, *columns_of(model.terms)})
    column, ax = columns[name], _axes(ax, (6, 3.8))
    present = column.present
    if column.heading.kind == "number" and len(present):
        limits = [bound for part in parts_on(model, name) for bound in (part.lower, part.upper)]
        cuts = [bound for bound in limits if present.min() <= bound < present.max()]
        grid = np.unique([present.min(), *cuts, *np.nextafter(cuts, np.inf), present.max()])
        scores = partial_dependence(model, columns, name, np.append(grid, np.nan))
        ax.plot(grid, scores[:-1], color=NEUTRAL, linewidth=2)
        marks = np.quantile(present, np.linspace(0, 1, 101))
        ax.plot(marks, np.full(len(marks), 0.02), "|", color="0.3", alpha=0.4, transform=ax.get_xaxis_transform())
        if len(present) < len(column.values):
            ax.axhline(scores[-1], color=UP, linestyle="--", label="if missing")
            ax.legend()
    else:
        codes = sorted(code for code, _ in Counter(present.tolist()).most_common(20))
        labels = [column.heading.levels[int(code)] for code in codes]
        if len(present) < len(column.values):
            codes, labels = [*codes, np.nan], [*labels, "(missing)"]
        ax.plot(partial_dependence(model, columns, name, np.array(codes)), "o", color=NEUTRAL)
        ax.set_xticks(range(len(labels)), [_text(label, 14) for label in labels], rotation=45 * (len(labels) > 6))
        ax.set_xlim(-0.5, len(labels) - 0.5)
    ax.set(xlabel=_text(name), ylabel=_text(f"mean {display.score_name(model)}", 40), title=_text(f"Effect of {name}"))
    return ax


def pair(
    fitted: Any,
    X: Any,
    first: str | int | None = None,
    second: str | int | None = None,
    *,
    top: int = 6,
    ax: Axes | None = None,
) -> Axes:
    """The top rules on two features as rectangles over the rows of X; by default, the most important pair.

    A dashed rectangle is a rule with further conditions, on other features.
    """
    model = _model(fitted)
    if first is None or second is None:
        given = {_name(model, feature) for feature in (first, second) if feature is not None}
        if not (ranked := [names for names in ranked_pairs(model) if given <= set(names)]):
            raise ValueError("the model has no such rule on two features; name both features to draw")
        first, second = ranked[0]
    names = _name(model, first), _name(model, second)
    columns, n_rows = model.read_columns(X, set(names))
    ax, rng = _axes(ax, (8, 6.5)), np.random.default_rng(0)
    shown, points, limits = rng.permutation(n_rows)[:MAX_POINTS], [], []
    for name, axis in zip(names, (ax.xaxis, ax.yaxis), strict=True):
        column = columns[name]
        values, levels = column.values[shown], column.heading.levels
        if column.heading.kind == "number":
            low, high = np.nanquantile(column.values, [0.002, 0.998]) if np.isfinite(column.values).any() else (0, 1)
            room = 0.06 * (high - low) or 0.5
            limits.append((low - room, high + room))
        else:
            values = values + rng.uniform(-0.3, 0.3, len(shown))
            limits.append((-0.5, len(levels) - 0.5))
            axis.set_ticks(range(len(levels)), [_text(level, 14) for level in levels])
        points.append(values)
    ax.scatter(points[0], points[1], s=7, color="0.35", alpha=0.35, linewidths=0)
    rules = [
        (t.weight, t.term) for t in model.terms if isinstance(t.term, RuleTerm) and set(names) <= set(t.term.columns)
    ]
    title = f"{min(top, len(rules))} of the {len(rules)} rules on {names[0]} and {names[1]}"
    rules, handles, labels = rules[:top], [], []
    for number, (weight, rule) in enumerate(rules, 1):
        by_column, colour = {c.column: c for c in rule.conditions}, UP if per_score(weight)[-1] > 0 else DOWN
        xs, ys = (_spans(by_column[n], columns[n], limit, number) for n, limit in zip(names, limits, strict=True))
        style: dict[str, Any] = {
            "edgecolor": colour,
            "facecolor": (colour, 0.1),
            "linestyle": "--" if len(by_column) > 2 else "-",
        }
        for (left, right), (bottom, upper) in product(xs, ys):
            ax.add_patch(Rectangle((left, bottom), right - left, upper - bottom, linewidth=1.5, **style))
            # Each number sits on its rectangle's upper edge, in a place of its own.
            along = left + (right - left) * number / (len(rules) + 1)
            ax.text(
                along,
                upper,
                str(number),
                color="white",
                size=8,
                ha="center",
                va="center",
                bbox={"boxstyle": "circle,pad=0.2", "color": colour},
            )
        handles.append(Rectangle((0, 0), 1, 1, **style))
        labels.append(_text(f"{number}: {weight:+.3g} if {rule}", 100))
    if handles:
        ax.legend(handles, labels, fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.1), frameon=False)
    ax.set(xlim=limits[0], ylim=limits[1], xlabel=_text(names[0]), ylabel=_text(names[1]))
    ax.set_title(_text(title), pad=12)
    return ax


def _spans(condition: Condition, column: Column, limits: tuple[float, float], number: int) -> list[tuple[float, float]]:
    """Where a condition holds along an axis. Open ends stop short of the frame, each rule's a little more."""
    if column.heading.kind == "number":
        inset = (limits[1] - limits[0]) * 0.007 * min(number, 8)
        low, high = max(condition.lower, limits[0] + inset), min(condition.upper, limits[1] - inset)
        return [(low, high)] if low < high and (condition.levels is None or condition.negated) else []
    codes, half = np.arange(len(column.heading.levels), dtype=np.float64), 0.48 - 0.015 * min(number, 10)
    return [(code - half, code + half) for code in codes[condition.holds(Column(column.heading, codes))]]


def _model(fitted: Any) -> TableModel:
    return fitted if isinstance(fitted, TableModel) else _fit(fitted).model


def _fit(fitted: Any) -> Fit:
    if not isinstance(fit := getattr(fitted, "_fit", fitted), Fit):
        raise ValueError("this picture needs a fitted estimator")
    return fit


def _name(model: TableModel, feature: str | int) -> str:
    names = [heading.name for heading in model.headings]
    if str(feature) not in names and isinstance(feature, int | np.integer) and 0 <= feature < len(names):
        return names[feature]
    if str(feature) not in names:
        raise ValueError(f"there is no feature {feature!r}; the features are {', '.join(map(repr, names))}")
    return str(feature)


def _text(text: str, width: int = 70) -> str:
    """Users' text stays text: matplotlib would read what stands between dollar signs as mathematics."""
    return textwrap.fill(printable(text), width, max_lines=3).replace("$", r"\$")


def _axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    return ax


def _ratio_axis(ax: Axes) -> None:
    ax.set(xscale="log", xlabel="lambda / lambda_max")
    ax.invert_xaxis()
