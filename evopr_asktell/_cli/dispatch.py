"""Runs one command, and turns the way it ends into a message and an exit code."""

from __future__ import annotations

import io
import os
import sys
import warnings

from evopr_asktell._cli import arguments, commands, listing, plotting, running, telling
from evopr_asktell._cli.console import say

_HOMES = running, plotting, telling, listing, commands
_REFUSED, _INTERRUPTED, _PIPE_CLOSED = 1, 130, 141


def dispatch(argv: list[str]) -> int:
    args = arguments.parse(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"Note: {message}")
            home = next(each for each in _HOMES if hasattr(each, args.command))
            code: int | None = getattr(home, args.command)(args)
        print(end="", flush=True)  # a full disk must show here, and not as Python exits
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:  # as under `evopr export | head`
        _drop_output()
        return _PIPE_CLOSED
    except (ImportError, OSError, ValueError) as error:
        say(f"evopr {args.command}: {_explained(error)}")
        try:
            print(end="", flush=True)
        except OSError:
            _drop_output()
        return _REFUSED
    return code or 0


def _explained(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error)


def _drop_output() -> None:
    """Keeps Python from trying once more, as it exits, to write what could not be written."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
