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
    """A search method with its options, to give as `method` to `EvoPR` or `minimize`.

    Make one with `Method.auto`, `Method.paper` or `Method.static`. `Method("paper", elite_size=8)`
    is the same as `Method.paper(elite_size=8)`. Each option can be read as an attribute, and none
    can be changed afterwards.

    Attributes:
        name: `"auto"`, `"paper"` or `"static"`.

    Example:
        >>> method = Method.paper(elite_size=8, relinking="orthogonal")
        >>> method.elite_size, method.grid_step
        (8, 0.01)
        >>> opt = EvoPR([(-5, 5)] * 50, method=method)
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
        """The default method, for any budget.

        Options:
            without: Parts to leave out, in order to measure what they are worth. A list of any
                of `"design"`, `"global"`, `"separable"`, `"transect"`, `"model"`,
                `"quasi-newton"`, `"coordinate"`, `"covariance"`, `"relinking"`, `"rebuild"` and
                `"sqp"`.

        There must always be a next point. So `"coordinate"` stays in if no other local search
        suits the problem, and `"rebuild"` stays in if `"covariance"` is left out.
        """
        return cls("auto", **options)

    @classmethod
    def paper(cls, **options: Any) -> Method:
        """Evolutionary path relinking: the paper's Algorithm 2, with the manual's departures.

        It evaluates a design of well-spread points, and keeps the best as an elite set. It then
        tries points on paths between those, and improves the best point of each path by a line
        search and a simplex search. Lengths below are shares of a variable's range.

        Options:
            elite_size: How many points the elite set holds, from 3 to 100. The paper's b.
                Default 4.
            design_window: How many variables the design varies together, by the rows of an
                orthogonal array. At most 121. Default 40.
            design_stride: How many variables lie between the start of one such window and the
                start of the next. At most `design_window`. Default 20.
            design_levels: The three places in its range at which the design tries a variable.
                The paper's equation 2. Default (0.5, 0.25, 0.75).
            design_size: Evaluate only this many of the design's points, drawn at random. The
                paper's DSize. Default None, for all of them.
            relinking: The kind of path: `"straight"`, the default, or `"orthogonal"`.
            relinking_steps: The paper's k, from 2. A straight path tries the points 1/k,
                1/(k-1), ..., 1/2 of the way to its guide, and an orthogonal one splits the
                variables into k blocks. Default 3.
            grid_step: The distance between the points of the line search. The paper's h.
                Default 0.01.
            grid_reach: How many such steps the line search goes each way. Default 20.
            line_search_rounds: The most rounds of one line search. 0 leaves the line search
                out. Default 10.
            line_search_share: The share of the variables that each round scans. Default 0.5.
            simplex_size: How far the corners of the first simplex may lie from its starting
                point. The range of the paper's alpha. Default 0.005.
            simplex_evaluations: The most evaluations of one simplex search. 0 leaves it out.
                Default None, which is `n * max(n, 100)` for n variables.
            distance_threshold: How far a new elite point must lie from the one that it replaces,
                unless it is the best of all, as a share of the box's diagonal. The paper's
                dthresh. Default 0.001.
            max_iterations: The most rounds of paths before the elite set is rebuilt. The
                paper's MaxIter. Default 40.
        """
        return cls("paper", **options)

    @classmethod
    def static(cls, **options: Any) -> Method:
        """Static path relinking: the paper's Algorithm 1, with the manual's departures.

        It has the options of `Method.paper`, but `elite_size` is 10 by default. It rebuilds the
        elite set after every round of paths, whatever `max_iterations` is.
        """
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
