"""The checked arguments of a run, and the machine that they call for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._machine.adaptive import Adaptive
from evopr_asktell._machine.dispatcher import Dispatcher
from evopr_asktell._machine.findings import LARGEST_MODEL
from evopr_asktell._machine.memory import Memory
from evopr_asktell._machine.phases import Evolutionary, Static
from evopr_asktell._method import Method
from evopr_asktell._searches.base import Context
from evopr_asktell._space.box import Array
from evopr_asktell._space.space import Space

MAX_WORKERS = 100_000

_MACHINES = {"auto": Adaptive.start, "paper": Evolutionary.start, "static": Static.start}


@dataclass
class Settings:
    space: Space
    budget: int | None
    seed: int  # drawn if the user gave none, so that any run can be repeated
    workers: int
    x0: Array | None
    maximize: bool
    method: Method

    @classmethod
    def checked(
        cls, space: Space, budget: Any, seed: Any, workers: Any, x0: Any, maximize: Any, method: Any
    ) -> Settings:
        if seed is None or isinstance(seed, np.random.Generator):
            seed = np.random.default_rng(seed).integers(2**63)
        return cls(
            space,
            checked_budget(budget),
            check.whole("seed", seed, least=0),
            check.whole("workers", workers, 1, MAX_WORKERS),
            None if x0 is None else space.point("x0", x0),
            check.flag("maximize", maximize),
            method if isinstance(method, Method) else Method(method),
        )

    def dispatcher(self, asked: int = 0) -> Dispatcher:
        """A machine at its start. One that takes over after `asked` points draws other numbers."""
        box, method = self.space.box, self.method
        rng = np.random.default_rng([self.seed, asked] if asked else self.seed)
        context = Context(box, rng, self.budget, self.workers)
        machine = _MACHINES[method.name](method, context)
        # Proposals collide on a grid. With few variables, the default method's also do as it
        # converges, and there a memory costs little beside its models.
        collides = box.discrete.size or (method.name == "auto" and context.n <= LARGEST_MODEL)
        return Dispatcher(machine, self.workers, Memory.of(box) if collides else None)


def checked_budget(budget: object) -> int | None:
    return None if budget is None else check.whole("budget", budget, least=1)
