"""The search over all rules, on a model's residuals: the rule whose error is the most standard errors from zero.

With r the residuals and v their variances, summed over a rule, and V the sum of all variances, the rule has
z = |r| / sqrt(v (1 - v / V)). The largest z, times sqrt(V), is lambda_max (section 3.3.1) of a problem with the
variances as row weights and `L1(standardize=True)`.
"""

import math
from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np

from srfref import api
from srfref.losses import Squared
from srfref.penalties import L1, Penalty, Terms, WithinGroups
from srfref.support.arrays import Mask, Matrix, Vector
from srfref.tables.columns.conditions import RuleTerm, Term
from srfref.tables.columns.encoding import Encoding
from srfref.tables.selection.clock import Clock
from srfref.tables.selection.finish.variances import Variances
from srfref.tables.selection.learners.table_lasso import encoded_problem, encodings_of
from srfref.tables.selection.local_search.bins import Binned, binned
from srfref.tables.selection.local_search.sliding import slid
from srfref.tables.selection.prepare.plan import Plan
from srfref.tables.selection.term_values import Model, TermValues

OFF_GRID = 14  # moving the bounds gives as many chances as multiplying the rules by this over the bins, per column
MANY_ROWS = 4000  # from here on the chances grow with the rows, since ever smaller rules have enough of them
LEAST_LEVEL = 5.0  # a smaller error is left to the local search, whose terms the folds confirm
LISTED, REFINED = 100, 8  # of the worst rules, one for each of so many sets of columns gets its bounds moved
OVERLAP = 0.3  # at least this share of a rule's variance counts as new, so that a few rows cannot decide
FINE_CUTS = 64  # per column, to which those bounds may move


@attrs.frozen(eq=False, kw_only=True)
class Findings:
    """What one search says about a model."""

    worst: RuleTerm | None  # None if there is no rule, or no error
    z: float
    output: int  # the one in which the worst rule errs
    beyond_chance: dict[RuleTerm, float]  # with their z; their bounds may have moved off the grid
    n_rules: int
    max_columns: int  # in a rule
    level: float  # the z from which a rule is beyond chance


@attrs.frozen(eq=False)
class Finished:
    """A model, the last search on it, and what kept the fit from mending a rule that is beyond chance."""

    model: Model
    findings: Findings | None  # None if time ran out before a search ended
    stopped_by: Literal["max_terms", "constraint", "time", "lasso", "folds", ""] = ""
    unmended: "Finished | None" = None  # what the search was given, if it changed that


