"""The `speed` command: what EvoPR itself costs, apart from the objective."""

import argparse
import multiprocessing
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from statistics import median

import numpy as np
from tqdm import trange

from benchmarks import speed_constrained, tables
from benchmarks.options import UsageError, numbers, positive
from benchmarks.ours import Variant
from benchmarks.problem import Vector
from evopr_asktell import EvoPR, Method

_BOX = (-5.0, 5.0)
_TURN = 200  # evaluations

_Function = Callable[[Vector], float]
_Step = Callable[[_Function], None]


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    add("--method", nargs="+", default=["auto", "paper"], metavar="SPEC", help="as for soco")
    add("--dimensions", type=numbers, default=[10, 30, 100, 300, 1000], metavar="N,N")
    add("--effort", type=positive, default=200, help="evaluations per variable (default: 200)")
    instead = parser.add_mutually_exclusive_group().add_argument
    instead(
        "--constrained",
        action="store_true",
        help="instead, the time with 10 variables and 10 constraints, against COBYQA's",
    )
    instead(
        "--memory",
        type=positive,
        nargs="?",
        const=5_000_000,
        metavar="EVALUATIONS",
        help="instead, the peak memory of a run at the largest n (default: five million)",
    )


def main(args: argparse.Namespace) -> None:
    """Measure, and print a table for each method."""
    if min(args.dimensions) < 2:
        raise UsageError("SepCMA needs at least 2 variables")
    methods = {spec: Variant.parse(spec).build_method() for spec in args.method}
    for spec, method in methods.items():
        if args.memory:
            _show_memory(spec, method, max(args.dimensions), args.memory)
            continue
        if args.constrained:
            speed_constrained.show(spec, args.effort)
            continue
        tables.show(
            f"CPU time: {spec}, {args.effort} n evaluations",
            ["n", "EvoPR", "SepCMA", "ratio", "SepCMA, no bounds", "ratio", "first ask (ms)"],
            (_row(method, n, args.effort * n) for n in args.dimensions),
            "Microseconds to ask and tell one point, without the objective's own time. "
            "The first ask includes construction.",
        )


def _objective(n: int) -> _Function:
    """Rastrigin's function off the centre: rugged, so that the search stays busy."""
    shift = np.random.default_rng(0).uniform(-4, 4, n)

    def rastrigin(x: Vector) -> float:
        z = x - shift
        return float(z @ z + 10 * (n - np.cos(2 * np.pi * z).sum()))

    return rastrigin


class _Stopwatch:
    """Adds up the CPU time of a solver's turns.

    Reading the CPU clock costs as much as a cheap ask, so it is read once a turn, and the
    objective's share is found by evaluating the turn's points again.
    """

    def __init__(self, n: int) -> None:
        self._objective = _objective(n)
        self._points: list[Vector] = []
        self._seconds = 0.0
        self._evaluations = 0

    def _evaluate(self, x: Vector) -> float:
        self._points.append(x)
        return self._objective(x)

    def turn(self, step: _Step) -> None:
        start = time.process_time()
        while len(self._points) < _TURN:
            step(self._evaluate)
        middle = time.process_time()
        for x in self._points:
            self._objective(x)
        self._seconds += (middle - start) - (time.process_time() - middle)
        self._evaluations += len(self._points)
        self._points.clear()

    @property
    def microseconds(self) -> float:
        return 1e6 * self._seconds / self._evaluations


def _row(method: Method, n: int, budget: int) -> list[str]:
    solvers = [_evopr(method, n, budget), _sepcma(n, bounded=True), _sepcma(n, bounded=False)]
    watches = [_Stopwatch(n) for _ in solvers]
    # Short alternate turns put all three under the same load.
    for _ in range(0, budget, _TURN):
        for watch, step in zip(watches, solvers, strict=True):
            watch.turn(step)
    ours, bounded, free = (watch.microseconds for watch in watches)
    first = 1e3 * median(_first_ask(method, n, budget) for _ in range(5))
    return [str(n), *map(tables.figure, (ours, bounded, ours / bounded, free, ours / free, first))]


def _evopr(method: Method, n: int, budget: int) -> _Step:
    optimizer = EvoPR([_BOX] * n, budget=budget, seed=0, method=method)

    def step(f: _Function) -> None:
        candidate = optimizer.ask()
        optimizer.tell(candidate, f(candidate.x))

    return step


def _sepcma(n: int, *, bounded: bool) -> _Step:
    from cmaes import SepCMA  # It loads SciPy, which would count as our memory.

    # It draws a point again if it is out of bounds: a larger sigma would make it look slow.
    peer = SepCMA(np.zeros(n), sigma=1.0, bounds=np.array([_BOX] * n) if bounded else None, seed=0)

    def step(f: _Function) -> None:
        points = [peer.ask() for _ in range(peer.population_size)]
        peer.tell([(x, f(x)) for x in points])

    return step


def _first_ask(method: Method, n: int, budget: int) -> float:
    start = time.process_time()
    EvoPR([_BOX] * n, budget=budget, seed=0, method=method).ask()
    return time.process_time() - start


def _show_memory(spec: str, method: Method, n: int, budget: int) -> None:
    if sys.platform == "win32":
        raise UsageError("--memory needs Linux or macOS")
    # A process of its own, since a peak never comes down.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        before, peak = pool.submit(_memory, method, n, budget).result()
    tables.show(
        f"Resident memory: {spec}, n = {n}, {budget:,} evaluations",
        ["", "MB"],
        [["Python and its imports", f"{before:.0f}"], ["Peak, with those", f"{peak:.0f}"]],
    )


def _memory(method: Method, n: int, budget: int) -> tuple[float, float]:
    import resource

    def peak() -> float:
        unit = 1 if sys.platform == "darwin" else 1024
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6

    before = peak()
    objective, step = _objective(n), _evopr(method, n, budget)
    for _ in trange(budget, unit_scale=True):
        step(objective)
    return before, peak()
