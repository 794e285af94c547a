"""The fit on all rows: follow the path to the chosen place, certify the lasso, and polish the model."""

import time
from itertools import islice

import attrs
import numpy as np

from srfref.path import Solution
from srfref.tables.columns.conditions import RuleTerm
from srfref.tables.columns.encoding import Encoding
from srfref.tables.selection.choose.choice import Choice
from srfref.tables.selection.clock import Clock
from srfref.tables.selection.finish.rewording import regrouped, reworded, unmistakable
from srfref.tables.selection.prepare.table import Prepared
from srfref.tables.selection.propose.bins import binned
from srfref.tables.selection.propose.lasso import Step, TableLasso, encodings_of
from srfref.tables.selection.propose.paths import Path, Waypoint, strengths
from srfref.tables.selection.propose.shrinkage import Shrinkage
from srfref.tables.selection.propose.sliding import slid
from srfref.tables.selection.refit import constant_fit
from srfref.tables.selection.term_values import Draft, TermValues

REFIT_TOL = 1e-7
SET_UPS = 4  # the least that the rest of a fit takes, in times the setting up of its lassos
PATH_SHARE, LASSO_SHARE = 0.7, 0.9  # of the time that is left, so that some remains for the last refit


@attrs.frozen(eq=False)
class Final:
    draft: Draft
    values: TermValues  # on all rows
    sample: TermValues
    encoding: Encoding  # of the lasso's rule space
    lasso: list[Step]  # up to the certified one
    condensed: bool
    refit: float
    waypoint: int | None  # the last one that was reached, if time ran out before the chosen one

    @property
    def complete(self) -> bool:
        return self.waypoint is None

    @property
    def solution(self) -> Solution:
        return max(self.lasso[-1].solutions, key=lambda solution: solution.certificate.relative_gap)


class FinalFit:
    """On a tall table a sample finds the way. Only the certificate, the bounds and the weights use all rows."""

    def __init__(self, prepared: Prepared, clock: Clock) -> None:
        self.plan = plan = prepared.plan
        self.clock = clock
        self.values = TermValues(prepared.rows)
        self.sample = self.values if prepared.sample is prepared.rows else TermValues(prepared.sample)
        clock.refuse_if_late()
        self._encodings = encodings_of(prepared.rows, plan, plain=True)
        clock.refuse_if_late()
        started = time.perf_counter()
        self._lasso = TableLasso(prepared.rows, plan, self._encodings, clock.share(LASSO_SHARE), plan.settings.tol)
        self._lasso.runs[0].refuse_if_too_large()
        clock.refuse_if_late(SET_UPS * (time.perf_counter() - started) * len(prepared.sample) / len(prepared.rows))
        self.n_rules = self._lasso.runs[0].search.problem.n_rules

    def run(self, choice: Choice) -> Final:
        """Call it once."""
        plan = self.plan
        path = Path(self.sample, plan, self._encodings, self.clock.share(PATH_SHARE))
        *steps, start = list(islice(path.lasso(), choice.n_steps))[: choice.lasso_step + 1]
        waypoints = list(islice(path.waypoints(), choice.waypoint + 1))
        cut_short = path.clock.expired()
        del path  # its lasso would add to the memory of the next
        steps.append(self._lasso.certified(start))
        del self._lasso  # on a tall table it holds most of the memory

        strength = float(strengths(plan)[choice.strength])
        waypoint, reached = waypoints[-1], len(waypoints) - 1
        if not plan.settings.condense:
            waypoint = Waypoint(steps[-1].draft)
        elif cut_short and not waypoint.draft.terms:  # the lasso is then the best model so far
            waypoint, strength, reached = Waypoint(steps[-1].draft), 1.0, 0
        draft = self._polished(waypoint, strength)
        condensed = waypoint.shrinkage is not None and bool(draft.terms)
        return Final(
            Draft(tuple(unmistakable(term, self.values) for term in draft.terms), draft.weights),
            self.values,
            self.sample,
            next(iter(self._encodings.values())),
            steps,
            condensed,
            strength if draft.terms and not condensed else 0.0,
            reached if cut_short else None,
        )

    def _polished(self, waypoint: Waypoint, strength: float) -> Draft:
        draft, values, plan = waypoint.draft, self.values, self.plan
        if not draft.terms and plan.settings.refit:
            return Draft((), constant_fit(plan.objective(values.rows)).weights)
        if waypoint.shrinkage is None:
            return reworded(waypoint.weighed(np.array([strength]), values, plan, REFIT_TOL)[0], values, plan)
        if self.sample is not values:
            draft = self._slid_on_all_rows(draft, waypoint.shrinkage)
        draft = regrouped(reworded(draft, values, plan), values, plan)
        allowed = plan.limits.allowed(draft.terms, values)  # a sample only estimates a rule's rows
        draft = draft.only([term in allowed for term in draft.terms])
        return Waypoint(draft, waypoint.shrinkage).weighed(np.array([strength]), values, plan, REFIT_TOL)[0]

    def _slid_on_all_rows(self, draft: Draft, shrinkage: Shrinkage) -> Draft:
        values, rows, terms = self.values, self.values.rows, list(draft.terms)
        residual, curvature = self.plan.objective(rows).derivatives(draft.outputs(values))
        used = dict.fromkeys(name for term in terms if isinstance(term, RuleTerm) for name in term.columns)
        members = {
            name: binned(rows.by_name[name], rows.sample_weight, None) for name in filter(self.plan.cuts_anywhere, used)
        }
        for k, term in enumerate(terms):
            if isinstance(term, RuleTerm):
                weight, old = draft.weights[:, k + 1, None], values.of(term)
                without = residual + curvature * weight * old
                # The intercept takes the mean. Or a rule on nearly all rows would seem to explain the most.
                without -= curvature * (without.sum(axis=1) / curvature.sum(axis=1))[:, None]
                moved = slid(term, members, values, without, curvature, shrinkage.ridge)
                if self.plan.limits.allows(moved, weight[:, 0], values):
                    terms[k] = moved
                    residual = residual + curvature * weight * (1.0 * old - values.of(moved))
        return Draft(tuple(terms), draft.weights)