class RuleSearch:
    """Searches the rules that a model on these rows may hold. It raises TimeoutError when the clock runs out."""

    def __init__(self, values: TermValues, plan: Plan, clock: Clock) -> None:
        self.values, self.clock = values, clock
        self.plan = plan = attrs.evolve(plan, space=plan.search_space)
        self._refuse_if_late()
        self._encodings = encodings_of(values.rows, plan, plain=True, linear=False)
        self._variances = Variances(values.rows, plan)
        self._fine: dict[str, Binned] = {}

    def on(self, model: Model) -> Findings:
        return self(model.outputs(self.values), model.terms)

    def __call__(self, outputs: Matrix, terms: Sequence[Term] = ()) -> Findings:
        """Search the residuals of a model with these outputs. `terms` are those that were fitted on these rows."""
        residual, variance = self._variances(outputs)
        on_grid, near_grid, n_rules = [], [], 0
        for output, encoding in self._encodings.items():
            r, v = residual[output], variance[output]
            found, count = self._worst_on_grid(encoding, r, v)
            n_rules = max(n_rules, count)
            on_grid += [(_z(self.values.holds(rule.conditions), r, v), output, rule) for rule in found[:1]]
            near_grid += [(z, output, rule) for rule, z in self._closer_look(found, terms, r, v).items()]
        n_columns = len({feature.column for encoding in self._encodings.values() for feature in encoding.features})
        max_columns = min(self.plan.space.max_efs or n_columns, n_columns)
        level = self._level(n_rules * len(self._encodings), max_columns)
        beyond = [item for item in near_grid if item[0] > level]
        z, output, worst = max(beyond or on_grid, key=lambda item: item[0], default=(0.0, 0, None))
        return Findings(
            worst=worst,
            z=z,
            output=output,
            beyond_chance={rule: z for z, _, rule in beyond},
            level=level,
            n_rules=n_rules,
            max_columns=max_columns,
        )

    def z(self, rule: RuleTerm, model: Model) -> float:
        """The rule's error under this model, in standard errors. Of several outputs, the largest."""
        residual, variance = self._variances(model.outputs(self.values))
        return max(_z(self.values.holds(rule.conditions), r, v) for r, v in zip(residual, variance, strict=True))

    def _worst_on_grid(self, encoding: Encoding, residual: Vector, variance: Vector) -> tuple[list[RuleTerm], int]:
        """The rules of the largest z, the worst first, and the number of all rules."""
        self._refuse_if_late()
        unit = variance.mean()
        risk = api.Risk(Squared(), residual / variance * math.sqrt(unit), variance / unit)
        penalty = _by_standard_errors(self.plan.limits.penalty)
        problem = encoded_problem(self.values.rows, risk, self.plan, encoding, penalty=penalty, closed=False)
        self._refuse_if_late()
        theta = problem.risk.best_shift(np.zeros(len(residual)))[1]
        found = api.best_rules(problem, theta, LISTED, time_limit=self.clock.seconds_left)
        return [encoding.rule_term(rule) for rule, _ in found], problem.n_allowed_rules

    def _closer_look(self, rules: list[RuleTerm], terms: Sequence[Term], r: Vector, v: Vector) -> dict[RuleTerm, float]:
        """The z of the worst rule on each set of columns, also with its bounds moved, and of its single conditions.

        The model's terms hide a part of the error of a rule that overlaps them, so the part of the rule that they
        cannot express is tested too.
        """
        worst = {rule.columns: rule for rule in reversed(rules)}
        rules = [rule for rule in rules if worst[rule.columns] is rule][:REFINED]
        moved = [self._refined(rule, r, v) for rule in rules]
        singles = [RuleTerm((condition,)) for rule in moved for condition in rule.conditions]
        design = self.values.scaled_design(terms)[0]
        inverse = np.linalg.pinv((design * v) @ design.T, hermitian=True)
        errors = {}
        for rule in dict.fromkeys([*rules, *moved, *singles]):
            inside = self.values.holds(rule.conditions)
            new = inside - (inverse @ (design @ (v * inside))) @ design
            spread = max(float(new**2 @ v), OVERLAP * float(v @ inside), 1e-300)
            errors[rule] = max(_z(inside, r, v), abs(float(new @ r)) / math.sqrt(spread))
        return errors

    def _level(self, n_rules: int, max_columns: int) -> float:
        """The z that is beyond chance. The largest of n normal numbers is seldom over sqrt(2 log n)."""
        chances = max(n_rules, 1) * (OFF_GRID / self.plan.space.bins) ** max_columns
        chances *= max(len(self.values.rows) / MANY_ROWS, 1.0)
        return max(math.sqrt(2 * math.log(chances)), LEAST_LEVEL)

    def _refined(self, rule: RuleTerm, residual: Vector, variance: Vector) -> RuleTerm:
        """The rule with its bounds at finer cuts. A true box seldom lies on the grid, which lowers its z there."""
        for name in filter(self.plan.cuts_anywhere, rule.columns):
            if name not in self._fine:
                column = self.values.rows.by_name[name]
                some = np.sort(column.present[:: 1 + len(column.values) // 20_000])
                cuts = np.unique(some[np.arange(1, FINE_CUTS) * len(some) // FINE_CUTS]) if len(some) else some
                self._fine[name] = binned(column, self.values.rows.sample_weight, cuts)
        centred: Matrix = (residual - variance * residual.sum() / variance.sum())[None]
        moved = slid(rule, self._fine, self.values, centred, variance[None], 1e-9 * variance.mean())
        weight = np.sign(centred @ self.values.of(moved)) * 1e-100
        return moved if self.plan.limits.allows(moved, weight, self.values) else rule

    def _refuse_if_late(self) -> None:
        if self.clock.expired():
            raise TimeoutError


def _z(inside: Mask, residual: Vector, variance: Vector) -> float:
    within, whole = float(variance @ inside), float(variance.sum())
    spread = within * (1 - within / whole)
    error = float(residual @ inside) - float(residual.sum()) * within / whole
    return abs(error) / math.sqrt(spread) if spread > 0 else 0.0


@attrs.frozen
class _Allowed(L1):
    """A penalty that forbids what `penalty` forbids, and gives all other rules the same price per standard error."""

    penalty: Penalty = attrs.field(kw_only=True)

    def thresholds(self, terms: Terms) -> Vector:
        return np.where(self.penalty.thresholds(terms) < np.inf, 1.0, np.inf)


def _by_standard_errors(penalty: Penalty) -> Penalty:
    if type(penalty) is WithinGroups:
        return WithinGroups(_by_standard_errors(penalty.penalty), penalty.groups)
    return L1(standardize=True) if type(penalty) is L1 else _Allowed(standardize=True, penalty=penalty)
