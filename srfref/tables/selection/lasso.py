"""The paper's lasso on a table. With several classes there is one per class, against the rest, all at one lambda."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from srfref import api
from srfref.tables.columns.encoding import BINS
from srfref.tables.selection import refit, stepwise
from srfref.tables.selection.clock import Clock
from srfref.tables.selection.dataset import Dataset, Model

LAMBDA_FACTOR = 0.77  # from one lambda to the next; folds cannot tell closer ones apart


class Lasso:
    """A level is lambda over lambda_max. A strength is the share of the way from the lasso's weights to a refit."""

    charge = stepwise.CHARGE / 10  # the lasso needs many conditions to say one thing, so each of them has to be cheap

    def __init__(self, data: Dataset, clock: Clock) -> None:
        plan, settings = data.plan, data.plan.settings
        self.data, self._clock = data, clock
        self.levels = np.geomspace(1.0, settings.min_ratio, 2 + int(np.log(settings.min_ratio) / np.log(LAMBDA_FACTOR)))
        # The weights of one class against the rest are no weights for a softmax.
        self.strengths = np.linspace(0, 1, 5)[int(plan.link == "softmax") :] if settings.refit else np.zeros(1)
        self.unvalidated = int(np.abs(self.levels - 0.1).argmin()), 0
        bins, self._max_efs = (
            data.affordable_space(standardize=False) if settings.max_efs == "auto" else (BINS, settings.max_efs)
        )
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

    def path(self) -> Iterator[float]:
        """Yield each level once `model` suits it, by the quick search. The last is the lowest within max_terms."""
        self._lambda_max = max(run.lambda_max() for run in self._runs) or 1.0
        within = 1.0
        for level in self.levels.tolist():
            if not self._solve(level):
                for _ in range(6):
                    middle = (within * level) ** 0.5
                    within, level = (middle, level) if self._solve(middle) else (within, middle)
                self._solve(within)
                yield within
                return
            yield (within := level)
            if level < 1 and self._clock.expired():  # the empty model is certified at once, and would pass for a result
                return

    def certify(self, level: float, strength: float) -> tuple[Any, dict[str, Any]]:
        """Find the optimum over all rules at this level, or at a higher one if it has too many terms.

        Returns the certificate with the widest gap, and what the model's record says of the lasso.
        """
        while not self._solve(level, certify=True) and level < 2:
            level *= 1.02
        certificate = max((solution.certificate for solution in self._solutions), key=lambda some: some.relative_gap)
        return certificate, {
            "n_rules": self._runs[0].problem.n_allowed_rules + 1,  # as in eq. 1, the whole space counts
            "max_efs": self._max_efs,
            "ratio": level,
            "refit": float(strength) * (len(self.model.terms) > len(self.data.plan.kept)),
            "relative_gap": min(certificate.relative_gap, 1e300),
            "certified": certificate.certified,
            "n_lassos": len(self._runs),
        }

    def _solve(self, level: float, certify: bool = False) -> bool:
        """Set `model` and return whether the model is within max_terms."""
        self._solutions = [run.solve(level * self._lambda_max, certify) for run in self._runs]
        intercepts = np.full(len(self.data.risks), -10.0)
        weights = dict.fromkeys(self.data.plan.kept, 0 * intercepts)
        for (output, encoding), solution in zip(self._encodings.items(), self._solutions, strict=True):
            intercepts[output] = solution.model.intercept
            for term, weight in encoding.terms_of(solution.model):
                weights[term] = weights.get(term, 0.0) + weight * np.eye(len(intercepts))[output]
        self.model = Model(list(weights), np.array([intercepts, *weights.values()]).T)
        return self.data.plan.room(self.model.terms) >= 0

    def weighed(self, strength: float) -> Model:
        """A weight keeps its sign or becomes zero."""
        data, terms = self.data, self.model.terms
        if not strength:
            return self.model
        design, scales = data.design(terms)
        start, is_searched = self.model.weights * scales, data.plan.is_searched(terms)
        bounds = np.where(np.multiply.outer([1, -1], start * is_searched) > 0, 0.0, data.plan.limits(terms)[1:, None])
        # A small ridge keeps the weights finite where the terms separate the classes.
        ridge = data.sample_weight.sum() * (1e-4 if len(start) == 1 else 0.2 / data.observations.sum())
        best = refit.newton(data.objective, design, start, ridge * is_searched, bounds)[1]
        return Model(terms, ((1 - strength) * start + strength * best) / scales)
