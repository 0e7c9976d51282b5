"""What the command prints: messages for a person, and JSON lines for a program."""

from __future__ import annotations

import json
import math
import os
import sys
from typing import Any

UNUSED = "Such a point is kept in the record but not used."


def say(message: str) -> None:
    print(message, file=sys.stderr)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(ids: list[int], most: int = 20) -> str:
    more = f" and {len(ids) - most:,} more" if len(ids) > most else ""
    return ", ".join(map(str, ids[:most])) + more or "none"


def write_json(record: dict[str, Any]) -> None:
    print(json_line(record), end="")


def json_line(record: dict[str, Any]) -> str:
    return json.dumps(_strict(record)) + "\n"


def _strict(value: Any) -> Any:
    """JSON has neither NaN nor infinity: the one becomes null, the other "inf" or "-inf"."""
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    return [_strict(item) for item in value] if isinstance(value, list | tuple) else value


def protect(output: str, inputs: list[str]) -> None:
    for path in inputs:
        if os.path.exists(output) and os.path.exists(path) and os.path.samefile(output, path):
            raise ValueError(f"{output} is an input, and would be lost. Write to another file.")
