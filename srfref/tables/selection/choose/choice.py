"""The rule that picks a model: the shortest whose held-out loss, plus a charge per condition, is near the least."""

import statistics
from collections.abc import Sequence
from typing import TypeAlias, TypeVar

import attrs
import numpy as np

from srfref.support.arrays import Matrix, Vector
from srfref.tables.selection.choose.validation import FoldResult, Tried
from srfref.tables.selection.prepare.plan import Plan
from srfref.tables.selection.prepare.table import Prepared
from srfref.tables.selection.propose.condensing import CHARGE, PRICES
from srfref.tables.selection.propose.lasso import ratios
from srfref.tables.selection.propose.paths import strengths

Item = TypeVar("Item")
Recipe: TypeAlias = Sequence[Tried]  # one way to make a model, with its result in each fold

# Like CHARGE, these are shares of the loss at stake: that which the best model leaves, or removes if that is less.
LASSO_CHARGE = CHARGE / 10  # the lasso needs many conditions to say one thing, so each of them has to be cheap
AS_GOOD = 0.02  # how far a shorter model may trail the best
LUCK = 3.0  # where little is at stake, it may trail by this much log-likelihood, which luck can gain
# A model must beat the constant by so many standard errors, or by this share of its loss: where a few rows hold nearly
# all the loss, the standard error is as large as any saving.
STANDARD_ERRORS, CLEAR_SHARE = 1.8, 0.25
UNVALIDATED_RATIO, UNVALIDATED_PRICE = 0.1, 6.0  # where there can be no folds
EMPTY = "the model is empty, since"


@attrs.frozen(eq=False)
class Curve:
    """The lasso's mean held-out loss, by ratio and by refit share. For real targets it is in standard units."""

    ratios: Vector
    shares: Vector
    losses: Matrix
    complete: bool  # False if some fold ran out of time


class Contest:
    """The folds' results side by side. The path ends where most folds did, and the others keep their last model."""

    def __init__(self, results: list[FoldResult], plan: Plan) -> None:
        self.results = results
        self.plan = plan
        self.objectives = [plan.objective(result.held_out) for result in results]
        self.mass = sum(objective.sample_weight.sum() for objective in self.objectives)
        self.constant = [result.constant for result in results]
        self.lasso = list(zip(*_padded([result.lasso for result in results]), strict=True))
        self.path = [list(zip(*some, strict=True)) for some in zip(*_padded([r.path for r in results]), strict=True)]
        del self.path[statistics.median_high(len(result.path) for result in results) :]

    def winner(self) -> tuple[int, int] | None:
        """The waypoint and the strength, or None if they do not clearly beat the constant."""
        waypoint, strength = self._shortest_as_good(self.path, CHARGE if self.plan.settings.condense else LASSO_CHARGE)
        return (waypoint, strength) if self._beats_chance(self.path[waypoint][strength]) else None

    def yardstick(self) -> int:
        """The step of the lasso that would be chosen with its own weights."""
        return self._shortest_as_good([[recipe] for recipe in self.lasso], LASSO_CHARGE)[0]

    def curve(self) -> Curve:
        shares, recipes = strengths(self.plan), self.path
        if self.plan.settings.condense:
            shares, recipes = np.zeros(1), [[recipe] for recipe in self.lasso]
        losses = np.array([list(map(loss, some)) for some in recipes]) / self.mass
        return Curve(ratios(self.plan.settings), shares, losses, all(result.complete for result in self.results))

    def by_size(self) -> dict[int, Recipe]:
        """For each number of terms, the best recipe with at most that many."""
        grown = [[result.constant, *result.by_size.values()] for result in self.results]
        recipes = [*zip(*_padded(grown), strict=True), *(recipe for some in self.path for recipe in some)]
        best: Recipe = self.constant
        within = {0: best}
        for recipe in sorted(filter(n_terms, recipes), key=n_terms):
            best = within[n_terms(recipe)] = min(best, recipe, key=loss)
        return within

    def _shortest_as_good(self, recipes: Sequence[Sequence[Recipe]], charge: float) -> tuple[int, int]:
        """The shortest waypoint whose charged loss is near the least. Each is taken at its best strength."""
        losses = np.array([list(map(loss, some)) for some in recipes])
        strength, least = losses.argmin(axis=1), losses.min(axis=1)
        sizes = np.array([_n_conditions(some[k]) for some, k in zip(recipes, strength, strict=True)])
        at_stake = max(min(least.min(), loss(self.constant) - least.min()), 0.0)
        best = recipes[int(least.argmin())][strength[least.argmin()]]
        charged = least + charge * at_stake * sizes
        as_good = np.flatnonzero(charged <= charged.min() + max(AS_GOOD * at_stake, LUCK * self._noise(best)))
        # Of equally short ones, the first may have cheap terms for the right ones, and the last is about to fit noise.
        waypoint = int(statistics.median_low(as_good[sizes[as_good] == sizes[as_good].min()]))
        return waypoint, int(strength[waypoint])

    def _noise(self, recipe: Recipe) -> float:
        """The loss that is worth one unit of log-likelihood, given the errors that the recipe leaves."""
        error = curvature = 0.0
        for result, objective, tried in zip(self.results, self.objectives, recipe, strict=True):
            error += float((objective.derivatives(tried.outputs)[0] ** 2 / result.held_out.observations).sum())
            curvature += float(objective.derivatives(result.constant.outputs)[1].sum())
        return error / curvature

    def _beats_chance(self, recipe: Recipe) -> bool:
        saving = loss(self.constant) - loss(recipe)
        needed = min(STANDARD_ERRORS * self._error_of_saving(recipe, saving), CLEAR_SHARE * loss(self.constant))
        return bool(saving > needed and _n_conditions(recipe))

    def _error_of_saving(self, recipe: Recipe, saving: float) -> float:
        """Its standard error, from what is saved on each held-out row."""
        mean = saving / self.mass
        variance = 0.0
        for result, objective, tried in zip(self.results, self.objectives, recipe, strict=True):
            saved = objective.row_losses(result.constant.outputs) - objective.row_losses(tried.outputs)
            variance += (result.held_out.independent_parts(objective.sample_weight * (saved - mean)) ** 2).sum()
        return float(np.sqrt(variance))


