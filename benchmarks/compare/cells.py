"""The cells of the comparison, and the runs that each is made of."""

import argparse
from dataclasses import dataclass
from functools import partial

from benchmarks.compare import score
from benchmarks.compare.suites import SUITES
from benchmarks.options import UsageError, check_known, positive
from benchmarks.problem import Solver, solve
from benchmarks.runner import Job

# The largest budget that these peers get without --slow. Beyond it a cell takes many minutes.
_AFFORDABLE = {
    **dict.fromkeys(("ngopt", "ngopt-centre", "tpe"), 250),
    **dict.fromkeys(("bobyqa", "bobyqa-centre", "pycma-centre"), 10_000),
}


def size(text: str) -> tuple[int, int]:
    """An argparse type: variables and evaluations per variable, such as `10x100`."""
    n, cross, effort = text.partition("x")
    if not cross:
        raise argparse.ArgumentTypeError(f"expected a size such as 10x100, got {text!r}")
    return positive(n), positive(effort)


@dataclass(frozen=True)
class Cell:
    """A suite at one size: `n` variables and `effort` evaluations per variable."""

    suite: str
    n: int
    effort: int

    def __post_init__(self) -> None:
        if self.n < 2:
            raise UsageError(f"{self}: the functions need at least 2 variables")
        if dimensions := SUITES[self.suite].dimensions:
            check_known(f"number of variables for {self.suite}:", [self.n], dimensions)

    def __str__(self) -> str:
        return f"{self.suite} {self.n}x{self.effort}"

    def instances(self, split: str) -> range:
        """The instances of a split. The two share none, and so no seeds either."""
        if split == "tune":
            return range(1, 6)
        return range(11, 14 if self.n >= 40 or self.effort >= 1000 else 16)

    def too_slow_for(self, solver: str) -> bool:
        """Whether a solver is skipped here unless the user insists."""
        return solver in _AFFORDABLE and self.n * self.effort > _AFFORDABLE[solver]

    def job(
        self, name: str, solver: Solver, stamp: str | None, function: int, instance: int
    ) -> Job:
        """One run of the solver called `name`."""
        call = partial(self._run, solver, function, instance)
        return Job(f"{self} {name}", f"f{function}i{instance}", call, stamp)

    def _run(self, solver: Solver, function: int, instance: int) -> list[int]:
        problem = SUITES[self.suite].build(function, self.n, instance)
        run = solve(solver, problem, self.n * self.effort, seed=1000 * instance + function)
        return score.shorten(score.progress(run))
