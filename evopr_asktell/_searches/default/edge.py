"""How a trust region keeps to the edge of a region where points fail or are infeasible."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from evopr_asktell._models.fence import fence
from evopr_asktell._models.quadratic import Quadratic
from evopr_asktell._space.box import Array

_FENCE_AFTER = 3  # bumps: one alone may be an accident
_CAUTION, _RELAXING = 0.03, 0.8  # added by a bump, and its factor after any other step


@dataclass(eq=False)
class Edge:
    model: Quadratic
    bumps: float = 0.0  # rises with steps into the region, and ebbs with the others
    caution: float = 0.0  # how far it keeps from the edge, in radii

    @property
    def near(self) -> bool:
        return self.bumps >= _FENCE_AFTER

    def bump(self) -> None:
        self.bumps, self.caution = min(self.bumps + 2, 6), min(self.caution + _CAUTION, 1.0)

    def relax(self) -> None:
        self.bumps, self.caution = max(self.bumps - 0.2, 0), self.caution * _RELAXING

    def plane(self, good: Array, bad: Array, radius: float) -> tuple[Array, float] | None:
        """A normal and a limit for steps, from those that worked and any that did not."""
        B = self.model.B
        bad = bad @ B
        bad = bad[np.sqrt(np.einsum("ij,ij->i", bad, bad)).argsort()[: len(good)]]
        if not len(bad):
            return None
        normal, limit = fence(good @ B / radius, bad / radius)
        limit -= self.caution * math.sqrt(normal @ normal) / math.sqrt(len(normal))
        return B @ normal / radius, limit

    def turn(self, step: Array, normal: Array, limit: float, Q: Array, radius: float) -> Array:
        """A step of the model, turned along the plane if it would cross it."""
        if normal @ step <= limit:
            return step
        across = np.linalg.solve(Q, normal)
        across /= normal @ across
        along, across = step - across * (normal @ step), across * limit
        # The radius was spent on going through the edge; along it there is room to go further.
        longest = max(1.0, radius / (float(np.linalg.norm(along @ self.model.B)) + 1e-300))
        tries: list[Array] = [across + along * longest**power for power in (0, 0.33, 0.67, 1)]
        return max(tries, key=self.model.fall)

    def withhold(self, step: Array, normal: Array, limit: float) -> Array:
        """A scout's step, reversed or else pushed back if it would cross the plane."""
        if normal @ step > max(limit, 0):
            step = -step
        inwards = self.model.A @ (normal @ self.model.A)
        held: Array = step - inwards * max(float(normal @ step) - limit, 0) / (normal @ inwards)
        return held
