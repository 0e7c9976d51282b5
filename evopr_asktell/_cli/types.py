"""Reads the values of options."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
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


def mark(word: str) -> str:
    if word not in ("point", "comma"):
        raise argparse.ArgumentTypeError(f"{word!r} is neither point nor comma")
    return "." if word == "point" else ","
