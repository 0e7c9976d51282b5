"""A run's evaluations as the arrays that a picture needs."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._optimizer import EvoPR, run_of
from evopr_asktell._run.evaluations import Evaluation, Evaluations, Row, listed
from evopr_asktell._run.results import Result, objectives_of
from evopr_asktell._space.box import Array, Mask

RunLike = EvoPR | Result | str | os.PathLike[str]


def loaded(argument: str, run: object) -> EvoPR | Result:
    if isinstance(run, str | os.PathLike):
        return EvoPR.load(run)
    if isinstance(run, EvoPR | Result):
        return run
    raise TypeError(f"{argument} {check.show(run)}: give an EvoPR, a Result or a run file's path.")


def result_of(run: EvoPR | Result) -> Result:
    return run.result() if isinstance(run, EvoPR) else run


def require_one_objective(name: str, result: Result) -> None:
    if objectives := objectives_of(result):
        raise ValueError(
            f"{name} has the objectives {check.show(list(objectives))}, and this plot is of one "
            "value: draw its front, with plot_front or evopr plot --kind front."
        )


@dataclass(eq=False)
class Points:
    """Each array has an entry for every evaluation that memory holds."""

    result: Result
    rows: list[Row]
    places: Array  # how many evaluations there were by then, counting as the history does
    values: Array  # with a column for each objective
    phases: Any
    feasible: Mask
    outside: Mask  # the space or its rules
    failed: Mask
    front: Mask  # with one objective, the evaluations that tie for the best
    maximize: list[bool | None]  # None where it is not known

    @classmethod
    def of(cls, run: EvoPR | Result) -> Points:
        result = result_of(run)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that some are missing goes in the title
            rows = _rows(result.evaluations)
        count = len(objectives_of(result)) or 1
        values = np.array([row.value for row in rows], dtype=float).reshape(-1, count)
        numbers = np.array([row.number for row in rows], dtype=int)
        feasible = np.array([all(c <= 0 for c in row.constraints) for row in rows], dtype=bool)
        outside = np.array([row.outside is not None for row in rows], dtype=bool)
        ranked = feasible & ~outside
        if count > 1:
            front = np.isin(numbers, [row.number for row in _rows(result.front)])
        else:
            front = ranked & (values[:, 0] == result.fun)

        maximize: list[bool | None]
        if isinstance(run, EvoPR):
            maximize = list(map(bool, listed(run_of(run).settings.maximize)))
            places = numbers - np.searchsorted(run_of(run).record.forgotten, numbers)
        else:
            maximize = _directions(values[ranked & np.isfinite(values).all(axis=1)], values[front])
            places = np.arange(1, len(rows) + 1) if len(rows) == result.nfev else numbers
        losses = values * [-1 if up else 1 for up in maximize]
        cut_short = np.array([count == 1 and row.cut_short for row in rows], dtype=bool)
        failed = ~(losses < np.inf).all(axis=1) & ~cut_short & ~front
        phases = np.array([row.phase for row in rows], dtype=object)
        return cls(result, rows, places, values, phases, feasible, outside, failed, front, maximize)

    @property
    def tally(self) -> str:
        """How many evaluations there are, for a title."""
        nfev, nfail = self.result.nfev, self.result.nfail
        failed = f", {nfail:,} failed" * bool(nfail)
        held = f"; memory holds {len(self.rows):,}" * (len(self.rows) < nfev)
        return f"{nfev:,} evaluation{'s' * (nfev != 1)}{failed}{held}"


def _rows(evaluations: Sequence[Evaluation]) -> list[Row]:
    if isinstance(evaluations, Evaluations):
        return list(evaluations.rows())
    return [  # of a Result that was pickled
        Row(e.x, e.id, e.phase, None, e.number, e.value, e.constraints, curve=(*e.curve.items(),))
        for e in evaluations
    ]


def _directions(values: Array, front: Array) -> list[bool | None]:
    """A Result does not say what was maximized, but only worse values lie beyond its front."""
    if not len(front):
        return [None] * values.shape[1]
    below = (values < front.min(axis=0)).any(axis=0)
    above = (values > front.max(axis=0)).any(axis=0)
    return [None if low == high else bool(low) for low, high in zip(below, above, strict=True)]
