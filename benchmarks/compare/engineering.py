"""Engineering design problems: those of `enoppy` that have their published optimum."""

import importlib
from dataclasses import dataclass, field

import numpy as np

from benchmarks.problem import Problem, Vector

EQUALITY = 1e-4
"""An equality is two inequalities, each with this much room."""


@dataclass(frozen=True)
class Design:
    """A problem.

    Attributes:
        name: Its row in a table.
        source: Its module and class in `enoppy.paper_based`.
        optimum: The lowest feasible value known.
        integers: Which variables are integers.
        ranges: Published ranges, for variables to which `enoppy` gives another's.
    """

    name: str
    source: str
    optimum: float
    integers: tuple[int, ...] = ()
    ranges: dict[int, tuple[float, float]] = field(default_factory=dict)


# Like problems are neighbours, so that the odd and the even numbers make two like splits.
_DESIGNS = (
    Design("three-bar truss", "rwco_2020.TBTDP", 263.89584338),
    Design("spring", "rwco_2020.CCSDP", 0.012665232788),
    Design("welded beam", "rwco_2020.WBDP", 1.6702177263),
    Design("cantilever", "pdo_2022.CBD", 1.3399563606),
    Design("piston lever", "pdo_2022.PLD", 8.4126983231, ranges={2: (0.05, 500), 3: (0.05, 120)}),
    Design("alkylation unit", "rwco_2020.OOAUP", -4529.1197395),
    Design("refrigeration", "rwco_2020.ODIRSP", 0.032213000814),
    Design("step-cone pulley", "rwco_2020.SCPP", 16.069868725),
    Design("reactor network", "rwco_2020.RNDP", -0.38826043623),
    Design("heat exchangers", "rwco_2020.HENDC1P", 189.31162966),
    Design("Haverly's pooling", "rwco_2020.HPP", -400.0056),
    Design("process synthesis 1", "rwco_2020.PS01P", 2.0, (1,)),
    Design("synthesis and design", "rwco_2020.PSADP", 2.557654574, (2,)),
    Design("flow sheeting", "rwco_2020.PFSP", 1.0765430833, (2,), {0: (0.2, 1), 1: (-2.22554, -1)}),
    Design("pressure vessel", "rwco_2020.PVDP", 6059.714335, (0, 1)),
    Design("process synthesis 2", "rwco_2020.PS02P", 3.557461258, (3, 4, 5, 6)),
    Design("speed reducer", "rwco_2020.WMSRP", 2994.4244658, (2,)),
    Design("rolling bearing", "ihaoavoa_2022.REBP", 14614.135715, (2,)),
    Design("batch plant", "rwco_2020.MPBP", 38499.465117, (0, 1, 2)),
    Design("clutch brake", "rwco_2020.MDCBDP", 0.2352424579, (0, 1, 2, 3, 4)),
)
DESIGNS = dict(enumerate(_DESIGNS, 1))

GROUPS = {
    "inequalities": tuple(range(1, 8)),
    "equalities": (8, 9, 10, 11),
    "integers": tuple(range(12, 21)),
}
SPLITS = {"report": tuple(DESIGNS)[::2], "tune": tuple(DESIGNS)[1::2]}


def build(function: int, n: int = 0, instance: int = 0) -> Problem:
    """A problem, with its integers first and its error relative. Its runs differ only by seed."""
    design = DESIGNS[function]
    module, name = design.source.split(".")
    model = getattr(importlib.import_module(f"enoppy.paper_based.{module}"), name)()
    box = np.array([design.ranges.get(i, pair) for i, pair in enumerate(model.bounds)], dtype=float)
    k = len(design.integers)
    order = [*design.integers, *(i for i in range(len(box)) if i not in design.integers)]
    box, back = box[order], np.argsort(order)
    box[:k] = np.floor(box[:k])  # enoppy ends an integer's range with .99.

    def theirs(x: Vector) -> Vector:
        return np.take(np.concatenate([np.rint(x[:k]), x[k:]]), back)

    # Some formulas divide by zero on the box's faces. Such a point fails, or is infeasible.
    def value(x: Vector) -> float:
        with np.errstate(all="ignore"):
            return float(model.get_objs(theirs(x))[0])

    def constraints(x: Vector) -> Vector:
        x = theirs(x)
        with np.errstate(all="ignore"):
            if model.n_eq_cons <= 0:
                return np.asarray(model.get_cons(x))
            gaps = np.ravel(model.get_eq_cons(x))
            others = model.get_ineq_cons(x) if model.n_ineq_cons > 0 else []
        return np.concatenate([gaps - EQUALITY, -gaps - EQUALITY, others])

    lower, upper = box.T.copy()
    unit = abs(design.optimum)
    return Problem(value, lower, upper, design.optimum, k, constraints=constraints, unit=unit)


def label(function: int, n: int = 0) -> str:
    """A problem's row in a table."""
    problem = build(function)
    assert problem.constraints
    count = len(problem.constraints(problem.upper))
    return f"f{function} {DESIGNS[function].name}, n = {len(problem.lower)}, m = {count}"
