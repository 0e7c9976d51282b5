"""The suites of test functions. Each builds a problem from a function number, n and an instance."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.compare import constrained, engineering, values
from benchmarks.problem import Problem, Vector

NOISE = 0.05
STEP = 0.5
OWN = 0
"""Stands for n where each problem has its own."""

# COCO multiplies each mixed-integer function by one of these, and does not expose the optimum.
_MIXINT_FACTORS = (
    *(1, 1e-3, 0.1, 0.1, 1, 1e-2, 1, 1e-2, 1e-2, 1e-3, 1e-2, 1e-4),
    *(0.1, 1, 0.1, 1, 10, 1, 10, 0.1, 1, 1, 10, 0.1),
)


def bbob(function: int, n: int, instance: int) -> Problem:
    """A noiseless BBOB function."""
    import ioh

    f: Any = ioh.get_problem(function, instance, n)
    return Problem(f, np.full(n, -5.0), np.full(n, 5.0), f.optimum.y)


def noisy(function: int, n: int, instance: int) -> Problem:
    """BBOB with multiplicative Gaussian noise on the error."""
    return replace(bbob(function, n, instance), noise=NOISE)


def stepped(function: int, n: int, instance: int) -> Problem:
    """BBOB with every other variable rounded to a grid, which passes through the optimum."""
    import ioh

    smooth = bbob(function, n, instance)
    origin = ioh.get_problem(function, instance, n).optimum.x[::2]

    def f(x: Vector) -> float:
        x = np.array(x)
        x[::2] = np.clip(origin + STEP * np.rint((x[::2] - origin) / STEP), -5, 5)
        return smooth.function(x)

    return replace(smooth, function=f)


def mixint(function: int, n: int, instance: int) -> Problem:
    """COCO's bbob-mixint: four fifths of the variables are integers, which it rounds itself."""
    import cocoex

    only = f"dimensions: {n} function_indices: {function}"
    suite = cocoex.Suite("bbob-mixint", f"instances: {instance}", only)
    f = suite[0]
    optimum = _MIXINT_FACTORS[function - 1] * bbob(function, n, instance).optimum
    return Problem(f, f.lower_bounds, f.upper_bounds, optimum, f.number_of_integer_variables)


def cec2017(function: int, n: int, instance: int) -> Problem:
    """A CEC 2017 function. The suite has no instances, so its runs differ only by seed."""
    import minionpy

    f = minionpy.CEC2017Functions(function, n)
    return Problem(lambda x: f([x.tolist()])[0], np.full(n, -100.0), np.full(n, 100.0), f.f_opt)


@dataclass(frozen=True)
class Suite:
    """A family of problems.

    Attributes:
        build: Makes a problem from a function number, n and an instance.
        cells: The default sizes, as (variables, evaluations per variable).
        groups: The functions, by kind.
        dimensions: The values of n that exist, or None for any from 2.
        constrained: Whether its problems have constraints.
        instances: How many instances, or seeds, a split has at most.
        splits: The functions of each split, if the splits differ in those too.
        label: Names a function at a given n.
    """

    build: Callable[[int, int, int], Problem]
    cells: tuple[tuple[int, int], ...]
    groups: dict[str, tuple[int, ...]]
    dimensions: tuple[int, ...] | None = None
    constrained: bool = False
    instances: int = 5
    splits: dict[str, tuple[int, ...]] | None = None
    label: Callable[[int, int], str] = lambda function, n: f"f{function}"

    @property
    def functions(self) -> list[int]:
        """The numbers of all its functions."""
        return sorted({function for group in self.groups.values() for function in group})

    def functions_of(self, split: str) -> list[int]:
        """Those that a split runs by default."""
        return list(self.splits[split]) if self.splits else self.functions


_BBOB_GROUPS = {
    "f1-5 separable": (1, 2, 3, 4, 5),
    "f6-9 moderate": (6, 7, 8, 9),
    "f10-14 ill-conditioned": (10, 11, 12, 13, 14),
    "f15-19 rugged": (15, 16, 17, 18, 19),
    "f20-24 weak structure": (20, 21, 22, 23, 24),
}
_CEC_GROUPS = {
    "f1,3 unimodal": (1, 3),  # The organizers withdrew f2.
    "f4-10 multimodal": tuple(range(4, 11)),
    "f11-20 hybrid": tuple(range(11, 21)),
    "f21-30 composition": tuple(range(21, 31)),
}
_SMALL = ((5, 25), (10, 25), (20, 25))
_CONSTRAINED = Suite(
    constrained.exact,
    ((5, 50), (10, 100), (40, 100)),
    constrained.GROUPS,
    constrained.DIMENSIONS,
    constrained=True,
    instances=3,
    label=constrained.label,
)
_TWO = (5, 50), (10, 100)
_VARIANT = replace(_CONSTRAINED, cells=_TWO, instances=2)
_SHOWN = dict.fromkeys(("penalty-nan", "penalty-1e10", "penalty-1e30", "additive"), _TWO)

SUITES = {
    "bbob": Suite(bbob, ((5, 20), (10, 100), (10, 1000), (40, 100), (40, 1000)), _BBOB_GROUPS),
    "noisy": Suite(noisy, _SMALL, _BBOB_GROUPS),
    "stepped": Suite(stepped, _SMALL, _BBOB_GROUPS),
    "mixint": Suite(mixint, _SMALL, _BBOB_GROUPS, (5, 10, 20, 40)),
    "cec2017": Suite(cec2017, ((10, 100), (10, 1000)), _CEC_GROUPS, (10, 30, 50, 100)),
    **{
        name: Suite(partial(variant, bbob), _SHOWN.get(name, ((10, 100), (40, 100))), _BBOB_GROUPS)
        for name, variant in values.VARIANTS.items()
    },
    "blends": Suite(
        values.blend, ((10, 100),), {"blends": tuple(range(1, values.BLENDS + 1))}, instances=3
    ),
    "constrained": _CONSTRAINED,
    "constrained-digits6": replace(
        _CONSTRAINED, build=partial(values.printed_constraints, constrained.exact), cells=_TWO
    ),
    "constrained-noisy": replace(_VARIANT, build=constrained.noisy),
    "constrained-mixint": replace(_VARIANT, build=constrained.mixint),
    "engineering": Suite(
        engineering.build,
        ((OWN, 50), (OWN, 500)),
        engineering.GROUPS,
        (OWN,),
        constrained=True,
        splits=engineering.SPLITS,
        label=engineering.label,
    ),
}
