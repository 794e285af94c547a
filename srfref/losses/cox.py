"""Minus the log of Cox's partial likelihood (result 26 of the proofs).

At an event time, let S sum w exp(f) over the rows at risk, and T over the m events, whose weights sum to d. The time
adds d mean_k log(S - c_k T) - sum over its events of w f. Efron's rule has c_k = k / m for k < m, and Breslow's has 0.
"""

import numpy as np

from srfref.losses.concordance import concordance
from srfref.losses.joint import Evaluator, JointLoss
from srfref.support.arrays import Vector
from srfref.support.components import component

EXP_RANGE = 600.0  # exp(-600) is far from underflow


@component
class Cox(JointLoss):
    """Cox's proportional hazards, for censored times. f is the log of the hazard ratio.

    y has two columns: the time, and 1 if the event happened then or 0 if the row was censored. The loss is minus
    the log of the partial likelihood. Where weights under 1 would let that fall below zero, its infimum is
    subtracted. Adding a constant to f changes nothing, so the intercept is zero.

    Fits are certified, but the strategy "safe_screening" is refused. Its metric is the concordance index.

    Parameters
    ----------
    ties : {"efron", "breslow"}, default "efron"
        The rule for events at the same time. Efron's lets them leave the risk set one by one, each with their mean
        weight, so an event of weight 3 is not the same as three events. Breslow's keeps them all at risk, which
        pulls hazard ratios towards 1.

    Examples
    --------
    >>> import numpy as np
    >>> import srfref
    >>> time, event = [9, 7, 4, 5, 2, 1], [0, 1, 1, 1, 0, 1]
    >>> problem = srfref.Problem([[0], [0], [0], [1], [1], [1]], np.c_[time, event], srfref.losses.Cox())
    >>> f = srfref.fit(problem, 0.1).model.decision_function([[0], [1]])
    >>> round(float(np.exp(f[1] - f[0])), 1)
    3.2
    """

    ties: str = "efron"

    target_columns = {"time": "nonnegative", "event": "event"}  # noqa: RUF012
    link = "log"
    has_intercept = False
    score_name = "concordance"

    def __attrs_post_init__(self) -> None:
        if self.ties not in ("efron", "breslow"):
            raise ValueError(f"ties must be 'efron' or 'breslow', not {self.ties!r}")

    def prepare(self, y: Vector, weights: Vector) -> Evaluator:
        """Sort once. After that, each evaluation takes two running sums.

        With the baseline hazard H, a row expects $m = H(t) e^f$ events. Its derivative and curvature are
        those of a Poisson loss with the mean m. So is its share, up to a constant: the weighted m - event sum to 0.
        """
        time, event = y.T
        if np.count_nonzero(time >= time[event > 0].min(initial=np.inf)) < 2:  # nothing to compare, as in a small fold
            return lambda f: (event * np.log(weights.clip(1.0)), np.zeros(len(f)), np.zeros(len(f)))
        sets = RiskSets(y, weights, self.ties)
        cases, which = sets.cases, sets.time_of_case
        latest_event = np.searchsorted(sets.times, time, side="right") - 1
        log_exposed = np.where(latest_event < 0, -np.inf, 0.0)  # a row that leaves before any event expects none
        infimum = np.average(sets.log_events + sets.means(np.log1p(-sets.gone)), weights=np.exp(sets.log_events))
        lift = -min(float(infimum), 0.0)

        def evaluate(f: Vector) -> tuple[Vector, Vector, Vector]:
            f = f - f.max()
            log_at_risk, left, log_hazard = sets.at(f)
            expected = np.exp(log_hazard[latest_event] + log_exposed + f)
            # At its own time, an event is at risk only until it leaves.
            rate = np.exp((sets.log_events - log_at_risk)[which] + f[cases])
            expected[cases] -= rate * sets.means(sets.gone / left)[which]
            excess = expected - event
            shares = excess.copy()
            shares[cases] += (log_at_risk + sets.means(np.log(left)))[which] - f[cases] + lift
            return shares, excess, expected

        return evaluate

    def baseline_hazard(self, y: Vector, f: Vector, sample_weight: Vector) -> tuple[Vector, Vector]:
        """The distinct event times, and the cumulative hazard of a row with f = 0 just after each of them."""
        kept = sample_weight > 0
        sets = RiskSets(y[kept], sample_weight[kept], self.ties)
        return sets.times, np.exp(np.minimum(sets.at(f[kept])[2], EXP_RANGE))

    def held_out_score(self, y: Vector, f: Vector, weights: Vector) -> float:
        """The concordance index: see `srfref.losses.concordance`."""
        return concordance(y, f, weights)


class RiskSets:
    """The distinct event `times`, and who is at risk at each. A *case* is a row with an event."""

    def __init__(self, y: Vector, weights: Vector, ties: str) -> None:
        time, event = y.T
        self.log_weights = np.log(weights)
        self.latest_first = np.argsort(-time, kind="stable")
        earliest_first = self.latest_first[::-1]
        self.cases = earliest_first[event[earliest_first] > 0]
        self.times, first, self.time_of_case, self.counts = np.unique(time[self.cases], True, True, True)
        self.log_events = np.log(np.bincount(self.time_of_case, weights[self.cases]))
        self.last_at_risk = np.searchsorted(-time[self.latest_first], -self.times, side="right") - 1
        rank = np.arange(len(self.cases)) - first[self.time_of_case]
        self.gone = rank / self.counts[self.time_of_case] * (ties == "efron")  # c_k

    def means(self, per_case: Vector) -> Vector:
        """The mean over the cases of each time."""
        return np.bincount(self.time_of_case, per_case) / self.counts

    def at(self, f: Vector) -> tuple[Vector, Vector, Vector]:
        """log S for each time, 1 - c_k T / S for each case, and the log of the cumulative hazard for each time."""
        log_masses, which = f + self.log_weights, self.time_of_case
        log_at_risk = _log_running_sums(log_masses[self.latest_first])[self.last_at_risk]
        tied = np.bincount(which, np.exp(log_masses[self.cases] - log_at_risk[which]))
        left = 1 - self.gone * np.minimum(tied, 1.0)[which]
        log_steps = self.log_events - log_at_risk + np.log(self.means(1 / left))
        return log_at_risk, left, _log_running_sums(log_steps)


def _log_running_sums(x: Vector) -> Vector:
    """log(cumsum(exp(x))), without overflow or underflow."""
    top = x.max()
    if top - x[0] < EXP_RANGE:
        return np.asarray(np.log(np.cumsum(np.exp(x - top))) + top)
    return np.logaddexp.accumulate(x)  # several times slower
