"""The `hosts` command: what a trial costs inside each host, against its random search or TPE."""

import argparse
import gc
import math
import pickle
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from benchmarks import tables
from benchmarks.options import numbers, positive

_TURN = 10  # trials
_RECENT = 500  # trials
_CATEGORIES = [3, 1, 0, 2]

_Run = Callable[[int], object]  # runs that many more trials
_Resume = Callable[[], float]  # the seconds that it takes


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    add("--trials", type=numbers, default=[1000, 20_000], metavar="N,N", help="where to measure")
    add("--variables", type=positive, default=10, help="in a trial (default: 10)")
    add("--mixed", action="store_true", help="floats, integers and categories in turn")
    add("--objective", choices=list(_OBJECTIVES), default="rastrigin")
    add("--hosts", nargs="+", choices=["nevergrad", "optuna"], default=["nevergrad", "optuna"])
    add("--peer", choices=["random", "tpe"], default="random", help="for Optuna")
    add("--storage", choices=["memory", "journal", "sqlite"], default="memory", help="for Optuna")


def main(args: argparse.Namespace) -> None:
    """Measure, and print one table."""
    rows: list[list[str]] = []
    if "nevergrad" in args.hosts:
        rows += _rows("Nevergrad", args.trials, *_nevergrad(args))
    if "optuna" in args.hosts:
        for stuck, note in (False, ""), (True, ", one trial left running"):
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
                runs = _optuna(args, Path(folder), stuck)
                rows += _rows(f"Optuna, {args.storage}{note}", args.trials, *runs)
    kind = "mixed variables" if args.mixed else "floats"
    tables.show(
        f"CPU time per trial, {args.objective.title()} of {args.variables} {kind}",
        [
            "host",
            "trials",
            "EvoPR",
            "peer",
            "ratio",
            "ratio, all trials",
            "cold resume (s)",
            "in the peer's trials",
        ],
        rows,
        f"The peer is {args.peer}, or in Nevergrad random search. Milliseconds per trial over the "
        f"last quarter of the trials, or the last {_RECENT}, with the host's own work and an "
        "objective that costs next to nothing, without garbage collection. A cold resume loads "
        "the run and makes one trial.",
    )


def _rows(
    host: str, counts: list[int], ours: _Run, theirs: _Run, resume: _Resume
) -> Iterator[list[str]]:
    turns: list[tuple[int, float, float]] = []
    done = 0
    for count in counts:
        # Short alternate turns put both under the same load.
        while size := min(_TURN, count - done):
            turns.append((size, _seconds(partial(ours, size)), _seconds(partial(theirs, size))))
            done += size
        recent = turns[-min(_RECENT, count // 4 + 1) // _TURN :]
        trials, evopr, random = map(sum, zip(*recent, strict=True))
        _, all_evopr, all_random = map(sum, zip(*turns, strict=True))
        times = 1e3 * evopr / trials, 1e3 * random / trials
        ratios = evopr / random, all_evopr / all_random
        cold = (seconds := resume()), seconds * trials / random
        yield [host, f"{count:,}", *map(tables.figure, (*times, *ratios, *cold))]


def _seconds(work: Callable[[], object]) -> float:
    # As in `timeit`: a collection walks both sides' trials, but one side would pay for it.
    gc.disable()
    try:
        start = time.process_time()
        work()
        return time.process_time() - start
    finally:
        gc.enable()


def _rastrigin(x: Sequence[float]) -> float:
    """Rugged and off the centre, so that the search stays busy."""
    z = [value - 3 * math.sin(index + 1) for index, value in enumerate(x)]
    return sum(v * v + 10 - 10 * math.cos(2 * math.pi * v) for v in z)


def _rosenbrock(x: Sequence[float]) -> float:
    """Smooth and slow to yield, so that the search keeps fitting models."""
    return sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in pairwise(x))


_OBJECTIVES = {"rastrigin": _rastrigin, "rosenbrock": _rosenbrock}


def _nevergrad(args: argparse.Namespace) -> tuple[_Run, _Run, _Resume]:
    import nevergrad as ng

    import evopr_nevergrad  # noqa: F401

    def variable(index: int) -> Any:
        if index % 3 == 2:
            return ng.p.Choice(_CATEGORIES)
        scalar = ng.p.Scalar(lower=-5, upper=5)
        return scalar.set_integer_casting() if index % 3 else scalar

    def make(name: str) -> Any:
        if args.mixed:
            space = ng.p.Tuple(*map(variable, range(args.variables)))
        else:
            space = ng.p.Array(shape=(args.variables,), lower=-5, upper=5)
        space.random_state.seed(0)
        return ng.optimizers.registry[name](space, budget=args.trials[-1])

    def run(optimizer: Any, trials: int) -> None:
        for _ in range(trials):
            candidate = optimizer.ask()
            optimizer.tell(
                candidate, _OBJECTIVES[args.objective](list(map(float, candidate.value)))
            )

    def resume() -> float:
        stored = pickle.dumps(ours)
        return _seconds(lambda: run(pickle.loads(stored), 1))

    ours = make("EvoPR")
    return partial(run, ours), partial(run, make("RandomSearch")), resume


def _optuna(args: argparse.Namespace, folder: Path, stuck: bool) -> tuple[_Run, _Run, _Resume]:
    import optuna
    from optuna.storages import BaseStorage, InMemoryStorage, JournalStorage, RDBStorage
    from optuna.storages.journal import JournalFileBackend

    from evopr_optuna import EvoPRSampler

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    warnings.filterwarnings("error", "EvoPRSampler cannot")  # a rebuild is not a resume
    in_memory = {"evopr": InMemoryStorage(), "random": InMemoryStorage()}

    def storage(name: str) -> BaseStorage:
        if args.storage == "journal":
            return JournalStorage(JournalFileBackend(str(folder / name)))
        if args.storage == "sqlite":
            return RDBStorage(f"sqlite:///{folder / name}")
        return in_memory[name]

    def suggest(trial: optuna.Trial, index: int) -> float:
        if not args.mixed or index % 3 == 0:
            return trial.suggest_float(f"x{index}", -5, 5)
        if index % 3 == 1:
            return trial.suggest_int(f"x{index}", -5, 5)
        return trial.suggest_categorical(f"x{index}", _CATEGORIES)

    def objective(trial: optuna.Trial) -> float:
        return _OBJECTIVES[args.objective]([suggest(trial, i) for i in range(args.variables)])

    def open_study(name: str) -> optuna.Study:
        peer = optuna.samplers.TPESampler if args.peer == "tpe" else optuna.samplers.RandomSampler
        sampler = EvoPRSampler(seed=0) if name == "evopr" else peer(seed=0)
        return optuna.create_study(
            storage=storage(name), study_name=name, sampler=sampler, load_if_exists=True
        )

    def start(name: str) -> _Run:
        study = open_study(name)
        if stuck:
            study.optimize(objective, n_trials=2)
            objective(study.ask())
        return partial(study.optimize, objective)

    def resume() -> float:
        return _seconds(lambda: open_study("evopr").optimize(objective, n_trials=1))

    return start("evopr"), start("random"), resume
