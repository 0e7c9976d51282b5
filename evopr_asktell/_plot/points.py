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
from evopr_asktell._run.results import Result, objectives_of, senses_of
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
    front: Mask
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
        told = [row.number for row in _rows(result.front)] if count > 1 else []
        front = np.isin(numbers, told)
        senses = listed(senses_of(result))
        maximize: list[bool | None] = [None if up is None else bool(up) for up in senses]
        if isinstance(run, EvoPR):
            places = numbers - np.searchsorted(run_of(run).record.forgotten, numbers)
        else:
            places = np.arange(1, len(rows) + 1) if len(rows) == result.nfev else numbers
        losses = values * [-1 if up else 1 for up in maximize]
        cut_short = np.array([count == 1 and row.cut_short for row in rows], dtype=bool)
        failed = ~(losses < np.inf).all(axis=1) & ~cut_short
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
