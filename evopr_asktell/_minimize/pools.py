"""What the parallel loop needs of its workers, and the caller's executor in that shape."""

from __future__ import annotations

import os
from collections.abc import Collection
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any, Protocol

from evopr_asktell import _checks as check
from evopr_asktell._minimize.objective import Objective, Outcome

Answer = Future[list[Outcome]]


class Pool(Protocol):
    crash: tuple[type[Exception], ...]  # what a job raises that took down its worker, and no more

    def submit(self, points: list[Any]) -> Answer: ...

    def stop(self, futures: Collection[Answer]) -> list[Answer]:
        """Gives up the jobs that can be kept from running on, and returns the others."""

    def close(self) -> None: ...


class Borrowed:
    """An executor, which stays open for its owner."""

    crash: tuple[type[Exception], ...] = ()

    def __init__(self, executor: Executor, objective: Objective) -> None:
        self._executor, self._objective = executor, objective

    def submit(self, points: list[Any]) -> Answer:
        return self._executor.submit(partial(self._objective.evaluate, points))

    def stop(self, futures: Collection[Answer]) -> list[Answer]:
        return [future for future in futures if not future.cancel()]

    def close(self) -> None:
        pass


def capacity(executor: Any) -> int:
    """How many jobs an executor runs at a time, as far as it tells."""
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise TypeError(
            f"executor is {check.show(executor)}: give a concurrent.futures executor or a Dask "
            "client. For processes on this machine, workers=N is enough."
        )
    # The standard library has no public name for it. loky follows its private one.
    return getattr(executor, "_max_workers", None) or os.cpu_count() or 1


def is_dask(executor: object) -> bool:
    """Whether it is a Dask client, or what a client's `get_executor` gives."""
    client = getattr(executor, "_client", None)
    return not isinstance(executor, type) and any(
        hasattr(each, "get_executor") for each in (executor, client)
    )
