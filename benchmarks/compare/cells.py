"""The cells of the comparison, and the runs that each is made of."""

import argparse
from dataclasses import dataclass
from functools import partial

from benchmarks.compare import score
from benchmarks.compare.suites import OWN, SUITES
from benchmarks.options import UsageError, check_known, positive
from benchmarks.problem import Solver, solve
from benchmarks.runner import Job

# The largest budget that these peers get without --slow. Beyond it a cell takes many minutes.
_AFFORDABLE = {
    **dict.fromkeys(("ngopt", "ngopt-centre", "tpe"), 250),
    **dict.fromkeys(("bobyqa", "bobyqa-centre", "pycma-centre"), 10_000),
    **dict.fromkeys(("cobyqa", "lq-cma"), 1000),
    "slsqp": 10_000,
}
# The engineering problems are few and small: they cost about what a suite at this n does.
_OWN_COSTS_AS = 2


def size(text: str) -> tuple[int, int]:
    """An argparse type: variables and evaluations per variable, such as `10x100` or `nx50`."""
    n, cross, effort = text.partition("x")
    if not cross:
        raise argparse.ArgumentTypeError(f"expected a size such as 10x100, got {text!r}")
    return OWN if n == "n" else positive(n), positive(effort)


@dataclass(frozen=True)
class Cell:
    """A suite at one size: `n` variables and `effort` evaluations per variable."""

    suite: str
    n: int
    effort: int

    def __post_init__(self) -> None:
        dimensions = SUITES[self.suite].dimensions
        if dimensions == (OWN,):
            if self.n != OWN:
                raise UsageError(f"{self}: each problem has its own n, so write nx{self.effort}")
        elif self.n < 2:
            raise UsageError(f"{self}: the functions need a number of variables, at least 2")
        elif dimensions:
            check_known(f"number of variables for {self.suite}:", [self.n], dimensions)

    def __str__(self) -> str:
        return f"{self.suite} {self.size}"

    @property
    def size(self) -> str:
        """Such as `10x100`."""
        return f"{self.n or 'n'}x{self.effort}"

    @property
    def constrained(self) -> bool:
        """Whether its problems have constraints."""
        return SUITES[self.suite].constrained

    def instances(self, split: str) -> range:
        """The instances of a split. The two share none, and so no seeds either."""
        count = SUITES[self.suite].instances
        if self.constrained and self.n >= 40:
            count = 1
        elif split == "report" and (self.n >= 40 or self.effort >= 1000):
            count = min(count, 3)
        first = 1 if split == "tune" else 11
        return range(first, first + count)

    def too_slow_for(self, solver: str) -> bool:
        """Whether a solver is skipped here unless the user insists."""
        budget = (self.n or _OWN_COSTS_AS) * self.effort
        return solver in _AFFORDABLE and budget > _AFFORDABLE[solver]

    def job(
        self, name: str, solver: Solver, stamp: str | None, function: int, instance: int
    ) -> Job:
        """One run of the solver called `name`."""
        call = partial(self._run, solver, function, instance)
        return Job(f"{self} {name}", f"f{function}i{instance}", call, stamp)

    def _run(self, solver: Solver, function: int, instance: int) -> list[int]:
        problem = SUITES[self.suite].build(function, self.n, instance)
        budget = len(problem.lower) * self.effort
        run = solve(solver, problem, budget, seed=1000 * instance + function)
        return score.shorten(score.progress(run))
