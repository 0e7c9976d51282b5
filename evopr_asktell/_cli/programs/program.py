"""Runs the user's program, with a time limit, and leaves none of its processes behind."""

from __future__ import annotations

import errno
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path
from typing import IO, cast

from evopr_asktell._cli.programs import encoding

KEPT_BYTES = 2**16  # of the end of each output stream, unless more is asked for
LOGS = "evopr-stdout.log", "evopr-stderr.log"  # of a program that has a folder
GRACE_SECONDS = 3.0  # between asking a program to end and killing it

# A process that is killed outright cannot clean up. This one sees its input close, and does.
_GUARD = """
import os, sys
groups = set()
for line in sys.stdin:
    groups ^= {int(line)}
for group in groups:
    try:
        os.killpg(group, 9)
    except OSError:
        pass
"""


@dataclass(frozen=True)
class Exit:
    """How a program ended: with `fault` None if all went well, and the last of what it wrote."""

    fault: str | None
    output: str
    errors: str


class Programs:
    """The programs that are running, each in a process group of its own. Close it to end them."""

    def __init__(self, timeout: float | None, output_bytes: int = KEPT_BYTES) -> None:
        self._timeout, self._output_bytes = timeout, output_bytes
        self._running: dict[subprocess.Popen[bytes], threading.Thread] = {}
        self._guard = None
        if sys.platform != "win32":
            self._guard = subprocess.Popen(
                [sys.executable, "-I", "-S", "-c", _GUARD],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )

    def start(
        self, arguments: list[str], folder: Path | None, ended: Callable[[Exit], None]
    ) -> None:
        """Starts a program, in `folder` if there is one. `ended` is called from another thread."""
        if sys.platform == "win32":
            arguments = _for_windows(arguments, folder)
        try:
            process = subprocess.Popen(
                arguments,
                cwd=folder,
                env=os.environ | {"PWD": str(folder.absolute())} if folder else None,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                start_new_session=True,
                # The child announces itself, or a kill just after it starts would miss it.
                preexec_fn=(lambda: self._toggle_guard(os.getpid())) if self._guard else None,
            )
        except OSError as error:
            script = error.errno in (errno.ENOEXEC, errno.ENOENT)
            hint = " A script needs a #! line that names an installed interpreter." * script
            raise OSError(f"{arguments[0]} cannot be started: {error.strerror}.{hint}") from error
        watcher = threading.Thread(target=self._watch, args=(process, folder, ended), daemon=True)
        self._running[process] = watcher
        watcher.start()

    def close(self) -> None:
        running, deadline = self._running.copy(), time.monotonic() + GRACE_SECONDS
        for process in running:
            _signal(process, kill=False)
        for process, watcher in running.items():
            watcher.join(max(0, deadline - time.monotonic()))
            if watcher.is_alive():
                _signal(process)
        for watcher in running.values():
            watcher.join()
        if self._guard:
            self._guard.communicate()

    def _watch(
        self, process: subprocess.Popen[bytes], folder: Path | None, ended: Callable[[Exit], None]
    ) -> None:
        output = _Tail(process.stdout, self._output_bytes, folder and folder / LOGS[0])
        errors = _Tail(process.stderr, KEPT_BYTES, folder and folder / LOGS[1])
        try:
            fault = _fault(process.wait(self._timeout))
        except subprocess.TimeoutExpired:
            fault = f"timed out after {self._timeout:g} s"
            _signal(process, kill=False)
            with suppress(subprocess.TimeoutExpired):
                process.wait(GRACE_SECONDS)
        else:
            output.join(GRACE_SECONDS)  # a child such as `tee` may still be passing the value on
        _signal(process)
        process.wait()
        self._toggle_guard(process.pid)
        ended(Exit(fault, output.text(), errors.text()))
        del self._running[process]

    def _toggle_guard(self, group: int) -> None:
        if self._guard and self._guard.stdin:
            with suppress(BrokenPipeError):
                self._guard.stdin.write(b"%d\n" % group)


class _Tail(threading.Thread):
    """Drains a pipe and keeps its end, so that output of any size neither blocks nor piles up."""

    def __init__(self, pipe: IO[bytes] | None, size: int, log: Path | None) -> None:
        super().__init__(daemon=True)
        self._pipe, self._size, self._log = cast(BufferedReader, pipe), size, log
        self._kept = bytearray()
        self.start()

    def run(self) -> None:
        with self._pipe:
            if self._log:
                # A full disk ends the log, and must not stall the program.
                with suppress(OSError), self._log.open("wb", buffering=0) as log:
                    while chunk := self._read():
                        log.write(chunk)
            while self._read():
                pass

    def _read(self) -> bytes:
        chunk = self._pipe.read1(KEPT_BYTES)
        self._kept += chunk
        del self._kept[: -self._size]
        return chunk

    def text(self) -> str:
        self.join(GRACE_SECONDS)  # a daemon that left the group may hold the pipe for ever
        return encoding.decoded(bytes(self._kept))


def _for_windows(arguments: list[str], folder: Path | None) -> list[str]:
    """Windows by itself looks in other places than `which`, and only for an .exe."""
    program, *rest = arguments
    if folder and os.path.dirname(program):
        program = os.path.join(folder, program)
    program = os.path.abspath(found) if (found := shutil.which(program)) else program
    if program.lower().endswith((".bat", ".cmd")):
        for word in filter(re.compile(r'["%!&<>^|\r\n]').search, rest):
            raise OSError(
                f"{arguments[0]} is a batch file, and Windows would read its argument {word!r} as "
                "a command. Pass that text in a file, with --input."
            )
    return [program, *rest]


def _signal(process: subprocess.Popen[bytes], kill: bool = True) -> None:
    """Kills a program with all that it started, or asks them to end."""
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL if kill else signal.SIGTERM)
    elif process.poll() is None:
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)


def _fault(code: int) -> str | None:
    if code < 0:
        return f"killed by signal {-code} ({signal.strsignal(-code)})"
    return f"exit code {code}" if code else None
