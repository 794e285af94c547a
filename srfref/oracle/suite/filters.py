"""Leave out the cases that a backend cannot do."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

import attrs
import numpy as np

from srfref import plugins
from srfref.core.problem import BaseProblem
from srfref.oracle.problem_files import split_penalty

PENALTIES = ("l1", "sparse_group")
OPTIONS = ("weights", "min_support", "closed", "length_cost", "no_limit", "no_linear")


@attrs.frozen
class Filters:
    """What a backend can do. An empty `losses`, `penalties` or `patterns` (of names) admits all."""

    losses: Sequence[str] = ()
    penalties: Sequence[str] = ()
    without: Sequence[str] = ()
    patterns: Sequence[str] = ()
    max_efs: int | None = None

    def admits_name(self, name: str) -> bool:
        return not self.patterns or any(fnmatchcase(name, p) or name.startswith(f"{p}-") for p in self.patterns)

    def admits(self, problem: BaseProblem) -> bool:
        penalty = split_penalty(problem.penalty)[0]
        uses = {
            "weights": (problem.sample_weight != 1).any(),
            "min_support": problem.min_support > 1,
            "closed": problem.closed,
            "length_cost": getattr(penalty, "length_cost", 0) > 0,
            "no_limit": problem.max_efs is None,
            "no_linear": not np.all(problem.linear),
        }
        return (
            (not self.losses or plugins.describe("loss", problem.loss)[0] in self.losses)
            and (not self.penalties or plugins.describe("penalty", penalty)[0] in self.penalties)
            and not any(uses[option] for option in self.without)
            and (self.max_efs is None or problem.space.max_efs <= self.max_efs)
        )
