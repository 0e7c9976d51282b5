"""A process with a BLAS kernel of its own, which runs the optimizer while its parent evaluates."""

import atexit
import os
import pickle
import subprocess
import sys
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from benchmarks.problem import Objective, Vector
from evopr_asktell import minimize


class Node:
    """The parent's end."""

    def __init__(self, kernel: str) -> None:
        command, pipe = [sys.executable, "-m", __name__], subprocess.PIPE
        environment = {**os.environ, "OPENBLAS_CORETYPE": kernel}
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment)
        atexit.register(self._close)

    def work(self, host: str, run: Any, count: int, news: Any, f: Objective) -> Any:
        """Has it make `count` evaluations. `news` is what the other node's turn gave back."""
        pipes = self._process.stdin, self._process.stdout
        answer = _exchange((host, run, count, news), *pipes)
        while isinstance(answer, np.ndarray):
            answer = _exchange(None if f.done else f(answer), *pipes)
        return answer

    def _close(self) -> None:
        with self._process:
            self._process.kill()


def trial_of(study: Any, bounds: Any) -> tuple[Any, Vector]:
    """A new trial of an Optuna study, and its point."""
    trial = study.ask()
    return trial, np.array([trial.suggest_float(f"x{i}", *pair) for i, pair in enumerate(bounds)])


def _exchange(message: Any, to: Any, back: Any) -> Any:
    pickle.dump(message, to)
    to.flush()
    return pickle.load(back)


def _evaluate(x: Vector) -> Any:
    if (value := _exchange(x, sys.stdout.buffer, sys.stdin.buffer)) is None:
        raise KeyboardInterrupt
    return value


def _at_a_file(run: Any, count: int) -> None:
    path, bounds, budget, seed = run
    turn = iter(range(count))

    def f(x: Vector) -> Any:
        if next(turn, None) is None:
            raise KeyboardInterrupt
        return _evaluate(x)

    minimize(f, bounds, budget=budget, seed=seed, checkpoint=path)


def _at_a_study(run: Any, count: int, news: Any, studies: dict[str, Any]) -> Any:
    """Each node has a copy of the study, and gets the other's trials as a database gives them."""
    import optuna

    from evopr_optuna import EvoPRSampler

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    name, bounds, budget, seed = run
    if name not in studies:
        studies.clear()
        studies[name] = optuna.create_study(sampler=EvoPRSampler(seed=seed, budget=budget))
    study = studies[name]
    study.add_trials(news or ())
    with suppress(KeyboardInterrupt):
        for _ in range(count):
            trial, x = trial_of(study, bounds)
            study.tell(trial, _evaluate(x))
    return study.get_trials(deepcopy=False)[-count:]


def _serve() -> None:
    warnings.simplefilter("ignore")
    studies: dict[str, Any] = {}
    with suppress(EOFError):  # the parent has ended
        host, run, count, news = pickle.load(sys.stdin.buffer)
        while True:
            if host == "file":
                _at_a_file(run, count)
            else:
                news = _at_a_study(run, count, news, studies)
            host, run, count, news = _exchange(news, sys.stdout.buffer, sys.stdin.buffer)


if __name__ == "__main__":
    _serve()
