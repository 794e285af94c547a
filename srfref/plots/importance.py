"""Bars for the terms and the columns that matter most."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import Patch

from srfref.plots.arguments import NEUTRAL, axes_or_new, class_colour, favoured, model_of, term_colour
from srfref.plots.lettering import Lettering
from srfref.tables.fitted import display


def importances(fitted: Any, *, by: str = "term", top: int = 15, ax: Axes | None = None) -> Axes:
    """Bars for the most important terms or features.

    A term's importance is the size of its weight times its standard deviation on the training rows. A feature gets
    an even share of the importance of each term that uses it.

    Parameters
    ----------
    fitted : estimator or TableModel
        A fitted estimator or a loaded model.
    by : {"term", "feature"}, default="term"
        What each bar stands for. A term's colour gives its sign, or with three or more classes, the class in which
        its weight is largest.
    top : int, default=15
        The most bars to draw.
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
    >>> plots.importances(estimator, by="feature", ax=Figure().add_subplot()).get_title()
    'Importance per feature'
    """
    model = model_of(fitted)
    if by == "term":
        bars = [(display.label(term), term.importance, term_colour(model, term)) for term in model.terms]
        title = "Importance per term" if model.multiclass else "Red terms raise the score, blue ones lower it"
    elif by == "feature":
        ranked = sorted(model.feature_importances().items(), key=lambda item: -item[1])
        offsets = {offset.column for offset in model.offsets}
        bars = [(name, value, NEUTRAL) for name, value in ranked if name not in offsets]
        title = "Importance per feature"
    else:
        raise ValueError(f"by must be 'term' or 'feature', not {by!r}")
    n_in_all, bars = len(bars), bars[:top]
    ax = axes_or_new(ax, (9, 1.3 + 0.32 * max(len(bars), 3)))
    lettering = Lettering(ax)
    ax.barh(range(len(bars)), [bar[1] for bar in bars], color=[bar[2] for bar in bars] or None)
    ax.set_yticks(range(len(bars)), [lettering(bar[0], 60, 2) for bar in bars], fontsize=8)
    ax.invert_yaxis()
    shown = f" (the top {len(bars)} of {n_in_all})" * (n_in_all > len(bars))
    ax.set(xlabel=f"importance: |weight| x standard deviation{shown}", title=title)
    if by == "term" and model.multiclass:
        classes = sorted(set(map(favoured, model.terms[:top])))
        lettering.legend(
            [Patch(color=class_colour(model, k)) for k in classes],
            [lettering(f"favours {model.classes[k]}", 30, 1) for k in classes],
            loc="upper left",
            bbox_to_anchor=(1, 1),
        )
    return lettering.finish()
