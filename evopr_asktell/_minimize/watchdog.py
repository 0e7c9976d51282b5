"""A small process that kills a worker and its programs once the caller has ended, or says so.

A thread of the worker could not: it never runs while compiled code keeps the GIL. The watchdog
reads a pipe that only the caller keeps open, and which the system closes however that ends.
"""

from __future__ import annotations

import os
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from weakref import WeakSet

# It needs process groups, and a Python to start, which a frozen application is not.
POSSIBLE = sys.platform != "win32" and not getattr(sys, "frozen", False)

# Each line is the process group of a worker, which replaces the one before. An empty one ends it.
_PROGRAM = """
import os, signal, sys
group = sys.stdin.readline().strip()
while group:
    successor = sys.stdin.readline().strip()
    try:
        os.killpg(int(group), signal.SIGKILL)
    except OSError:
        pass
    group = successor
"""
_LINES: WeakSet[Connection] = WeakSet()


class Watchdog:
    def __init__(self) -> None:
        reader, self.line = Pipe(duplex=False)
        _LINES.add(self.line)
        with reader:
            self._process = subprocess.Popen(
                [sys.executable, "-I", "-S", "-c", _PROGRAM],
                stdin=reader.fileno(),
                stdout=subprocess.DEVNULL,
                start_new_session=True,  # out of the reach of Ctrl-C, and of a kill of the group
            )

    def close(self) -> None:
        """Kills what is left of the worker's programs."""
        with self.line, suppress(OSError):
            os.write(self.line.fileno(), b"\n")
        self._process.wait()


def enlist(line: Connection) -> None:
    """Puts the calling worker, and all that it will start, in the care of a watchdog."""
    os.setsid()
    with line:
        os.write(line.fileno(), b"%d\n" % os.getpid())


def _close_lines() -> None:
    for line in list(_LINES):
        line.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_lines)  # a fork must not pass for the caller
