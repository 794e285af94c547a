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
    """Of all rules that a model may hold, the one on whose rows its error is the most standard errors from zero.

    Attributes
    ----------
    text : str
        The rule in words.
    support : float
        The share of the rows where it holds.
    mean_error : float
        The mean on those rows of the observed less the predicted value, or for classes, of the share less the
        probability. Under Cox's loss it is the events less the expected events.
    beyond_chance : bool
        Whether `z` is more than chance reaches among so many rules.
    label : str or None
        The class that the error is about, or None for regression.
    remedy : str
        If the error is beyond chance, what kept the fit from mending it.
    z : float or None
        The error in standard errors, which is never negative.
    n_rules, max_columns : int or None
        How many rules were searched, and the most columns in one of them.

    The last three are None in a file before version 4. Its worst rule is the one with the largest sum of errors.
    """

    text: str
    support: float
    mean_error: float
    beyond_chance: bool
    label: str | None = None
    remedy: str = ""
    z: float | None = None
    n_rules: int | None = None
    max_columns: int | None = None
