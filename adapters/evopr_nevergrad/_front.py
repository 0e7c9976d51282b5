"""The candidates that `pareto_front` gives.

Nevergrad's own front takes infeasible candidates, leaves out any that is worse in one loss than
the first fifteen were, and is emptied by a NaN.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
from nevergrad import p
from nevergrad.optimization.multiobjective import HypervolumeIndicator
from nevergrad.optimization.multiobjective.core import ParetoFront

from evopr_nevergrad._axes import Array

Member = tuple[Array, p.Parameter]  # a candidate after its point


@dataclass
class Front:
    members: list[Member] = field(default_factory=list)
    losses: Array = field(default_factory=lambda: np.empty(0))  # a column for each member

    def offer(self, x: Array, candidate: p.Parameter, losses: list[float]) -> bool:
        """Takes a feasible candidate, unless a member is as good in every loss."""
        new = np.array(losses)[:, None]
        old = self.losses.reshape(len(new), -1)
        if (old <= new).all(axis=0).any():
            return False
        stays = np.ravel((old < new).any(axis=0))
        if not stays.all():
            self.members, old = list(compress(self.members, stays)), old.compress(stays, axis=1)
        self.members.append((x, candidate))
        self.losses = np.hstack([old, new])
        return True

    def detach(self, candidate: p.Parameter) -> None:
        """Keeps a member's losses, which a second tell of that candidate would overwrite."""
        self.members = [(x, copy.copy(c) if c is candidate else c) for x, c in self.members]

    def ends(self) -> list[Member]:
        """The best member for each loss."""
        return [self.members[row.argmin()] for row in self.losses]

    def chosen(
        self,
        reference: Array,
        rng: np.random.RandomState,
        size: int | None,
        subset: str,
        tentatives: int,
    ) -> list[p.Parameter]:
        """Nevergrad's pick among the members within `reference`, or among all if none is."""
        within = np.ravel((reference >= self.losses.T).all(axis=1))
        front = ParetoFront(seed=rng)
        front._pareto = [c for _, c in compress(self.members, within | ~within.any())]
        if subset == "hypervolume":
            beyond = self.losses.max(axis=1) + 0.1 * np.ptp(self.losses, axis=1)
            usable = np.isfinite(reference) & within.any()
            front._hypervolume = HypervolumeIndicator(np.where(usable, reference, beyond))
        return list(front.get_front(size, subset, tentatives))
