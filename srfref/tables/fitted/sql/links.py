"""The links of losses/links.py in SQL."""

from functools import cache

import numpy as np

from srfref.tables.fitted.sql.dialects import Dialect

NORMAL_DEGREE = 22  # gives the normal distribution function to about 1e-14
NORMAL_RANGE = (1e-100, 37)  # of distances from zero whose square and whose tail are floats above zero
LOG_OF_LARGEST = 709.78  # float


@cache
def _tail_polynomial() -> str:
    """exp(z^2 / 2) times the normal tail beyond z >= 0, which is a smooth function of u = (4 - z) / (4 + z)."""
    from numpy.polynomial import chebyshev
    from scipy.special import erfcx  # here, because it would slow the start of every command

    series = chebyshev.chebinterpolate(lambda u: erfcx(4 * (1 - u) / (1 + u) / np.sqrt(2)) / 2, NORMAL_DEGREE)
    first, *others = (f"{coefficient:+.16e}" for coefficient in chebyshev.cheb2poly(series)[::-1])
    return "(" * len(others) + first + "".join(f" * u {other})" for other in others)


def link_sql(link: str, score: str, sql: Dialect, *, probability: bool) -> str:
    """The mean or the probability that a score stands for. The score is in brackets."""
    exp = sql.exp
    near_zero = f"WHEN f < -12 THEN {exp('f')} * (1 - {exp('f')} / 2)"  # SQL has neither expm1 nor log1p
    direct = {
        "identity": score,
        "log": exp(score, LOG_OF_LARGEST),
        "logit": f"(1 / (1 + {exp(f'-{score}')}))",
        "half_logit": f"(1 / (1 + {exp(f'-2 * {score}')}))",
        "loglog": exp("-" + exp(f"-{score}")),
    }
    by_cases = {
        "cloglog": f"{near_zero} ELSE 1 - {exp('-' + exp('f'))}",
        "softplus": f"WHEN f > 40 THEN f {near_zero} ELSE LN(1 + {exp('f')})",
        "margin": "WHEN f < -1 THEN 0e0 WHEN f > 1 THEN 1e0 ELSE (1 + f) / 2",
    }
    if probability:
        by_cases["log"] = f"WHEN f < 0 THEN {exp('f')} ELSE 1e0"
    if link in by_cases:
        return sql.given({"f": score}, f"CASE {by_cases[link]} END")
    return _probit(score, sql) if link == "probit" else direct[link]


def _probit(score: str, sql: Dialect) -> str:
    """SQL has no normal distribution function."""
    z = sql.clipped("ABS(f)", *NORMAL_RANGE)
    tail = sql.given({"u": f"(4 - {z}) / (4 + {z})"}, f"ABS({_tail_polynomial()}) * EXP(-{z} * {z} / 2)")
    return sql.given({"f": score}, sql.given({"tail": tail}, "CASE WHEN f < 0 THEN tail ELSE 1 - tail END"))
