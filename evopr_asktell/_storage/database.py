"""The SQLite side of a run file: making it, locking it, and saying why it cannot be used.

The rollback journal is kept, and WAL not used, so that a run at rest is one file, which can be
copied, read in a read-only folder and shared on a cluster's file system. Between the commits of
one connection the journal is blanked and not deleted, since a new file is slower to sync.
"""

from __future__ import annotations

import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path, PurePath
from typing import Any

from evopr_asktell import _checks as check
from evopr_asktell._storage import RunFileError, locks, schema
from evopr_asktell._storage.state import FORMAT

PathLike = str | os.PathLike[str]

APPLICATION_ID = int.from_bytes(b"EvPR", "big")
PATIENCE = 600  # seconds to wait for another process's lock

_FOREIGN = "is not an EvoPR run file. Check the path."
_DAMAGED = "is damaged or cut short. Use a whole copy of it."
_READ_ONLY = "is read-only, or its folder is. Allow writing, or work on a copy."
_MOVED = (
    "was replaced, moved or deleted while in use, as by a program that syncs its folder. Keep the "
    "run where nothing does that, and start it again."
)
_NO_LOCKS = (
    "is on a file system without working locks, which a run file needs. Put it on a local disk, or "
    "have locks turned on (the lock service for NFS, the mount option flock for Lustre)."
)
_FAULTS = {
    "not a database": _FOREIGN,
    "malformed": _DAMAGED,
    "readonly": _READ_ONLY,
    "is full": "cannot be written: the disk is full. Free some space and try again.",
    "I/O error": "met a disk error: is the disk full, or a quota reached? Nothing was changed.",
    "unable to open": "cannot be opened. Check the permissions of the file and of its folder.",
    "locked": f"has been held by another program for {PATIENCE} seconds. Close that program.",
}


