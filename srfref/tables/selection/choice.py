"""Choose among the cross-validated models: the shortest one that is about as good as the best."""

from collections.abc import Sequence

import attrs
import numpy as np

from srfref.support.arrays import Index, Matrix, Vector
from srfref.tables.selection.folds import Fold
from srfref.tables.selection.objective import Objective
from srfref.tables.selection.validation import FoldResult, Trial

# "About as good" is within these shares above the least held-out loss of all, and above the least of the lasso.
TOLERANCE, LASSO_TOLERANCE = 0.025, 0.01
FLOOR = 3e-4  # Plus this share of the constant model's loss, for models that make next to no error
USUAL_ERROR = 0.015  # a standard error beyond this share of the loss counts against a condensed model
STANDARD_ERRORS = 1.8  # by which a model must beat the constant


@attrs.frozen(eq=False)
class Candidate:
    """One recipe, with its model in each fold. It has a `step` of the lasso, or a condensed `size`."""

    trials: list[Trial]
    step: int = 0
    share: float = 0.0  # how far the weights go towards a nearly unpenalised fit
    size: int = 0
    correction: float = 0.0  # added to the loss, for the luck in it

    @property
    def n_terms(self) -> int:
        return self.size or round(sum(trial.n_terms for trial in self.trials) / len(self.trials))

    @property
    def loss(self) -> float:
        return sum(trial.loss for trial in self.trials)

    @property
    def estimate(self) -> float:
        return self.loss + self.correction

    @property
    def scores(self) -> Matrix:
        """Outputs by the held-out rows of all folds."""
        return np.concatenate([trial.scores for trial in self.trials], axis=1)


def _across(by_fold: Sequence[Sequence[Trial]]) -> list[list[Trial]]:
    """The folds' trials at each position. A fold that ended early keeps its last model."""
    return [[trials[min(k, len(trials) - 1)] for trials in by_fold] for k in range(max(map(len, by_fold)))]


def _smoothed(by_step: list[list[Trial]], share: float) -> list[Candidate]:
    """A refit's loss jumps as terms come and go, and the final fit has other jumps. So a dip must be shared."""
    losses = np.minimum([sum(trial.loss for trial in trials) for trials in by_step], 1e300)
    padded = np.pad(losses, 1, mode="edge")
    neighbours = np.clip([padded[:-2], padded[2:]], 0.8 * losses, 1.2 * losses)  # a steep fall is no luck
    around = (losses + neighbours.mean(axis=0)) / 2
    return [Candidate(trials, k, share, 0, around[k] - losses[k]) for k, trials in enumerate(by_step)]


class Contest:
    """All candidates, and the held-out rows that judge them."""

    def __init__(
        self,
        results: list[FoldResult],
        folds: list[Fold],
        shares: Vector,
        objective: Objective,
        units: Index,
        observations: Vector,
    ) -> None:
        """`objective` is on all rows, and `units` is equal for those rows that are not independent."""
        self.constant = Candidate([result.constant for result in results])
        self.lasso = [
            candidate
            for k, share in enumerate(shares.tolist())
            for candidate in _smoothed(_across([result.lasso[k] for result in results]), share)
        ]
        self.condensed = [
            Candidate(trials, share=loose, size=size)
            for loose in (0, 1)
            for size, trials in enumerate(_across([[result.constant, *result.condensed[loose]] for result in results]))
            if size
        ]
        rows = np.concatenate([np.flatnonzero(held) for _, held in folds])
        held_shares = np.concatenate([held[held > 0] for _, held in folds])
        self.fold_of = np.repeat(np.arange(len(folds)), [np.count_nonzero(held) for _, held in folds])
        self.held_out = attrs.evolve(
            objective, targets=objective.targets[:, rows], sample_weight=objective.sample_weight[rows] * held_shares
        )
        self._units, self._observations = units[rows], observations
        self.condensed = list(map(self._doubted, self.condensed))

    def winner(self, candidates: list[Candidate]) -> Candidate:
        best = min(candidates, key=lambda candidate: candidate.estimate)
        if not (best.n_terms and self._beats_chance(best)):
            return self.constant
        of_lasso = min(candidate.estimate for candidate in self.lasso)
        good_enough = min(best.estimate * (1 + TOLERANCE), of_lasso * (1 + LASSO_TOLERANCE))
        good_enough += FLOOR * self.constant.loss
        # Where the best model gains little, most of that gain has to stay.
        good_enough = min(good_enough, best.estimate + abs(self.constant.loss - best.estimate) / 10)
        return min(
            (c for c in candidates if c.n_terms and c.estimate <= good_enough), key=lambda c: (c.n_terms, c.estimate)
        )

    def _beats_chance(self, candidate: Candidate) -> bool:
        """A paired test on what the model saves on each held-out row, against the constant."""
        saving = self.constant.loss - candidate.loss
        # Where a few rows hold nearly all the loss, that test is blind even to a model that removes much of it.
        return saving > 0 and saving > min(
            STANDARD_ERRORS * self._error(candidate, self.constant), self.constant.loss / 3
        )

    def _doubted(self, condensed: Candidate) -> Candidate:
        """On a small and noisy table, a condensed model varies much more than the lasso, and often leads by luck."""
        lasso = min(self.lasso, key=lambda candidate: candidate.estimate)
        if not self.constant.loss / 4 < lasso.loss < np.inf or condensed.loss == np.inf:
            return condensed
        return attrs.evolve(condensed, correction=max(self._error(condensed, lasso) - USUAL_ERROR * lasso.loss, 0.0))

    def _error(self, one: Candidate, other: Candidate) -> float:
        """The standard error of the difference between two losses."""
        row_losses, mass = self.held_out.row_losses, np.bincount(self._units, self.held_out.sample_weight)
        differences = self.held_out.sample_weight * (row_losses(one.scores) - row_losses(other.scores))
        excess = np.bincount(self._units, differences) - mass * differences.sum() / mass.sum()
        return float(np.sqrt((excess**2 / self._observations[: len(excess)]).sum()))