@attrs.frozen(eq=False)
class Choice:
    """How far the final fit goes. A position past the end of a path means its last model."""

    waypoint: int
    strength: int  # a position in `strengths`
    lasso_step: int  # the one to certify
    n_steps: int  # of the lasso, which condensing follows further for its candidates
    contest: Contest | None  # None if the model has no score
    complete: bool
    note: str | None = None

    @property
    def recipe(self) -> Recipe:
        assert self.contest is not None
        return self.contest.path[self.waypoint][self.strength] if self.waypoint else self.contest.constant

    def cut_to(self, reached: int | None) -> "Choice":
        """If time stopped the final fit early, the score must be that of the model that it reached, or none."""
        if reached is None or reached >= self.waypoint:
            return self
        return attrs.evolve(self, waypoint=reached, contest=self.contest if reached else None)


def choose(results: list[FoldResult], prepared: Prepared, *, wanted_folds: bool) -> Choice:
    plan, whole = prepared.plan, [result for result in results if result.complete]
    complete = len(whole) == len(prepared.folds)
    if prepared.unlearnable:
        return Choice(
            0, 0, 0, 1, None, True, f"{EMPTY} a single observation differs from the rest and nothing can confirm it"
        )
    if results:
        contest = Contest(whole or results, plan)
        if winner := contest.winner():
            if plan.settings.condense:
                return Choice(*winner, contest.yardstick(), len(contest.lasso), contest, complete)
            return Choice(*winner, winner[0], winner[0] + 1, contest, complete)
        if whole:
            note = f"{EMPTY} no terms predict held-out rows clearly better than a constant"
            return Choice(0, 0, 0, 1, contest, complete, note)
    all_ratios = ratios(plan.settings)
    if not wanted_folds:
        return Choice(len(all_ratios), 0, len(all_ratios), len(all_ratios), None, True)
    step = int(np.abs(all_ratios - UNVALIDATED_RATIO).argmin())
    waypoint = int(np.abs(PRICES - UNVALIDATED_PRICE).argmin()) if plan.settings.condense else step
    lack = "is too little time" if prepared.folds else "are too few rows"
    return Choice(
        waypoint, 0, step, step + 1, None, complete, f"there {lack} for cross-validation, so the model has no score"
    )


def loss(recipe: Recipe) -> float:
    return sum(tried.loss for tried in recipe)


def n_terms(recipe: Recipe) -> int:
    return round(sum(len(tried.terms) for tried in recipe) / len(recipe))


def _n_conditions(recipe: Recipe) -> float:
    return sum(len(term.columns) for tried in recipe for term in tried.terms) / len(recipe)


def _padded(lists: list[list[Item]]) -> list[list[Item]]:
    longest = max(map(len, lists))
    return [some + some[-1:] * (longest - len(some)) for some in lists]