def checked_path(name: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise TypeError(f"{name} is {check.show(path)}: give the path of a run file.")
    return Path(os.path.expanduser(path))


def uri(path: PurePath, mode: str) -> str:
    """How SQLite is told to open an absolute path."""
    address = path.as_uri().removeprefix("file://")
    # SQLite refuses a host, so the server of a Windows share goes into the path.
    return f"file://{'' if address.startswith('/') else '//'}{address}?mode={mode}"


class Database:
    """A connection to an existing file. Every statement runs within `transaction`."""

    def __init__(self, path: Path, location: Path | None = None) -> None:
        self.path = path  # as messages name it
        self._location = location = (location or path).absolute()
        with explained(path):
            if not location.is_file():
                fault = "is not a file" if location.exists() else "does not exist"
                raise RunFileError(f"{path} {fault}. Give the path of a run file.")
            # A reader too must be able to undo the half-written commit of a killed process.
            self._connection = sqlite3.connect(
                uri(location, "rw"),
                timeout=0.5,
                isolation_level=None,
                check_same_thread=False,
                uri=True,
            )
        self.execute, self.executemany = self._connection.execute, self._connection.executemany
        self._checked = False  # until then it may be another program's file, and is left alone
        self._format = 0
        self._identity = _identity(location)
        # Writers take turns by a lock of their own, since SQLite's can be lost in mid-transaction.
        folder, name = os.path.split(os.path.realpath(location))
        self._turn = locks.Lock(Path(folder, f".{name}.lock"))

    def close(self) -> None:
        written = os.path.exists(self._turn.path)
        if not written or self._turn.acquire():  # or else another is writing, and will tidy up
            if self._checked and not self._has_moved():
                # Leaving PERSIST deletes the journal, under the lock that makes it safe to.
                with suppress(sqlite3.Error):
                    self.execute("PRAGMA journal_mode = PERSIST").fetchall()
                    self.execute("PRAGMA journal_mode = DELETE").fetchall()
            if written:
                self._turn.remove()
        self._connection.close()

    @property
    def in_transaction(self) -> bool:
        return self._connection.in_transaction

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[None]:
        """Sees one state of the file. What it writes is on disk when it ends, or none of it is."""
        with explained(self.path, (sqlite3.Error,)):
            try:
                self._patiently(self._begin, write)
                # Another process may have migrated it, and a migration may have been undone.
                (version,) = self.execute("PRAGMA user_version").fetchone()
                if not self._checked or version != self._format:
                    self._check(write)
                yield
                self._patiently(self.execute, "COMMIT")  # it waits for readers
            except sqlite3.Error as error:
                if self._has_moved():  # SQLite calls that read-only
                    raise RunFileError(f"{self.path} {_MOVED}") from error
                raise
            finally:
                try:
                    self._connection.rollback()
                finally:
                    self._turn.release()

    def source(self, table: str) -> str:
        """What to select from to get a table's columns as they are in the present format."""
        return schema.READ_IN_FORMAT_1.get(table, table) if self._format == 1 else table

    def migrate(self) -> None:
        """Brings the file to the present format, as a part of the transaction under way."""
        if self._format == 1:
            for statement in schema.FROM_FORMAT_1:
                self.execute(statement)
            self._format = FORMAT

    @contextmanager
    def decoding(self) -> Iterator[None]:
        """Blames the file for contents that make no sense."""
        try:
            yield
        except RunFileError:
            raise
        except (
            ArithmeticError,
            AttributeError,
            LookupError,
            RecursionError,
            TypeError,
            ValueError,
        ) as error:
            raise RunFileError(f"{self.path} {_DAMAGED} ({error})") from error

    def _begin(self, write: bool) -> None:
        self._connection.rollback()  # of an attempt that met a lock
        if write and not self._turn.acquire():
            time.sleep(0.005)
            raise sqlite3.OperationalError("database is locked")
        self.execute("PRAGMA synchronous = EXTRA")
        self.execute("PRAGMA fullfsync = ON")  # or macOS leaves the commit in the drive's cache
        if self._checked:
            self.execute("PRAGMA journal_mode = PERSIST").fetchall()
        self.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        self.execute("PRAGMA schema_version").fetchall()  # a reader locks by reading

    def _patiently(self, attempt: Callable[[Any], object], argument: object) -> None:
        # SQLite's own wait is deaf to Ctrl-C, so it is kept short and repeated.
        deadline, probe = time.monotonic() + PATIENCE, time.monotonic() + 0.25
        while True:
            try:
                attempt(argument)
                return
            except sqlite3.OperationalError as error:
                if "locked" not in str(error) or time.monotonic() > deadline:
                    raise
                if time.monotonic() > probe:
                    probe = deadline
                    if locks.are_missing(self._location):  # then no wait would help
                        raise

    def _has_moved(self) -> bool:
        return _identity(self._location) != self._identity

    def _check(self, write: bool) -> None:
        application, version, pages, page_size = (
            self.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version", "page_count", "page_size")
        )
        if application != APPLICATION_ID:
            raise RunFileError(f"{self.path} {_FOREIGN}")
        if version > FORMAT:
            raise RunFileError(
                f"{self.path} is stored in format {version}, and this release reads up to "
                f"{FORMAT}: upgrade evopr-asktell."
            )
        # A trigger, or a view in place of a table, would be the file's own code.
        objects = self.execute("SELECT type, name FROM sqlite_master").fetchall()
        tables = {name for kind, name in objects if kind == "table"}
        needed = schema.TABLES.keys() - ({"changes"} if version == 1 else set())
        sound = tables >= needed and all(kind != "trigger" for kind, _ in objects)
        if not self._location.exists():
            raise RunFileError(f"{self.path} {_MOVED}")
        if not sound or self._location.stat().st_size < pages * page_size:
            raise RunFileError(f"{self.path} {_DAMAGED}")
        if write and not _writable(self._location):
            raise RunFileError(f"{self.path} {_READ_ONLY}")
        self._checked, self._format = True, version


@contextmanager
def creating(path: Path, overwrite: bool) -> Iterator[Database]:
    """An empty run file to fill. It appears at `path` whole, or not at all."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".evopr-{os.urandom(6).hex()}")
    with explained(path):
        if not target.parent.is_dir():
            raise RunFileError(f"{path} cannot be made: its folder does not exist.")
        if target.exists() and not (overwrite and target.is_file()):
            raise RunFileError(f"{path} already exists. Choose another name.")
        if target.exists() and not _writable(target):
            raise RunFileError(f"{path} {_READ_ONLY}")
        draft.touch()
        try:
            with closing(Database(path, draft)) as database:
                database.execute("PRAGMA synchronous = OFF")  # the transaction below syncs it all
                database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                database.execute(f"PRAGMA user_version = {FORMAT}")
                for name, columns in schema.TABLES.items():
                    database.execute(f"CREATE TABLE {name} ({columns})")
                with database.transaction(write=True):
                    yield database
            _publish(draft, target, overwrite)
        finally:
            draft.unlink(missing_ok=True)


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _writable(path: Path) -> bool:
    """Whether a commit can work, which makes a file in the folder. Even root heeds the mode."""
    return bool(path.stat().st_mode & 0o222) and os.access(path.resolve().parent, os.W_OK)


def _publish(draft: Path, target: Path, overwrite: bool) -> None:
    if overwrite or not target.exists():
        # SQLite would apply the journal of an earlier, killed run to the new file.
        Path(f"{target}-journal").unlink(missing_ok=True)
    try:
        # Unlike a rename, a link fails if another process has made the file meanwhile.
        (os.replace if overwrite else os.link)(draft, target)
    except OSError:
        if target.exists():
            raise
        os.rename(draft, target)  # this file system has no links
    with suppress(OSError):  # nor can every system sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def explained(
    path: Path, kinds: tuple[type[Exception], ...] = (OSError, sqlite3.Error)
) -> Iterator[None]:
    try:
        yield
    except RunFileError:
        raise
    except kinds as error:
        faults = (fault for words, fault in _FAULTS.items() if words in str(error))
        other = f"cannot be used: {getattr(error, 'strerror', None) or error}."
        fault = next(faults, other)
        if fault in (_FAULTS["locked"], _FAULTS["I/O error"]) and locks.are_missing(path):
            fault = _NO_LOCKS
        raise RunFileError(f"{path} {fault}") from error
