"""Locks on files that last until they are released, or their process ends.

SQLite's own do not on Linux and macOS. They belong to the process, which loses them as soon as it
closes any descriptor of the file, as an objective does that copies the run's folder. These belong
to one descriptor, and SQLite sees a file that has one as locked.
"""

from __future__ import annotations

import errno
import os
import struct
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from weakref import WeakSet

if sys.platform != "win32":
    import fcntl

_F_OFD_SETLK = 37  # not every build of Python names it
_UNSUPPORTED = errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP


class Lock:
    """A lock on an empty file, which it makes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor: int | None = None
        _LOCKS.add(self)

    @property
    def held(self) -> bool:
        return self._descriptor is not None

    def acquire(self) -> bool:
        """False if another has the lock. It does not wait.

        Where there are no such locks, as on Windows, it gives True and yet is not `held`.
        """
        if sys.platform != "win32" and not self.held:
            try:
                self._descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
            except OSError:
                return True
            try:
                _lock(self._descriptor)
                if not os.path.samestat(os.fstat(self._descriptor), os.stat(self.path)):
                    raise FileNotFoundError  # its last owner has just removed it
            except OSError as error:
                self.release()
                return not isinstance(error, BlockingIOError | FileNotFoundError)
        return True

    def release(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)

    def remove(self) -> None:
        with suppress(OSError):
            self.path.unlink()
        self.release()


def are_missing(path: Path) -> bool:
    """Whether the file system of a file refuses locks, which SQLite reports as other faults."""
    if sys.platform != "win32":
        folder = os.path.dirname(os.path.realpath(path))
        try:
            # Not the file itself if it can be helped: closing it would drop SQLite's locks.
            writable = os.access(folder, os.W_OK)
            with tempfile.TemporaryFile(dir=folder) if writable else open(path, "rb") as file:
                fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno in _UNSUPPORTED
    return False


def _release_all() -> None:
    for lock in list(_LOCKS):
        lock.release()


_LOCKS: WeakSet[Lock] = WeakSet()

if sys.platform != "win32":
    # A forked child shares the descriptors, and would keep the locks of a parent that was killed.
    os.register_at_fork(after_in_child=_release_all)

    def _lock(descriptor: int) -> None:
        if sys.platform == "linux":
            # Linux's flock is unseen by SQLite, and on some clusters by the other machines.
            whole_file = struct.pack("h62x", fcntl.F_WRLCK)
            fcntl.fcntl(descriptor, _F_OFD_SETLK, whole_file)
        else:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
