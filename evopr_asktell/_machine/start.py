"""Starts a method from the record of a run, which may be empty."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable

import numpy as np

from evopr_asktell._machine.adaptive import Adaptive
from evopr_asktell._machine.base import Origin
from evopr_asktell._machine.dispatcher import Dispatcher, foreseen, teach
from evopr_asktell._machine.findings import LARGEST_MODEL
from evopr_asktell._machine.frontier import Frontier
from evopr_asktell._machine.memory import Memory
from evopr_asktell._machine.phases import Evolutionary, Static
from evopr_asktell._method import Method
from evopr_asktell._models.curves import Curves
from evopr_asktell._searches.base import FAILED, Context, Detail, Score
from evopr_asktell._searches.trail import Trail
from evopr_asktell._space.box import Array

_MACHINES = {"auto": Adaptive.start, "paper": Evolutionary.start, "static": Static.start}
# Of a long record the searches read the two ends and the best: this many rows or numbers at each.
_MOST_ROWS, _MOST_NUMBERS = 2**14, 2**22

Told = tuple[Array, Score, Detail | None]


def start(
    method: Method, context: Context, told: Iterable[Told], pending: list[Array]
) -> Dispatcher:
    box, curves = context.box, Curves()
    most = min(_MOST_ROWS, _MOST_NUMBERS // context.n)
    known = list(told) if box.size < np.inf else _ends_and_best(told, most)
    for _, score, detail in known:
        teach(curves, score, detail)
    known = [(x, foreseen(curves, score, detail), detail) for x, score, detail in known]
    # Proposals collide on a grid. With few variables, the default method's also do as it
    # converges, and there a memory costs little beside its models.
    collides = bool(box.discrete.size) or (method.name == "auto" and context.n <= LARGEST_MODEL)
    memory = Memory.of(box, known, learns=collides) if collides or known or pending else None
    begin = Frontier.start if context.objectives > 1 else _MACHINES[method.name]
    machine = begin(method, context)
    if known := _ends_and_best(known, most):
        xs, scores, details = zip(*known, strict=True)
        points = np.array([box.encode(x) for x in xs])
        machine.recover(Trail(points, list(scores)))
        for point, score, detail in zip(points, scores, details, strict=True):
            if machine.attentive:
                machine.note(point, score, detail, Origin.RECORD)
    dispatcher = Dispatcher(machine, context.width, memory, curves)
    dispatcher.recalls += len(known)  # a design may be answered from the record in one go
    for x in pending:
        dispatcher.expect(x)
    return dispatcher


def _ends_and_best(told: Iterable[Told], most: int) -> list[Told]:
    first, last = list[Told](), deque[Told](maxlen=most)
    between = list[Told]()
    for each in told:
        if len(first) < most:
            first.append(each)
            continue
        if len(last) == most and last[0][1] < (between[0][1] if between else FAILED):
            between = [last[0]]
        last.append(each)
    return [*first, *between, *last]
