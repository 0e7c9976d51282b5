"""A whole run as plain data, which is what a pickle holds and a run file is made from.

The user's data (settings, ledger, elite) follows schema `FORMAT`, which every later release reads.
The searches in progress are internals, stamped with `REVISION`. A release with another revision
starts new searches from the user's data, and says so.
"""

from __future__ import annotations

import dataclasses
import sys
import warnings
from array import array
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from evopr_asktell._ledger import Evaluation, Ledger, score_of
from evopr_asktell._machine.dispatcher import Dispatcher
from evopr_asktell._method import Method
from evopr_asktell._searches.base import Phase, Score
from evopr_asktell._settings import Settings
from evopr_asktell._space.box import Array
from evopr_asktell._space.space import Space
from evopr_asktell._space.variables import Choice, Integer, Real
from evopr_asktell._storage import codec

FORMAT = 1
# Raise this with any change to the fields of a search or the machine, or to the points they ask.
REVISION = 3

_KINDS = {"real": Real, "integer": Integer, "choice": Choice}


def dump(settings: Settings, ledger: Ledger, dispatcher: Dispatcher) -> dict[str, Any]:
    box = settings.space.box
    records, numbers = codec.encode(dispatcher, given=[box])
    return {
        "format": FORMAT,
        "settings": dump_settings(settings),
        "ledger": _dump_ledger(ledger),
        "evaluations": [_dump_evaluation(evaluation) for evaluation in ledger.log.values()],
        "log": {"numbers": list(ledger.log), "until": ledger.log_until, "reasons": ledger.reasons},
        "history": _little_endian(array("d", ledger.history)).tobytes(),
        "elite": [
            [box.decode(member.point).tolist(), *member.score]
            for member in dispatcher.machine.elite.members
        ],
        "searches": {"revision": REVISION, "records": records, "numbers": numbers},
    }


def restore(stored: dict[str, Any]) -> tuple[Settings, Ledger, Dispatcher]:
    if stored["format"] > FORMAT:
        raise ValueError(
            f"This run is stored in format {stored['format']}, and this release reads up to "
            f"{FORMAT}: upgrade evopr-asktell."
        )
    settings = restore_settings(stored["settings"])
    ledger = _restore_ledger(stored["ledger"], settings.maximize)
    log = stored["log"]
    evaluations = map(_restore_evaluation, stored["evaluations"])
    ledger.log = dict(zip(log["numbers"], evaluations, strict=True))
    ledger.log_until, ledger.reasons = log["until"], dict(log["reasons"])
    ledger.history = _little_endian(array("d", stored["history"]))
    dispatcher = _restore_searches(stored["searches"], settings)
    if dispatcher is None:
        elite = [(np.array(x), (violation, loss)) for x, violation, loss in stored["elite"]]
        dispatcher = rebuild(settings, ledger, ledger.log.values(), elite)
    return settings, ledger, dispatcher


def dump_settings(settings: Settings) -> dict[str, Any]:
    space = settings.space
    kinds = {kind: name for name, kind in _KINDS.items()}
    return {
        "named": space.named,
        "variables": [
            {"name": name, "type": kinds[type(variable)], **vars(variable)}
            for name, variable in zip(space.names, space.variables, strict=True)
        ],
        "budget": settings.budget,
        "seed": settings.seed,
        "workers": settings.workers,
        "x0": None if settings.x0 is None else settings.x0.tolist(),
        "maximize": settings.maximize,
        "method": {"name": settings.method.name, **settings.method.options},
    }


def restore_settings(stored: dict[str, Any]) -> Settings:
    variables = {}
    for entry in stored["variables"]:
        kind = _KINDS[entry["type"]]
        variables[entry["name"]] = kind(**{f.name: entry[f.name] for f in dataclasses.fields(kind)})
    space = Space(variables if stored["named"] else list(variables.values()))
    plain = {key: stored[key] for key in ("budget", "seed", "workers", "x0", "maximize")}
    return Settings.checked(space, method=Method(**stored["method"]), **plain)


def _restore_searches(stored: dict[str, Any], settings: Settings) -> Dispatcher | None:
    if stored["revision"] != REVISION:
        return None
    try:
        dispatcher = codec.decode(stored["records"], stored["numbers"], [settings.space.box])
    except ValueError:
        return None
    return dispatcher if isinstance(dispatcher, Dispatcher) else None


def rebuild(
    settings: Settings,
    ledger: Ledger,
    evaluations: Iterable[Evaluation],
    elite: list[tuple[Array, Score]],
) -> Dispatcher:
    """New searches that start from the user's data."""
    warnings.warn(
        "This run's searches in progress cannot be continued: they come from another release of "
        "EvoPR or another kind of machine, or are damaged. No evaluation is lost: new searches "
        "start from the best points.",
        stacklevel=4,
    )
    dispatcher = settings.dispatcher(ledger.asked)
    for _, x, value, constraints, _ in chain(evaluations, [ledger.best] if ledger.best else []):
        dispatcher.add(x, score_of(value, constraints, settings.maximize))
    for x, score in elite:
        dispatcher.add(x, score)
    for x, _ in ledger.pending.values():
        dispatcher.expect(x)
    dispatcher.machine.context.evaluations = ledger.nfev
    return dispatcher


def _dump_ledger(ledger: Ledger) -> dict[str, Any]:
    return {
        "asked": ledger.asked,
        "phase": ledger.phase.value,
        "pending": [[id, x.tolist(), phase.value] for id, (x, phase) in ledger.pending.items()],
        "nfev": ledger.nfev,
        "nfail": ledger.nfail,
        "best": ledger.best and _dump_evaluation(ledger.best),
    }


def _restore_ledger(stored: dict[str, Any], maximize: bool) -> Ledger:
    pending = {id: (np.array(x), Phase(phase)) for id, x, phase in stored["pending"]}
    ledger = Ledger(
        stored["asked"], Phase(stored["phase"]), pending, stored["nfev"], stored["nfail"]
    )
    if stored["best"] is not None:
        ledger.best = _, _, value, constraints, _ = _restore_evaluation(stored["best"])
        ledger.best_score = score_of(value, constraints, maximize)
    return ledger


def _dump_evaluation(evaluation: Evaluation) -> list[Any]:
    id, x, value, constraints, phase = evaluation
    return [id, x.tolist(), value, list(constraints), phase and phase.value]


def _restore_evaluation(row: list[Any]) -> Evaluation:
    id, x, value, constraints, phase = row
    return id, np.array(x), value, tuple(constraints), phase and Phase(phase)


def _little_endian(numbers: array[float]) -> array[float]:
    if sys.byteorder == "big":
        numbers.byteswap()
    return numbers
