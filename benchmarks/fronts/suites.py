"""The suites that are scored by targets, and the score of one run."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from benchmarks.fronts import biobj, shapes, solvers
from benchmarks.fronts.problem import Solver
from benchmarks.fronts.score import COCO_TARGETS, TARGETS, share
from benchmarks.problem import Vector


class Suite(NamedTuple):
    """Some functions at some budgets. An instance is also the solver's seed."""

    gap: Callable[[Solver, str, str, int], float]
    targets: Vector
    functions: tuple[str, ...]
    cells: dict[str, int]  # how many instances each has
    first: dict[str, int]  # instance of each split

    def instances(self, cell: str, split: str) -> range:
        return range(self.first[split], self.first[split] + self.cells[cell])


_SHAPES = Suite(
    shapes.gap, TARGETS, tuple(shapes.SHAPES), {"200": 3, "2000": 3}, {"tune": 1, "report": 11}
)
SUITES = {
    "biobj": Suite(
        biobj.gap,
        COCO_TARGETS,
        biobj.FUNCTIONS,
        {"5x20": 2, "5x100": 2, "10x100": 2, "10x1000": 1},
        {"tune": 1, "report": 3},
    ),
    "shapes": _SHAPES,
    "shapes-moved": _SHAPES._replace(gap=partial(shapes.gap, moved=True)),
}


def score(solver: str | Solver, suite: str, function: str, cell: str, instance: int) -> float:
    """The share of targets that one run reaches: `score("evopr", "biobj", "f1", "5x20", 1)`."""
    chosen = solvers.parse(solver) if isinstance(solver, str) else solver
    gap = SUITES[suite].gap(chosen, function, cell, instance)
    return round(share(gap, SUITES[suite].targets), 5)
