"""Reads the values of options."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Sequence
from contextlib import suppress

from evopr_asktell import _checks as check
from evopr_asktell._run.settings import MAX_WORKERS


def whole(least: int, most: float = math.inf) -> Callable[[str], int]:
    def read(word: str) -> int:
        with suppress(ValueError):
            return check.whole("", int(word) if word.isdecimal() else float(word), least, most)
        limits = f"from {least} to {most:,}" if most < math.inf else f"of at least {least}"
        raise argparse.ArgumentTypeError(f"{word!r} is not a whole number {limits}")

    return read


count, few = whole(1, MAX_WORKERS), whole(0, 1_000)


def seconds(word: str) -> float:
    with suppress(ValueError):
        return check.positive("", float(word))
    raise argparse.ArgumentTypeError(f"{word!r} is not a number of seconds above 0")


def by_name(words: list[str], names: Sequence[str], noun: str) -> dict[str, str]:
    """Each X of NAME=X."""
    given: dict[str, str] = {}
    for word in words:
        if (name := name_in(word, names)) is None:
            hint = check.suggest(word.partition("=")[0], names)
            raise ValueError(f"{check.show(word)} names no {noun}. {hint}")
        if name in given:
            raise ValueError(f"{name} is given twice: give each {noun} once.")
        given[name] = word[len(name) + 1 :]
    return given


def name_in(word: str, names: Sequence[str]) -> str | None:
    """The NAME of NAME=X, which may hold an "=" itself."""
    return max((name for name in names if word.startswith(f"{name}=")), key=len, default=None)


def mark(word: str) -> str:
    if word not in ("point", "comma"):
        raise argparse.ArgumentTypeError(f"{word!r} is neither point nor comma")
    return "." if word == "point" else ","
