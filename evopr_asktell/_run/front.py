"""The feasible evaluations that nothing dominates."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from evopr_asktell._models.ceiling import penalties
from evopr_asktell._models.dominance import dominated, undominated
from evopr_asktell._run.evaluations import Row
from evopr_asktell._searches.base import LARGEST_VALUE
from evopr_asktell._space.box import Array

_FEWEST_WAITING = 4096


@dataclass(eq=False)
class Front:
    """New evaluations wait until it is read, or until they are as many as its members."""

    maximize: tuple[bool, ...]
    members: list[Row] = field(default_factory=list)  # a new list with each change
    losses: Array = field(default_factory=lambda: np.empty(0))
    waiting: list[Row] = field(default_factory=list)

    def offer(self, row: Row) -> None:
        if row.outside is None and not row.score(self.maximize)[0]:
            self.waiting.append(row)
            if len(self.waiting) > max(len(self.members), _FEWEST_WAITING):
                self.rows()

    def rows(self) -> list[Row]:
        """In the order told."""
        if waiting := self.waiting:
            new = np.array([row.value for row in waiting]) * np.where(self.maximize, -1, 1)
            old, joins = self.losses.reshape(-1, new.shape[1]), undominated(new)
            joins[joins] = ~dominated(new[joins], old)
            if joins.any():
                stays = ~dominated(old, new[joins])
                self.members = [*compress(self.members, stays.tolist()), *compress(waiting, joins)]
                self.losses = np.concatenate([old[stays], new[joins]])
            self.waiting = []
        return self.members

    def balanced(self) -> Row | None:
        """The member whose worst objective is least bad, as a share of its range on the front."""
        if not (rows := self.rows()):
            return None
        losses = np.clip(self.losses, -LARGEST_VALUE, LARGEST_VALUE)
        # Beside one value of 1e10, all others of that objective would seem equally good.
        extreme = np.asarray((penalties(losses) | penalties(-losses)).any(axis=1))
        if not extreme.all():
            rows, losses = list(compress(rows, (~extreme).tolist())), losses[~extreme]
        rises = losses - losses.min(axis=0)
        shares = rises / np.maximum(rises.max(axis=0), 1e-300)
        return rows[int((shares.max(axis=1) + 1e-6 * shares.sum(axis=1)).argmin())]
