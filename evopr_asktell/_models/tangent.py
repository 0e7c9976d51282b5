"""An objective and its constraints near one point, and the best step that they allow."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from evopr_asktell._models import program
from evopr_asktell._space.box import Array

_PRICE = 1e4  # of a violation, where the objective and the constraint have the same slope
_STIFFNESS = 10.0  # a miss as long as the step costs this many times what the step gains
_DAMPING = 0.2  # Powell's: no update leaves less than this share of the curvature along its step


@dataclass(eq=False)
class Plan:
    step: Array
    multipliers: Array  # of the constraints: what a unit of each is worth in the objective's
    attainable: bool  # whether the step meets every constraint
    tilt: float  # the share of the objective's slope that no constraint or bound holds back


@dataclass(eq=False)
class Tangent:
    """`values` and `slopes` have a row for the objective, then one for each constraint."""

    values: Array
    slopes: Array
    H: Array  # the curvature of the Lagrangian

    def after(self, step: Array) -> Array:
        """The values that a step should lead to."""
        values: Array = self.values + self.slopes @ step
        values[0] += step @ self.H @ step / 2
        return values

    def plan(self, low: Array, high: Array, radius: float) -> Plan:
        """The best step within these bounds. An axis whose two are equal makes just that move.

        Every row is brought to one slope, so that their units do not matter.
        """
        free, m = low < high, len(self.values) - 1
        step, axes = np.where(free, 0.0, low), np.eye(int(free.sum()))
        rows = radius * np.vstack([self.slopes[1:, free], axes, -axes])
        room = np.concatenate([-self.after(step)[1:], high[free], -low[free]])
        g, H = radius * (self.slopes[0] + self.H @ step)[free], radius**2 * self.H[free][:, free]
        unit = float(np.linalg.norm(g)) or float(np.abs(H).max(initial=0)) or 1.0
        norms = np.linalg.norm(rows, axis=1)
        live = np.flatnonzero((norms > 0) & np.isfinite(norms + room))
        multipliers = np.zeros(len(room))
        if not (len(live) and math.isfinite(unit)):
            return Plan(step, multipliers[:m], bool((room[:m] >= 0).all()), 0.0)
        A, b = rows[live] / norms[live, None], room[live] / norms[live]
        prices = np.where(live < m, _PRICE, _PRICE * (m + 9))  # a bound never gives way
        z, duals = program.solve(H / unit, g / unit, A, b, prices)
        step[free] = np.clip(radius * z, low[free], high[free])
        multipliers[live] = duals * unit / norms[live]
        attainable = not (duals[live < m] > _PRICE / 2).any()
        return Plan(step, multipliers[:m], attainable, float(np.linalg.norm(g / unit + duals @ A)))

    def bend(self, step: Array, rise: float) -> None:
        """Takes it that curvature alone adds `rise` to the Lagrangian after `step`."""
        Hs = self.H @ step
        if (sHs := float(step @ Hs)) > 0:
            self.H = self.H + np.outer(Hs, Hs / sHs) * (min(max(2 * rise / sHs, 0.1), 1e6) - 1)


@dataclass(eq=False)
class Merit:
    """One number for the values at a point, by which a step that breaks a constraint can still win.

    It is an augmented Lagrangian. While no step can meet the constraints, it is their violation.
    """

    multipliers: Array
    stiffness: Array | None

    @classmethod
    def of(cls, tangent: Tangent, plan: Plan) -> Merit:
        multipliers, step = plan.multipliers, plan.step
        norms = np.linalg.norm(tangent.slopes, axis=1)
        norms[1:][norms[1:] == 0] = np.inf
        if not plan.attainable:
            return cls(np.maximum(1.5 * multipliers, 0.1 * norms[0] / norms[1:]), None)
        falls = tangent.values - tangent.after(step)
        at_stake = abs(falls[0] + multipliers @ falls[1:]) + multipliers @ abs(tangent.values[1:])
        return cls(multipliers, _STIFFNESS * at_stake / norms[1:] ** 2 / (step @ step) + 1e-300)

    def __call__(self, values: Array) -> float:
        if self.stiffness is None:
            merit = float(values[0] + self.multipliers @ np.maximum(values[1:], 0))
        else:
            excess = np.maximum(values[1:], -self.multipliers / self.stiffness)
            merit = float(values[0] + excess @ (self.multipliers + self.stiffness * excess / 2))
        return merit if math.isfinite(merit) else math.inf

    def lagrangian(self, rows: Array) -> Array:
        """Of values, or of slopes."""
        total: Array = rows[0] + self.multipliers @ rows[1:]
        return total


def updated(H: Array, s: Array, y: Array) -> Array:
    """Damped BFGS: the curvature once the step s has changed the slope by y."""
    sy, sHs = float(s @ y), float(s @ H @ s)
    if not (math.isfinite(sy) and sHs > 0):
        return H
    if sy < sHs:  # too steep here, and so probably elsewhere
        softer = max(sy / sHs, 0.1) ** 0.3
        H, sHs = H * softer, sHs * softer
    Hs = H @ s
    if sy < _DAMPING * sHs:
        y = Hs + (y - Hs) * ((1 - _DAMPING) * sHs / (sHs - sy))
    better: Array = H - np.outer(Hs, Hs / sHs) + np.outer(y, y / (s @ y))
    return better
