"""The cross-validated scores of a model, in the measures that analysts know."""

from collections.abc import Callable

import numpy as np

from srfref.losses import Squared
from srfref.support.arrays import Mask, Matrix, Vector
from srfref.tables.fitted.responses import means, probabilities
from srfref.tables.fitted.scores import Score, SizeScore
from srfref.tables.selection.choice import Candidate, Contest
from srfref.tables.selection.plan import Plan

Measure = Callable[[Matrix], tuple[float, Vector]]  # from held-out scores to the value over all folds, and in each


class Scorer:
    """The last measure is the one by which models are chosen, or follows it closely."""

    def __init__(self, contest: Contest, plan: Plan) -> None:
        self.contest, self.link = contest, plan.link
        self._targets, self._w = contest.held_out.targets, contest.held_out.sample_weight
        self.measures: dict[str, Measure] = {"AUC": self._auc, "log loss": self._log_loss}
        if not plan.n_classes:
            self.measures = {"R2": self._r2}
        if self.link == "margin" or not (plan.n_classes or type(plan.settings.loss) is Squared):
            self.measures["loss explained"] = self._loss_explained

    def scores(self, candidate: Candidate) -> tuple[Score, ...]:
        constant = self.contest.constant.scores
        return tuple(
            Score(name, *_summary(measure(candidate.scores)), _summary(measure(constant))[0])
            for name, measure in self.measures.items()
        )

    def at_size(self, n_terms: int, candidate: Candidate) -> SizeScore:
        *_, measure = self.measures.values()
        return SizeScore(n_terms, *_summary(measure(candidate.scores)))

    def by_size(self, candidates: list[Candidate]) -> tuple[SizeScore, ...]:
        """For each number of terms that some candidate has, the best candidate with at most that many."""
        best, within = self.contest.constant, {0: self.contest.constant}
        for candidate in sorted(candidates, key=lambda c: c.n_terms):
            best = within[candidate.n_terms] = min(best, candidate, key=lambda c: c.loss)
        return tuple(self.at_size(n_terms, candidate) for n_terms, candidate in within.items())

    def _mean(self, per_row: Vector) -> tuple[float, Vector]:
        fold_of = self.contest.fold_of
        return float(per_row @ self._w / self._w.sum()), np.bincount(fold_of, per_row * self._w) / np.bincount(
            fold_of, self._w
        )

    def _share_removed(self, errors: Vector, baseline: Vector) -> tuple[float, Vector]:
        (error, by_fold), (whole, _) = self._mean(errors), self._mean(baseline)
        return (1 - error / whole, 1 - by_fold / whole) if whole > 0 else (0.0, 0 * by_fold)

    def _r2(self, scores: Matrix) -> tuple[float, Vector]:
        y = self._targets[0]
        with np.errstate(over="ignore", invalid="ignore"):
            return self._share_removed((y - means(self.link, scores[0])) ** 2, (y - self._mean(y)[0]) ** 2)

    def _loss_explained(self, scores: Matrix) -> tuple[float, Vector]:
        return self._share_removed(*map(self.contest.held_out.row_losses, (scores, self.contest.constant.scores)))

    def _classes(self, scores: Matrix) -> tuple[Mask, Matrix]:
        """Classes by rows: whether the row is of the class, and the probability that the model gives it."""
        if len(scores) > 1:
            return self._targets > 0, probabilities(self.link, scores.T).T
        return np.array([self._targets[0] < 0, self._targets[0] > 0]), probabilities(self.link, scores[0]).T

    def _log_loss(self, scores: Matrix) -> tuple[float, Vector]:
        truth, p = self._classes(scores)
        return self._mean(-np.log(np.maximum((p * truth).sum(axis=0), 1e-15)))

    def _auc(self, scores: Matrix) -> tuple[float, Vector]:
        """The mean over the classes, each against the rest. Each fold is ranked alone, as intercepts differ."""
        if np.array_equal(scores, self.contest.constant.scores):  # ranked across folds, it would seem to have an order
            return 0.5, np.zeros(1)
        truth, p = self._classes(scores)
        truth, p = (truth, p) if len(scores) > 1 else (truth[1:], scores)
        parts = [self.contest.fold_of == fold for fold in range(self.contest.fold_of.max() + 1)]
        for folds in (parts, [np.ones(len(self._w), dtype=bool)]):  # all at once, if no fold has two classes
            areas = [[_area(t[rows], q[rows], self._w[rows]) for t, q in zip(truth, p, strict=True)] for rows in folds]
            if by_fold := [np.nanmean(some) for some in areas if not np.isnan(some).all()]:
                return float(np.mean(by_fold)), np.array(by_fold)
        return 0.5, np.zeros(1)


def _area(positive: Mask, ranking: Vector, sample_weight: Vector) -> float:
    """The chance that a positive row ranks above a negative one, with ties counting half."""
    _, rank = np.unique(ranking, return_inverse=True)
    up, down = np.bincount(rank, sample_weight * positive), np.bincount(rank, sample_weight * ~positive)
    return float(up @ (np.cumsum(down) - down / 2) / (up.sum() * down.sum())) if up.any() and down.any() else np.nan


def _summary(measured: tuple[float, Vector]) -> tuple[float, float]:
    """The value, and its standard deviation between the folds."""
    value, by_fold = measured
    with np.errstate(over="ignore", invalid="ignore"):
        spread = by_fold.std(ddof=1) if len(by_fold) > 1 else 0.0
    value, spread = np.nan_to_num([value, spread]).tolist()
    return round(value, 6) + 0.0, round(spread, 6)
