"""EvoPR as a solver, in every variant that the benchmarks measure."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from benchmarks.options import UsageError, check_known, parse_spec
from benchmarks.problem import Objective, Vector

if TYPE_CHECKING:
    from evopr_asktell import Candidate, Method

METHODS = ("auto", "paper", "static")


@dataclass(frozen=True)
class Variant:
    """A way to run EvoPR.

    Attributes:
        method: "auto", "paper" or "static".
        options: Keyword arguments for that method.
        workers: How many evaluations are in flight.
        order: Which of them finishes next: the "oldest", a "random" one, or the whole "batch".
        budget: Whether EvoPR is told the budget.
        answer: Under noise, whether the "recommended" point counts or the "best" one.
        scale_values: Multiplies the values that EvoPR sees.
        shift_values: Is then added to them.
        scale_bounds: Multiplies the real variables that EvoPR sees.
        shift_bounds: Is then added to them.
    """

    method: str = "auto"
    options: dict[str, Any] = field(default_factory=dict)
    workers: int = 1
    order: str = "oldest"
    budget: bool = True
    answer: str = "recommended"
    scale_values: float = 1
    shift_values: float = 0
    scale_bounds: float = 1
    shift_bounds: float = 0

    @classmethod
    def parse(cls, spec: str) -> Variant:
        """Read `evopr:key=value,...`, in which a method's name may stand for `evopr`."""
        name, options = parse_spec(spec)
        if name != "evopr":
            options["method"] = name
        if options.get("budget", True) not in (None, True):
            raise UsageError(f"{spec}: the benchmark sets the budget; budget=none hides it")
        options["budget"] = bool(options.get("budget", True))
        if "without" in options:
            options["without"] = tuple(str(options["without"]).split("+"))
        own = {f.name: options.pop(f.name) for f in fields(cls) if f.name in options}
        return cls(**{**own, "options": options})

    def __post_init__(self) -> None:
        check_known("method", [self.method], METHODS)
        check_known("answer", [self.answer], ("recommended", "best"))
        check_known("order", [self.order], ("oldest", "random", "batch"))
        if not isinstance(self.workers, int) or self.workers < 1:
            raise UsageError(f"workers must be a whole number from 1, got {self.workers!r}")
        for name in ("scale_values", "shift_values", "scale_bounds", "shift_bounds"):
            value = getattr(self, name)
            if not isinstance(value, int | float) or (name.startswith("scale") and value <= 0):
                raise UsageError(f"{name} must be a number, and a scale above 0; got {value!r}")

    def build_method(self) -> Method:
        """The library's settings for this variant."""
        from evopr_asktell import Method

        try:
            method: Method = getattr(Method, self.method)(**self.options)
        except (TypeError, ValueError) as error:
            raise UsageError(str(error)) from error
        return method

    def __call__(self, f: Objective, seed: int) -> Vector | None:
        """Solve `f`, and return the point that EvoPR recommends."""
        from evopr_asktell import EvoPR, Integer, Real

        integers = f.problem.integers
        real = np.arange(f.n) >= integers
        scale = np.where(real, self.scale_bounds, 1.0)
        shift = np.where(real, self.shift_bounds, 0.0)
        box = np.column_stack([f.problem.lower, f.problem.upper]) * scale[:, None] + shift[:, None]
        space: Any = box.tolist()
        if integers:
            space = {
                f"x{i}": Integer(int(low), int(high)) if i < integers else Real(low, high)
                for i, (low, high) in enumerate(space)
            }
        optimizer = EvoPR(
            space,
            budget=f.budget if self.budget else None,
            seed=seed,
            workers=self.workers,
            method=self.build_method(),
        )
        same_box = self.scale_bounds == 1 and self.shift_bounds == 0

        def finish(candidate: Candidate) -> None:
            x = candidate.x if same_box else (candidate.x - shift) / scale
            value, constraints = f.evaluate(x)
            value = value * self.scale_values + self.shift_values
            optimizer.tell(candidate, value, constraints if len(constraints) else None)

        if self.workers == 1:
            while not f.done:
                finish(optimizer.ask())

        rng = np.random.default_rng([seed, 2])
        flying: list[Candidate] = []
        while not f.done:
            free = min(self.workers, f.budget - f.evaluations) - len(flying)
            if free and not (flying and self.order == "batch"):
                flying += optimizer.ask_many(free)
            finish(flying.pop(int(rng.integers(len(flying))) if self.order == "random" else 0))
        result = optimizer.result()
        advised = result.recommended if f.problem.noisy and self.answer == "recommended" else result
        return None if advised is None or advised.x is None else (advised.x - shift) / scale
