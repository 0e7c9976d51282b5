"""The checked arguments of a run."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._method import Method
from evopr_asktell._run.evaluations import Senses, Value
from evopr_asktell._run.objectives import checked_names, checked_senses, checked_value
from evopr_asktell._searches.base import Context
from evopr_asktell._space.box import Array
from evopr_asktell._space.space import Space, SpaceLike

MAX_WORKERS = 100_000


@dataclass
class Settings:
    space: Space
    budget: int | None
    seed: int  # drawn if the user gave none, so that any run can be repeated
    workers: int
    x0: Array | None
    maximize: Senses
    method: Method
    noisy: bool | None
    objectives: tuple[str, ...]  # their names, if there are several

    @classmethod
    def checked(
        cls,
        space: Space,
        budget: Any,
        seed: Any,
        workers: Any,
        x0: Any,
        maximize: Any,
        method: Any,
        noisy: Any,
        objectives: Any = None,
    ) -> Settings:
        if seed is None or isinstance(seed, np.random.Generator):
            seed = np.random.default_rng(seed).integers(2**63)
        names = checked_names(objectives, space.names)
        method = method if isinstance(method, Method) else Method(method)
        if names and method.name != "auto":
            raise ValueError(
                f"method is {method.name!r}, which minimizes one value, and there are "
                f'{len(names)} objectives: use method="auto", or combine them into one.'
            )
        return cls(
            space,
            checked_budget(budget),
            check.whole("seed", seed, least=0),
            check.whole("workers", workers, 1, MAX_WORKERS),
            None if x0 is None else space.start("x0", x0),
            checked_senses(maximize, names),
            method,
            None if noisy is None else check.flag("noisy", noisy),
            names,
        )

    def value(self, argument: str, given: Any) -> Value:
        """What the user gave for an evaluation, as the record keeps it."""
        return checked_value(argument, given, self.objectives)

    def moved_to(self, bounds: SpaceLike) -> Settings:
        """With other ranges for the same variables. An `x0` that they leave out is dropped."""
        space, x0 = self.space.reshaped(bounds), None
        if self.x0 is not None:
            with suppress(TypeError, ValueError):
                x0 = space.start("x0", self.space.params(self.x0))
        return replace(self, space=space, x0=x0)

    def context(self, asked: int) -> Context:
        """For new searches. Those that take over after `asked` points draw other numbers."""
        rng = np.random.default_rng([self.seed, asked] if asked else self.seed)
        plan = self.budget, self.workers, self.noisy
        return Context(self.space.box, rng, *plan, objectives=len(self.objectives) or 1)


def checked_budget(budget: object) -> int | None:
    return None if budget is None else check.whole("budget", budget, least=1)
