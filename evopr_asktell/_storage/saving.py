"""Moves a whole run between memory and a run file."""

from __future__ import annotations

import math
import os
import warnings
from contextlib import closing
from pathlib import Path

from evopr_asktell import _checks as check
from evopr_asktell._run.record import Change
from evopr_asktell._run.run import Run
from evopr_asktell._run.settings import Settings
from evopr_asktell._space.space import Space
from evopr_asktell._space.variables import from_description
from evopr_asktell._storage import RunFileError, journal, values
from evopr_asktell._storage.database import Database, PathLike, checked_path, creating
from evopr_asktell._storage.run_file import RunFile
from evopr_asktell._storage.tables import Tables


def create(path: PathLike, run: Run, *, overwrite: bool = False) -> None:
    """Makes a run file. An existing file is refused, unless `overwrite`."""
    values.Points(run.settings.space)  # refuses choices that a file cannot hold
    with creating(checked_path("path", path), overwrite) as database:
        _write(database, run)


def start(path: Path, run: Run) -> bool:
    """Makes a run file unless the path is taken, and says whether it did."""
    # An empty file is a temporary name that someone has reserved.
    empty = os.path.isfile(path) and not os.path.getsize(path)
    try:
        create(path, run, overwrite=empty)
    except RunFileError:
        if empty or not os.path.exists(path):
            raise
        return False
    return True


def save(path: PathLike, run: Run, overwrite: bool) -> None:
    path, record = checked_path("path", path), run.record
    if overwrite:
        create(path, run, overwrite=True)
    elif not start(path, run):
        with closing(Database(path)) as database, database.transaction(write=True):
            if not _is_earlier(Tables.read(database), run):
                raise RunFileError(
                    f"{path} holds another run, or evaluations, corrections or candidates that "
                    "this optimizer lacks. Save under another name, or pass overwrite=True to "
                    "lose them."
                )
            database.migrate()
            _write(database, run)
    record.make_room()
    if len(record.log) < record.nfev:
        warnings.warn(
            f"{path} holds {len(record.log):,} of the {record.nfev:,} evaluations: the rest did "
            "not fit in memory. The best point and the search are whole. To keep every "
            "evaluation, save more often or use minimize(checkpoint=...).",
            stacklevel=3,
        )


def load(path: PathLike) -> Run:
    with RunFile(path, memory=math.inf) as file:
        file.run.record.stored = None
        file.run.record.make_room()
        return file.run


def other_problem(stored: Settings, given: Settings) -> str | None:
    """How the stored space, rules or direction differ from the given ones, if they do."""
    if stored.objectives != given.objectives:
        return f"it has objectives={list(stored.objectives) or None}"
    if stored.maximize != given.maximize:
        return f"it has maximize={stored.maximize}"
    return _other_space(stored.space, given.space) or _other_rules(stored.space, given.space)


def _other_rules(theirs: Space, ours: Space) -> str | None:
    if (theirs.rules and theirs.rules.meaning) == (ours.rules and ours.rules.meaning):
        return None
    return f"it has require={check.show(theirs.require)}, not {check.show(ours.require)}"


def _other_space(theirs: Space, ours: Space) -> str | None:
    if len(theirs.names) != len(ours.names):
        return f"its space has {len(theirs.names)} variables, not {len(ours.names)}"
    for was, now in zip(_described(theirs), _described(ours), strict=True):
        if was != now:
            return f"its space has {was}, not {now}"
    return None


def _described(space: Space) -> list[str]:
    # As text, because 1, 1.0 and True are equal but are different choices.
    pairs = zip(space.names, space.variables, strict=True)
    return [f"{name!r}: {values.stored_form(variable)}" for name, variable in pairs]


def _write(database: Database, run: Run) -> None:
    """Writes the run, over nothing or over an earlier state of it."""
    tables, record = Tables(database, run.settings), run.record
    later = record.changes[tables.count_changes() :]
    tables.add_changes(later)
    tables.drop_evaluations(list(_first_replaced(later)))
    tables.write_settings()
    tables.write_progress(record)
    tables.write_elite(run.elite())
    (tables.write_history if later else tables.add_history)(record.history)
    stored = {number for number, *_ in tables.read_values()}
    for row in record.rows():
        if row.number not in stored:
            tables.add_evaluation(row)
    holders = tables.read_holders()
    database.execute("DELETE FROM pending")
    for id, row in record.pending.items():
        tables.add_pending(row, holders.get(id))
    journal.write_snapshot(database, run)


def _is_earlier(tables: Tables, run: Run) -> bool:
    """Whether a file holds an earlier state of the run, so that writing over it loses nothing."""
    record, space, theirs = run.record, run.settings.space, tables.read_changes()
    shared, later = record.changes[: len(theirs)], record.changes[len(theirs) :]
    if former := next((change.was for change in later if change.kind == "space"), None):
        space = Space({name: from_description(variable) for name, variable in former.items()})
    if (
        [change[:2] for change in theirs] != [change[:2] for change in shared]
        or tables.settings.maximize != run.settings.maximize
        or tables.settings.objectives != run.settings.objectives
        or _other_space(tables.settings.space, space)
        or _other_rules(tables.settings.space, run.settings.space)
        or tables.read_record().asked > record.asked
    ):
        return False
    rows = {row.number: row for row in record.rows()}
    then = {number: (row.id, row.value, row.constraints) for number, row in rows.items()}
    for number, (_, _, was) in _first_replaced(later).items():
        then[number] = was["id"], was["value"], was["constraints"]
    for number, *stored in tables.read_values():
        id, value, constraints = then.get(number, (-1, 0.0, ()))
        value = values.dumps(value) if isinstance(value, tuple) else value
        if stored != [id, value if value == value else None, values.dumps(constraints)]:
            return False
    newest = Tables(tables.database, run.settings).read_newest()
    return not (newest and newest.number in rows) or (
        newest.x.tobytes() == rows[newest.number].x.tobytes()
    )


def _first_replaced(changes: list[Change]) -> dict[int, Change]:
    """By the number of each evaluation that the changes touch, the first that does."""
    return {change.number: change for change in reversed(changes) if change.kind != "space"}
