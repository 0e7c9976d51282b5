"""A whole run as plain data, which is what a pickle holds.

The user's data (settings and record) follows schema `FORMAT`, which every later release reads.
The searches in progress are internals, stamped with `REVISION`. A release with another revision
starts new searches from the record, and says so.
"""

from __future__ import annotations

import sys
import warnings
from array import array
from dataclasses import fields
from typing import Any

import numpy as np

from evopr_asktell._method import Method
from evopr_asktell._run.evaluations import Row
from evopr_asktell._run.record import Change, Record
from evopr_asktell._run.run import Run
from evopr_asktell._run.settings import Settings
from evopr_asktell._searches.base import Phase
from evopr_asktell._space.space import Space
from evopr_asktell._space.variables import described, from_description
from evopr_asktell._storage import codec

FORMAT = 2
# Raise this with any change to the fields of a search or the machine, or to the points they ask.
REVISION = 9

_COLUMNS = [field.name for field in fields(Row)]
_COUNTS = "asked", "numbered", "nfev", "nfail", "room"


def dump(run: Run) -> dict[str, Any]:
    record = run.record
    records, numbers = codec.encode(run.searches, given=[run.settings.space.box])
    return {
        "format": FORMAT,
        "settings": dump_settings(run.settings),
        "progress": {name: getattr(record, name) for name in _COUNTS},
        "phase": record.phase.value,
        "columns": _COLUMNS,
        "pending": [_dump_row(row) for row in record.pending.values()],
        "evaluations": [_dump_row(row) for row in record.log],
        "unlogged": [_dump_row(row) for row in record.unlogged if record.front],
        "best": record.best and _dump_row(record.best),
        "changes": [tuple(change) for change in record.changes],
        "history": _little_endian(array("d", record.history)).tobytes(),
        "searches": {"revision": REVISION, "records": records, "numbers": numbers},
    }


def restore(stored: dict[str, Any]) -> Run:
    if stored["format"] > FORMAT:
        raise ValueError(
            f"This run is stored in format {stored['format']}, and this release reads up to "
            f"{FORMAT}: upgrade evopr-asktell."
        )
    if stored["format"] == 1:
        stored = _from_format_1(stored)

    def row(cells: list[Any]) -> Row:
        given = dict(zip(stored["columns"], cells, strict=False))
        given["x"], given["phase"] = np.array(given["x"]), given["phase"] and Phase(given["phase"])
        return Row(**{name: given[name] for name in _COLUMNS if name in given})

    settings = restore_settings(stored["settings"])
    record = Record(settings.maximize, phase=Phase(stored["phase"]), **stored["progress"])
    record.pending = {cells[1]: row(cells) for cells in stored["pending"]}
    record.log = [row(cells) for cells in stored["evaluations"]]
    if record.front is not None:
        for each in [*record.log, *map(row, stored["unlogged"])]:
            record.front.offer(each)
    record.set_best(stored["best"] and row(stored["best"]))
    record.set_changes([Change(*change) for change in stored["changes"]])
    record.history = _little_endian(array("d", stored["history"]))
    try:
        return Run(settings, record, decode_searches(settings, **stored["searches"]))
    except ValueError:
        warn_of_restart(record)
        return Run(settings, record)


def decode_searches(settings: Settings, revision: int, records: str, numbers: bytes) -> Any:
    """Raises ValueError if they are damaged or of another release."""
    if revision != REVISION:
        raise ValueError(f"revision {revision}")
    return codec.decode(records, numbers, [settings.space.box])


def warn_of_restart(record: Record) -> None:
    if record.asked:
        warnings.warn(
            "This run's searches in progress cannot be continued: they come from another release "
            "of EvoPR, went another way on another kind of machine, or are damaged. No evaluation "
            "is lost: new searches start from the record.",
            stacklevel=4,
        )


def dump_settings(settings: Settings) -> dict[str, Any]:
    space = settings.space
    return {
        "named": space.named,
        "variables": [
            {"name": name, **described(variable)}
            for name, variable in zip(space.names, space.variables, strict=True)
        ],
        "require": list(space.require),
        "budget": settings.budget,
        "seed": settings.seed,
        "workers": settings.workers,
        "x0": None if settings.x0 is None else settings.x0.tolist(),
        "objectives": list(settings.objectives) or None,
        "maximize": settings.maximize,
        "noisy": settings.noisy,
        "method": {"name": settings.method.name, **settings.method.options},
    }


def restore_settings(stored: dict[str, Any]) -> Settings:
    variables = {entry["name"]: from_description(entry) for entry in stored["variables"]}
    bounds = variables if stored["named"] else list(variables.values())
    space = Space(bounds, stored.get("require") or None)
    plain = {key: stored[key] for key in ("budget", "seed", "workers", "x0", "maximize")}
    plain |= {key: stored.get(key) for key in ("noisy", "objectives")}  # not in format 1
    return Settings.checked(space, method=Method(**stored["method"]), **plain)


def _dump_row(row: Row) -> list[Any]:
    rest = (getattr(row, name) for name in _COLUMNS[3:])
    return [row.x.tolist(), row.id, row.phase and row.phase.value, *rest]


def _from_format_1(old: dict[str, Any]) -> dict[str, Any]:
    def row(number: int, cells: list[Any]) -> list[Any]:
        id, x, value, constraints, phase = cells
        return [x, id, phase, number, value, tuple(constraints), old["log"]["reasons"].get(number)]

    ledger, history = old["ledger"], _little_endian(array("d", old["history"]))
    counts = {name: ledger[name] for name in ("asked", "nfev", "nfail")}
    return old | {
        "progress": counts | {"numbered": ledger["nfev"]},
        "phase": ledger["phase"],
        "columns": ["x", "id", "phase", "number", "value", "constraints", "reason"],
        "pending": [[x, id, phase] for id, x, phase in ledger["pending"]],
        "evaluations": list(map(row, old["log"]["numbers"], old["evaluations"])),
        "best": ledger["best"] and row(int(history[-4]), ledger["best"]),
        "changes": [],
    }


def _little_endian(numbers: array[float]) -> array[float]:
    if sys.byteorder == "big":
        numbers.byteswap()
    return numbers
