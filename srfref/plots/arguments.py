"""What the pictures share: their arguments and their colours."""

import base64
import io
import re
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from srfref.tables.columns.conditions import WeightedTerm
from srfref.tables.columns.names import column_name
from srfref.tables.fitted.contents import per_output
from srfref.tables.fitted.table_model import TableModel
from srfref.tables.selection.learning import Fit

UP, DOWN, NEUTRAL = "#c0392b", "#2166ac", "#607080"


def model_of(fitted: Any) -> TableModel:
    return fitted if isinstance(fitted, TableModel) else fit_of(fitted).model


def fit_of(fitted: Any) -> Fit:
    if not isinstance(fit := getattr(fitted, "_fit", fitted), Fit):
        raise ValueError("this picture needs a fitted estimator")
    return fit


def feature_name(model: TableModel, feature: str | int) -> str:
    return column_name(feature, [heading.name for heading in model.headings], "the feature")


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    return ax


def page_axes(height: float = 3.8) -> Axes:
    """Axes for a picture in a web page. At four inches wide, its labels can still be read on a phone."""
    return Figure(figsize=(4, height), dpi=150, layout="constrained").add_subplot()


def data_uri(ax: Axes) -> str:
    """The whole picture as a PNG, for the `src` of an image."""
    png = io.BytesIO()
    ax.figure.figure.savefig(png, format="png", metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"


def short_text(rule: object) -> str:
    """A rule of the core, whose bounds have up to 17 digits, with four of them."""
    return re.sub(r"\d+\.\d{5,}", lambda number: f"{float(number[0]):.4g}", str(rule))


def favoured(term: WeightedTerm) -> int:
    """The position of the class in which a term has its largest weight."""
    return int(np.argmax(per_output(term.weight)))


def class_colour(model: TableModel, position: int) -> Any:
    """Each class has the same colour in every picture."""
    if (n_classes := len(model.classes)) <= 10:
        return colormaps["tab10"](position)
    return colormaps["turbo"]((position + 0.5) / n_classes)


def term_colour(model: TableModel, term: WeightedTerm) -> Any:
    if model.multiclass:
        return class_colour(model, favoured(term))
    return UP if per_output(term.weight)[0] > 0 else DOWN
