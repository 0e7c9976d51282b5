"""A problem with several objectives, and what solves one."""

from collections.abc import Callable
from typing import Any, NamedTuple

from benchmarks.problem import Vector


class Problem(NamedTuple):
    """Some objectives to minimize on a box."""

    function: Callable[[Vector], Vector]
    lower: Vector
    upper: Vector
    objectives: int


Solver = Callable[[Problem, int, int], Any]
"""Takes a budget and a seed, makes exactly that many evaluations, and returns its optimizer."""
