"""How good a model is on rows that it was not fitted on."""

import attrs


@attrs.frozen
class Score:
    """A cross-validated score.

    Attributes
    ----------
    name : str
        "R2", "AUC" or "log loss", or "loss explained" for the share of another loss that the model removes.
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
