"""The links of losses/links.py in SQL. Each function takes the expression of a score, in brackets or by name."""

from collections.abc import Callable
from functools import cache

import numpy as np

from srfref.tables.fitted.sql.syntax import given

NORMAL_DEGREE = 22  # gives the normal distribution function to about 1e-14


@cache
def _tail_polynomial() -> str:
    """exp(z^2 / 2) times the normal tail beyond z >= 0, which is a smooth function of u = (4 - z) / (4 + z)."""
    from numpy.polynomial import chebyshev
    from scipy.special import erfcx  # here, because it would slow the start of every command

    series = chebyshev.chebinterpolate(lambda u: erfcx(4 * (1 - u) / (1 + u) / np.sqrt(2)) / 2, NORMAL_DEGREE)
    first, *others = (f"{coefficient:+.16e}" for coefficient in chebyshev.cheb2poly(series)[::-1])
    return "(" * len(others) + first + "".join(f" * u {other})" for other in others)


def _probit(score: str) -> str:
    """SQL has no normal distribution function."""
    tail = given({"u": "(4 - ABS(f)) / (4 + ABS(f))"}, f"ABS({_tail_polynomial()}) * EXP(-f * f / 2)")
    return given({"f": score}, given({"tail": tail}, "CASE WHEN f < 0 THEN tail ELSE 1 - tail END"))


def _formula(body: str) -> Callable[[str], str]:
    """A formula in f."""
    return lambda score: given({"f": score}, body)


PROBABILITIES: dict[str, Callable[[str], str]] = {
    "logit": lambda score: f"(1 / (1 + EXP(-{score})))",
    "half_logit": lambda score: f"(1 / (1 + EXP(-2 * {score})))",
    "probit": _probit,
    "cloglog": _formula("CASE WHEN f < -12 THEN EXP(f) * (1 - EXP(f) / 2) ELSE 1 - EXP(-EXP(f)) END"),
    "loglog": lambda score: f"EXP(-EXP(-{score}))",
    "log": _formula("CASE WHEN f < 0 THEN EXP(f) ELSE 1e0 END"),
    "margin": _formula("CASE WHEN f < -1 THEN 0e0 WHEN f > 1 THEN 1e0 ELSE (1 + f) / 2 END"),
}
MEANS: dict[str, Callable[[str], str]] = {
    "identity": str,
    "log": lambda score: f"EXP({score})",
    "softplus": _formula("CASE WHEN f > 40 THEN f WHEN f < -12 THEN EXP(f) * (1 - EXP(f) / 2) ELSE LN(1 + EXP(f)) END"),
    **{name: PROBABILITIES[name] for name in ("logit", "probit", "cloglog", "loglog")},
}
