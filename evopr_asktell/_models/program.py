"""A small convex quadratic program in a ball, whose constraints give way if they must."""

from __future__ import annotations

import numpy as np

from evopr_asktell._space.box import Array

_MOST_ITERATIONS = 50
_PRECISION = 1e-9


def solve(H: Array, g: Array, A: Array, b: Array, prices: Array) -> tuple[Array, Array]:
    """The z of length at most 1 that minimizes g z + z H z / 2 + prices @ max(A z - b, 0).

    Gives the multipliers of A's rows too. Those rows have length 1, and g about that. This is
    Mehrotra's interior-point method, which is at ease where many constraints meet.
    """
    n, in_reach, multipliers = len(g), b < 1, np.zeros(len(b))
    # The ball is the last row, and is linearized anew in each iteration.
    A, b = np.vstack([A[in_reach], np.zeros(n)]), np.append(np.maximum(b[in_reach], -2), 0.5)
    prices = np.append(prices[in_reach], 10 * prices[in_reach].sum() + 1e4)
    k, z, identity = len(b), np.zeros(n), np.eye(n)
    # Each row has room and an excess. Their duals are its multiplier and the rest of its price.
    primal = np.concatenate([np.maximum(b, 0) + 0.5, np.maximum(-b, 0) + 1 / prices])
    dual = np.concatenate([np.ones(k), prices])
    for _ in range(_MOST_ITERATIONS):
        A[-1], b[-1] = z, (1 + z @ z) / 2
        gap, miss = primal @ dual / (2 * k), A @ z + primal[:k] - primal[k:] - b
        if gap < _PRECISION * (1 + dual[:k].max()) and abs(miss[-1]) < 0.02:
            break
        ratio, pull = primal / dual, H @ z + g + dual[:k] @ A
        stiffness = 1 / (ratio[:k] + ratio[k:])
        try:
            inverse = np.linalg.inv(H + dual[k - 1] * identity + (A.T * stiffness) @ A)
        except np.linalg.LinAlgError:
            break
        aim = -primal
        for predicting in True, False:
            drift = miss + aim[:k] - aim[k:]
            step = inverse @ (-pull - (stiffness * drift) @ A)
            rise = stiffness * (A @ step + drift)
            dual_step = np.concatenate([rise, -rise])
            primal_step = aim - ratio * dual_step
            share = 1 / max(1.0, -(primal_step / primal).min(), -(dual_step / dual).min())
            if predicting:
                reached = (primal + share * primal_step) @ (dual + share * dual_step) / (2 * k)
                aim = (reached**3 / gap**2 - primal_step * dual_step) / dual - primal
        if not np.isfinite(length := np.sqrt(step @ step)):
            break
        share = min(0.995 * share, 1 / (length + 1e-300))
        z, primal, dual = z + share * step, primal + share * primal_step, dual + share * dual_step
    multipliers[in_reach] = dual[: k - 1]
    return z / max(1.0, np.sqrt(z @ z) / 1.05), multipliers
