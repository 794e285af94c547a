"""A safe sphere around the midpoint of the dual point before and after dual scaling.

Let R be the paper's radius, theta the feasible point, u the unscaled one, and t the dual optimum. The paper spends the
whole gap on |theta - t|. But the model's part of the gap bounds |u - t| in the same way, which gives
|theta - t|^2 + |u - t|^2 <= R^2. By the parallelogram law, t lies within sqrt(R^2 / 2 - |theta - u|^2 / 4) of the
midpoint. Result 31 of srfref's proofs has the details.
"""

import math

from srfref.losses import Vector
from srfref.screening import Reference, Tight


class Halfway(Tight):
    """The paper's sphere, and one halfway to the unscaled dual point whose radius is at most 0.71 times as long."""

    def spheres(self, reference: Reference) -> list[tuple[Vector, float]]:
        radius = self.radius(reference.gap, reference.lam, reference.gamma)
        apart = reference.unscaled - reference.theta
        halfway = reference.theta + apart / 2, math.sqrt(max(radius**2 / 2 - apart @ apart / 4, 0.0))
        return [halfway, (reference.theta, radius)]
