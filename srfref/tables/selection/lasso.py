"""The paper's lasso on a table. With several classes there is one per class, against the rest, all at one lambda."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from srfref import api
from srfref.tables.columns.encoding import BINS
from srfref.tables.selection import clock, refit
from srfref.tables.selection.dataset import Dataset, Model

LAMBDA_FACTOR = 0.77  # from one lambda to the next; folds cannot tell closer ones apart


class Lasso:
    """A level is lambda over lambda_max. A strength is a factor of the ridge, or 0 for the lasso's own weights."""

    charge = 0.1  # the lasso needs many conditions to say one thing, so each of them has to be cheap

    def __init__(self, data: Dataset, clock: clock.Clock) -> None:
        plan, settings = data.plan, data.plan.settings
        self.data, self._clock = data, clock
        self.levels = np.geomspace(1.0, settings.min_ratio, 2 + int(np.log(settings.min_ratio) / np.log(LAMBDA_FACTOR)))
        self.strengths = np.array([1e-3, 1.0] if settings.refit else [0.0])
        self.unvalidated = len(self.levels) // 3, 0
        bins, self._max_efs = data.affordable_space() if settings.max_efs == "auto" else (BINS, settings.max_efs)
        linear = list(
            dict.fromkeys([*plan.kept, *(term for slopes in data.slopes.values() for term in slopes.straight)])
        )
        self._runs, self._encodings = [], {}
        for output, risk in enumerate(data.risks):
            if plan.n_classes and risk.y.max() < 0:  # a fold may lack a class
                continue
            encoding = self._encodings[output] = data.encoding(bins, output, linear)
            pose = partial(
                data.problem, risk, encoding, penalty=plan.penalty, max_efs=self._max_efs, closed=settings.closed
            )
            try:
                problem = pose(free=encoding.positions(plan.kept))
            except api.FreeTermsError:  # all rows can fit the kept terms, but a fold may not
                problem = pose()
            options = settings.tol, settings.strategy, settings.enumerator, settings.solver, settings.bound
            self._runs.append(api.Run(problem, *options, time_limit=clock.seconds_left, heartbeat=clock.tick))
        self._runs[0].refuse_if_too_large()

    def path(self, known: object = None) -> Iterator[float]:
        """Yield each level once `model` suits it, by the quick search. The last is the lowest within max_terms."""
        self._lambda_max = max(run.lambda_max() for run in self._runs) or 1.0
        for level in self.levels.tolist():
            yield (reached := self._solve(level))
            # The empty model is certified at once, and would pass for a result.
            if reached > level or (level < 1 and self._clock.expired()):
                return

    def certify(self, level: float) -> tuple[Any, dict[str, Any]]:
        """Find the optimum over all rules at this level, or at a higher one if it has too many terms.

        Returns the certificate with the widest gap, and what the model's record says of the lasso.
        """
        level = self._solve(level, certify=True)
        certificate = max((solution.certificate for solution in self._solutions), key=lambda some: some.relative_gap)
        return certificate, {
            "n_rules": self._runs[0].problem.n_allowed_rules + 1,  # as in eq. 1, the whole space counts
            "max_efs": self._max_efs,
            "ratio": level,
            "refit": float(self.strengths.any()),
            "relative_gap": min(certificate.relative_gap, 1e300),
            "certified": certificate.certified,
            "n_lassos": len(self._runs),
        }

    def _solve(self, level: float, certify: bool = False) -> float:
        """Set `model`, and return its level. That is raised in small steps while the model exceeds max_terms."""
        self._solutions = [run.solve(level * self._lambda_max, certify) for run in self._runs]
        intercepts = np.full(len(self.data.risks), -10.0)
        weights = dict.fromkeys(self.data.plan.kept, 0 * intercepts)
        for (output, encoding), solution in zip(self._encodings.items(), self._solutions, strict=True):
            intercepts[output] = solution.model.intercept
            for term, weight in encoding.terms_of(solution.model):
                weights[term] = weights.get(term, 0.0) + weight * np.eye(len(intercepts))[output]
        self.model = Model(list(weights), np.array([intercepts, *weights.values()]).T)
        return level if self.data.plan.room(self.model.terms) >= 0 or level > 2 else self._solve(1.02 * level, certify)

    def weighed(self, strength: float) -> Model:
        data = self.data
        if not strength:
            return self.model
        _, ridge = refit.Noise(data).scales(data.objective.derivatives(data.outputs(self.model))[0])
        return refit.refitted(self.model, data, ridge.times(strength), 1e-4 * data.sample_weight.mean())
