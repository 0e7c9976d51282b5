"""The choice of method, and its options."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from evopr_asktell import _checks as check

# What the default method is made of. Each can be left out, to measure what it is worth.
PARTS = (
    "design",
    "global",
    "separable",
    "model",
    "quasi-newton",
    "coordinate",
    "covariance",
    "relinking",
    "rebuild",
    "transect",
    "sqp",
)

_PAPER = {
    "elite_size": 4,
    "design_window": 40,
    "design_stride": 20,
    "design_levels": (0.5, 0.25, 0.75),
    "design_size": None,
    "relinking": "straight",
    "relinking_steps": 3,
    "grid_step": 0.01,
    "grid_reach": 20,
    "line_search_rounds": 10,
    "line_search_share": 0.5,
    "simplex_size": 0.005,
    "simplex_evaluations": None,
    "distance_threshold": 1e-3,
    "max_iterations": 40,
}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "auto": {"without": ()},
    "paper": _PAPER,
    "static": {**_PAPER, "elite_size": 10},
}


class Method:
    """A method with its options: `Method.auto()`, `Method.paper(elite_size=8)`, `Method.static()`.

    `Method(name, **options)` is the same by name. Options read as attributes, and the
    reference manual lists them with the paper's symbols.
    """

    name: str
    without: tuple[str, ...]
    elite_size: int  # b
    design_window: int
    design_stride: int
    design_levels: tuple[float, float, float]
    design_size: int | None  # DSize
    relinking: str
    relinking_steps: int  # k
    grid_step: float  # h
    grid_reach: int
    line_search_rounds: int
    line_search_share: float
    simplex_size: float  # the range of alpha
    simplex_evaluations: int | None
    distance_threshold: float  # dthresh
    max_iterations: int  # MaxIter

    def __init__(self, name: str = "auto", **options: Any) -> None:
        values = dict(_DEFAULTS[check.one_of("method", name, _DEFAULTS)])
        for option, value in options.items():
            if option not in values:
                hint = check.suggest(option, values)
                if option in _PAPER:
                    hint = "It belongs to Method.paper and Method.static."
                raise TypeError(f"Method.{name} has no option {option!r}. {hint}")
            if value is not None or values[option] is not None:
                values[option] = _CHECKS[option](option, value)
        if values.get("design_stride", 0) > values.get("design_window", 0):
            raise ValueError(
                f"design_stride is {values['design_stride']}: it must be at most design_window, "
                f"which is {values['design_window']}, or some variables are in no window."
            )
        vars(self).update(values, name=name)

    @classmethod
    def auto(cls, **options: Any) -> Method:
        """The default method, for any budget."""
        return cls("auto", **options)

    @classmethod
    def paper(cls, **options: Any) -> Method:
        """Evolutionary path relinking as published (Algorithm 2)."""
        return cls("paper", **options)

    @classmethod
    def static(cls, **options: Any) -> Method:
        """Static path relinking as published (Algorithm 1)."""
        return cls("static", **options)

    @property
    def options(self) -> dict[str, Any]:
        """The options that differ from their defaults: `Method(m.name, **m.options) == m`."""
        defaults = _DEFAULTS[self.name]
        return {key: vars(self)[key] for key in defaults if vars(self)[key] != defaults[key]}

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A Method cannot be changed: make another with {name}={value!r}.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Method) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        options = ", ".join(f"{key}={value!r}" for key, value in self.options.items())
        return f"Method.{self.name}({options})"

    def __getstate__(self) -> dict[str, Any]:
        return {"name": self.name, **self.options}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update(vars(Method(**state)))


def _levels(name: str, value: object) -> tuple[float, ...]:
    levels = tuple(check.number(name, level) for level in check.items(name, value))
    if len(levels) != 3 or len(set(levels)) != 3 or not all(0 <= v <= 1 for v in levels):
        raise ValueError(f"{name} is {check.show(value)}: give three different shares in [0, 1].")
    return levels


def _threshold(name: str, value: object) -> float:
    return 0.0 if check.number(name, value) == 0 else check.positive(name, value, most=1)


def _parts(name: str, value: object) -> tuple[str, ...]:
    named = [value] if isinstance(value, str) else check.items(name, value)
    return tuple(sorted({check.one_of(name, part, PARTS) for part in named}))


_CHECKS: dict[str, Callable[[str, Any], object]] = {
    "without": _parts,
    "elite_size": partial(check.whole, least=3, most=100),
    "design_window": partial(check.whole, least=1, most=121),
    "design_stride": partial(check.whole, least=1),
    "design_levels": _levels,
    "design_size": partial(check.whole, least=3),
    "relinking": partial(check.one_of, known=("straight", "orthogonal")),
    "relinking_steps": partial(check.whole, least=2, most=1000),
    "grid_step": partial(check.positive, most=0.5),
    "grid_reach": partial(check.whole, least=1, most=1000),
    "line_search_rounds": partial(check.whole, least=0),
    "line_search_share": partial(check.positive, most=1),
    "simplex_size": partial(check.positive, most=0.5),
    "simplex_evaluations": partial(check.whole, least=0),
    "distance_threshold": _threshold,
    "max_iterations": partial(check.whole, least=1),
}
