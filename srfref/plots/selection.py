"""How the model was chosen: its path, its validation curve, and score against size."""

from collections.abc import Callable
from operator import methodcaller
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from srfref.api import Solution
from srfref.core.model import RuleModel
from srfref.core.rules import Rule
from srfref.plots.arguments import NEUTRAL, UP, axes_or_new, fit_of, model_of, short_text
from srfref.plots.lettering import Lettering
from srfref.tables.fitted.record import measure
from srfref.tables.fitted.table_model import TableModel


def score_by_size(fitted: Any, *, ax: Axes | None = None) -> Axes:
    """The best cross-validated score with at most each number of terms, which shows what a smaller model would lose.

    The band reaches one standard deviation between the folds to either side. A star marks the model itself, and a
    dashed line the model without terms.

    Parameters
    ----------
    fitted : estimator or TableModel
        A fitted estimator or a loaded model. It must have been fitted with cross-validation.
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
    >>> plots.score_by_size(estimator, ax=Figure().add_subplot()).get_xlabel()
    'number of terms'
    """
    model = model_of(fitted)
    record = model.record
    if not (record.by_size and record.scores):
        raise ValueError("this model holds no cross-validated scores by size; fit it again with cross-validation")
    ax, score = axes_or_new(ax, (7, 4.2)), record.scores[-1]
    sizes, values, spreads = np.array(sorted((size.n_terms, size.value, size.spread) for size in record.by_size)).T
    ax.plot(sizes, values, ".-", color=NEUTRAL, label="the best with at most this many")
    ax.fill_between(
        sizes, values - spreads, values + spreads, color=NEUTRAL, alpha=0.2, lw=0, label="spread of the folds"
    )
    ax.plot([len(model.terms)], [score.value], "*", color=UP, markersize=14, label="this model")
    ax.axhline(score.constant, color="0.3", linestyle="--", linewidth=1, label="the constant model")
    ax.legend(fontsize=8)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    better = "lower" if score.name == "log loss" else "higher"
    ax.set(
        xlabel="number of terms",
        ylabel=f"held-out {measure(score)}\n({better} is better)",
        title="Score against size",
    )
    return ax


def path(fitted: Any, *, labelled: int = 6, ax: Axes | None = None) -> Axes:
    """How the terms enter as the price falls, or for a lasso as lambda falls, down to the model that was chosen.

    Parameters
    ----------
    fitted : estimator, or list of Solution
        A fitted estimator, or what `srfref.fit_path` returns. A saved model does not hold its path.
    labelled : int, default=6
        How many of the most important terms get a colour and a name. The others are grey.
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
    >>> plots.path(estimator, ax=Figure().add_subplot()).get_xlabel()
    'price of a term'
    """
    name: Callable[[Any], str]
    steps: list[tuple[float, dict[Any, float]]]
    if isinstance(fitted, list | tuple):
        if not fitted or not all(isinstance(solution, Solution) for solution in fitted):
            raise ValueError("this picture needs a fitted estimator, or the solutions of srfref.fit_path")
        steps = [(solution.lam, _weights(solution.model)) for solution in sorted(fitted, key=lambda one: -one.lam)]
        labels = {"xlabel": "lambda", "ylabel": "weight", "title": "Regularisation path"}
        name = short_text
    else:
        fit = fit_of(fitted)
        steps, name = (
            [step for step in fit.path if np.isfinite(step[0])] or [(1.0, {})],
            methodcaller("text", full=False),
        )
        first = next((k for k, (_, weights) in enumerate(steps) if weights), 0)
        steps = _with_variants_joined(steps[max(first - 1, 0) :])
        labels = {"title": "Path to the model", "xlabel": _level_name(fit.model)}
        labels["ylabel"] = "importance over all classes" if fit.model.multiclass else "weight x standard deviation"
    lettering = Lettering(ax := axes_or_new(ax, (9, 5.5)))
    ratios, last = [ratio for ratio, _ in steps], steps[-1][1]
    named = sorted(last, key=lambda term: -abs(last[term]))[:labelled]
    for term in dict.fromkeys(term for _, weights in steps for term in weights if term not in named):
        ax.plot(ratios, [weights.get(term, 0.0) for _, weights in steps], color="0.75", linewidth=0.8)
    lines = [ax.plot(ratios, [weights.get(term, 0.0) for _, weights in steps])[0] for term in named]
    _ratio_axis(ax)
    ax.set(**labels)
    lettering.legend_below(lines, [lettering(name(term), 60) for term in named], 2)
    return lettering.finish()


def validation_curve(fitted: Any, *, ax: Axes | None = None) -> Axes:
    """The held-out loss along the path, for each strength of the ridge.

    Parameters
    ----------
    fitted : estimator
        An estimator that was fitted with cross-validation. A saved model does not hold this curve.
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
    >>> plots.validation_curve(estimator, ax=Figure().add_subplot()).get_ylabel()
    'mean held-out loss'
    """
    fit = fit_of(fitted)
    if not fit.curve:
        raise ValueError("this model was fitted without cross-validation")
    ax, (levels, strengths, losses, chosen) = axes_or_new(ax, (7, 4.2)), fit.curve
    shown = np.isfinite(levels) & (np.arange(len(levels)) >= (losses != losses[0]).any(axis=1).argmax() - 1)
    for k, strength in enumerate(strengths):
        label = f"ridge x {strength:g}" if strength else "the lasso"
        ax.plot(
            levels[shown],
            losses[shown, k],
            label=label + " (chosen)" * (k == chosen),
            linewidth=2.5 if k == chosen else 1,
        )
    if np.isfinite(level := fit.path[-1][0]):
        ax.axvline(level, color="0.3", linestyle=":", label="the model")
    ax.legend(fontsize=8)
    _ratio_axis(ax)
    ax.set(xlabel=_level_name(fit.model), ylabel="mean held-out loss", title="Cross-validation")
    return Lettering(ax).finish()


def _with_variants_joined(steps: list[tuple[float, dict[Any, float]]]) -> list[tuple[float, dict[Any, float]]]:
    """Name each term after the one on the same columns that replaces it, so that a cut that moves draws one line."""
    joined = steps[-1:]
    for level, weights in reversed(steps[:-1]):
        later, renamed = joined[0][1], {}
        heirs = [term for term in later if term not in weights]
        for term, weight in weights.items():
            alike = {other: abs(later[other] - weight) for other in heirs if {*other.columns} == {*term.columns}}
            if alike and term not in later:
                heirs.remove(heir := min(alike, key=alike.__getitem__))  # the one with the nearest weight
                term, weight = heir, np.copysign(weight, later[heir])  # its condition may be turned round
            renamed[term] = weight
        joined.insert(0, (level, renamed))
    return joined


def _weights(model: RuleModel) -> dict[Rule | str, float]:
    linear = {f"linear: x{j}": float(model.linear[j]) for j in np.flatnonzero(model.linear)}
    return dict([*linear.items(), *zip(model.rules, model.weights.tolist(), strict=True)])


def _level_name(model: TableModel) -> str:
    return "price of a term" if model.record.condensed else "lambda / lambda_max"


def _ratio_axis(ax: Axes) -> None:
    ax.set(xscale="log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:.3g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.invert_xaxis()
