"""The search of lambda_max (section 3.3.1) on a model's errors: of all rules, the one whose rows it fits worst."""

import attrs
import numpy as np

from srfref import api
from srfref.core.risk import Risk
from srfref.enumerators.base import Want
from srfref.losses import Squared
from srfref.path.quick import QuickSearch
from srfref.path.search import Search
from srfref.path.shortest import Shortener
from srfref.penalties import L1
from srfref.support.arrays import Matrix, Vector
from srfref.support.limits import Budget
from srfref.tables.columns.conditions import Term
from srfref.tables.columns.encoding import Encoding
from srfref.tables.fitted.scores import WorstRule
from srfref.tables.selection.choose.scoring import Predictions, predictions
from srfref.tables.selection.clock import Clock
from srfref.tables.selection.finish.final_fit import Final
from srfref.tables.selection.finish.rewording import reworded, unmistakable
from srfref.tables.selection.prepare.plan import Plan
from srfref.tables.selection.prepare.rows import Rows
from srfref.tables.selection.prepare.table import Prepared, TrainingTable
from srfref.tables.selection.propose.lasso import counted, encoded_problem, spread
from srfref.tables.selection.term_values import Draft

# Mammen's random signs, with their chances. Unlike 1 and -1 they keep an error's skew, as well as its variance.
SIGNS, CHANCES = np.array([1 - 5**0.5, 1 + 5**0.5]) / 2, np.array([5 + 5**0.5, 5 - 5**0.5]) / 10
DRAWS = 19  # of random errors; the true ones exceed them all by chance one time in twenty
EXACT = 1e-3  # an error under this share of the target's deviation is the shrinkage of an exact fit


class _ErrorSearch:
    """Finds the rule on whose rows some errors have the largest sum."""

    def __init__(self, rows: Rows, plan: Plan, encoding: Encoding, clock: Clock) -> None:
        risk = Risk(Squared(), np.zeros(len(rows)), rows.sample_weight)
        problem = encoded_problem(rows, risk, plan, encoding, penalty=L1(), monotone=None, closed=False)
        settings = plan.settings
        self.whole = api.make_search(problem, settings.enumerator, settings.bound, Budget(1, clock.seconds_left))
        self._rows = rows
        self._repeated = counted(rows, plan.limits.min_support)[0]

    def theta(self, errors: Vector) -> Vector:
        """The weighted errors about their mean, spread over the problem's rows."""
        weights = self._rows.sample_weight
        return spread(weights * (errors - np.average(errors, weights=weights)), self._repeated)

    def for_draws(self) -> Search:
        """The quick search where it saves time. It is thorough, since a missed rule invites a false alarm."""
        quick = QuickSearch(self.whole)
        if quick.saving <= 1:
            return self.whole
        quick.scan.vary(quick.problem.space.no_boxes, thorough=True)
        return quick


def worst_rule(final: Final, prepared: Prepared, clock: Clock) -> WorstRule | None:
    """None if the loss does not aim at the mean, if there is no rule, or if time runs out."""
    draft, values, sample, plan = final.draft, final.values, final.sample, prepared.plan
    if plan.settings.loss.target_columns or clock.expired():
        return None
    objective, outputs, weights = plan.objective(values.rows), draft.outputs(values), values.rows.sample_weight
    fitted = predictions(objective, outputs, plan)
    errors = fitted.observed - fitted.predicted
    if not np.allclose(objective.derivatives(outputs)[0] / weights, errors / plan.scale, atol=1e-4):
        return None
    encoding = final.encoding.of_rules()
    search = _ErrorSearch(values.rows, plan, encoding, clock)
    found = [
        search.whole(search.theta(some / plan.scale), Want.BEST, floor=1e-12 * weights.sum(), limit=1)
        for some in errors
    ]
    output = int(np.argmax([one.ratios.max(initial=0.0) for one in found]))
    if not len(found[output]) or not all(one.finished for one in found):
        return None
    problem = search.whole.problem
    rule: Term = encoding.rule_term(problem.space.rule(Shortener(problem)(found[output].boxes[0])))
    unlimited = attrs.evolve(plan, limits=attrs.evolve(plan.limits, penalty=L1(), monotone={}))
    (rule,) = reworded(Draft((rule,), np.zeros((1, 2))), values, unlimited).terms
    inside = weights * values.of(rule)

    excess = abs(inside @ errors[output]) / np.linalg.norm(_sizes(fitted, values.rows, prepared))
    if sample is not values:
        search = _ErrorSearch(sample.rows, plan, encoding, clock)
        fitted = predictions(plan.objective(sample.rows), draft.outputs(sample), plan)
    beyond_chance = not _reached_by_chance(excess, _sizes(fitted, sample.rows, prepared), sample.rows, search)
    if clock.expired():
        return None
    return WorstRule(
        unmistakable(rule, values).text(full=False),
        prepared.share(values.of(rule)),
        float(inside @ errors[output] / inside.sum()),
        beyond_chance,
        str(prepared.table.classes[output if plan.n_classes > 2 else 1]) if plan.n_classes else None,
        _remedy(rule, final, plan) if beyond_chance else "",
    )


def _sizes(fitted: Predictions, rows: Rows, prepared: Prepared) -> Matrix:
    """Outputs by rows: how large each row's weighted error would be by chance, with the sign that it has."""
    errors = fitted.observed - fitted.predicted
    squares = errors**2
    if prepared.plan.n_classes:  # confident and right predictions err in one direction only, and still by chance
        expected = _expected_squares(fitted.predicted, prepared.table)
        squares = np.maximum(squares, expected / prepared.table.factors(rows.y) ** 2)
    sizes = np.copysign(np.sqrt(squares + (EXACT * prepared.plan.scale) ** 2), errors)
    return np.asarray(sizes * rows.sample_weight / (np.sqrt(rows.observations) if rows.groups is None else 1.0))


def _expected_squares(predicted: Matrix, table: TrainingTable) -> Matrix:
    """The mean square of an error times its class weight, if each row drew its class anew. Unweighted, p (1 - p)."""
    p = np.vstack([1 - predicted, predicted]) if len(predicted) == 1 else predicted
    factors = np.array(table.class_weight or [1.0] * len(p)).clip(1e-100)[:, None]
    of_others = (p * factors).sum(axis=0) - p * factors
    squares = (p * factors * (1 - p) ** 2 + of_others * p**2) / (p / factors).sum(axis=0)
    return np.asarray(squares[-len(predicted) :])


def _reached_by_chance(excess: float, sizes: Matrix, rows: Rows, search: _ErrorSearch) -> bool:
    """Whether errors of these sizes with random signs sum to `excess` times their norm on some rule."""
    finder = search.for_draws()
    units = np.arange(len(rows)) if rows.groups is None else rows.groups
    rng = np.random.default_rng(0)
    for _ in range(DRAWS):
        for some in sizes / np.linalg.norm(sizes):
            errors = some * rng.choice(SIGNS, units.max() + 1, p=CHANCES)[units] / rows.sample_weight
            if len(finder(search.theta(errors), Want.BEST, floor=excess, limit=1)) or finder.budget.expired():
                return True
    return False


def _remedy(rule: Term, final: Final, plan: Plan) -> str:
    settings = plan.settings
    if len(final.draft.terms) == settings.max_terms:
        return "more terms would help, so raise max_terms"
    if not settings.refit:
        return "refitting the lasso's weights, or more terms, would help"
    if plan.limits.monotone or not plan.limits.allowed([rule], final.values):
        return "looser constraints may help"
    return "more terms would fit those rows better, though they did not pay on held-out rows"
