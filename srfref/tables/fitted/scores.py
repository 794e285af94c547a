"""How good a model is: on rows that it was not fitted on, and on the rule that it fits worst."""

import attrs


@attrs.frozen
class Score:
    """A cross-validated score.

    Attributes
    ----------
    name : str
        "R2", "AUC", "log loss", a loss's own score such as "concordance", or "loss explained" for the share of the
        loss that the model removes.
    value : float
        The score on all held-out rows.
    spread : float
        Its standard deviation between the folds.
    constant : float
        The score of the model that predicts the same for every row.
    """

    name: str
    value: float
    spread: float
    constant: float


@attrs.frozen
class SizeScore:
    """The score that cross-validation gives a model of `n_terms` terms, and its spread between the folds."""

    n_terms: int
    value: float
    spread: float


@attrs.frozen
class WorstRule:
    """Of all rules in the lasso's rule space, the one on whose training rows a model's errors have the largest sum.

    Attributes
    ----------
    text : str
        The rule in words.
    support : float
        The share of the rows where it holds.
    mean_error : float
        The mean on those rows of the observed less the predicted value, or for classes, of the share less the
        probability. No rule has a larger size of `support * mean_error`.
    beyond_chance : bool
        Whether errors with random signs would reach as large a sum less than one time in twenty.
    label : str or None
        The class that the error is about, or None for regression.
    remedy : str
        What would help, if the error is beyond chance.
    """

    text: str
    support: float
    mean_error: float
    beyond_chance: bool
    label: str | None = None
    remedy: str = ""
