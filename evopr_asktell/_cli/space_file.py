"""The space file: TOML with one variable to a key."""

from __future__ import annotations

import math
import re
import sys
from typing import Any

from evopr_asktell import _checks as check
from evopr_asktell._cli.sheets.text import read_text
from evopr_asktell._space.space import MAX_VARIABLES
from evopr_asktell._space.variables import Choice, Integer, Real, Variable

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MOST_MIB = 2

_KEYS: dict[str, tuple[str, ...]] = {
    "real": ("low", "high", "log", "step"),
    "integer": ("low", "high", "log", "step"),
    "choice": ("choices",),
}
# What is likely to be wrong with a line that is not TOML. The first that matches is said.
_HINTS = {
    r"[\u2018\u2019\u201c-\u201e]": 'Use straight quotes, as in "steel".',
    r"[\xa0\u202f\u200b]": "It has a non-breaking or invisible space: type that space again.",
    r"[\u2212\u2013]\d": "Type the minus sign as a plain hyphen.",
    r"^[^=]*$": "A variable is written as speed = [0.5, 3.0], and a comment starts with #.",
    r"""^\s*[^"'=]*([^\x00-\x7f]|[^\s"'=] +[^\s=]|[(/%])[^=]*=""": "Put the name in quotes.",
    r"\b(True|TRUE|False|FALSE)\b": "Write true and false in lower case.",
    r";|=\s*[-+]?\d+,\d": "Write 0.5 with a point, and put commas between items.",
    r"(?<!\d)\.\d|\d\.(?!\d)": "A number needs a digit on both sides of its point, as in 0.5.",
}


def read_space(path: str) -> dict[str, Variable]:
    text = read_text(path, MOST_MIB)
    entries = _parse(path, text)
    if not 1 <= len(entries) <= MAX_VARIABLES:
        raise ValueError(
            f"{path} has {len(entries):,} variables: give from 1 to {MAX_VARIABLES:,}, "
            "each on a line such as speed = [0.5, 3.0]."
        )
    space = {}
    for name, entry in entries.items():
        try:
            if not name.strip() or not name.isprintable():
                raise ValueError("give it a name that can be seen and typed.")
            space[name] = _variable(entry)
        except (TypeError, ValueError) as error:
            key = re.search(rf"""(?m)^[ \t\["']*{re.escape(name)}["' \t]*[=.\]]""", text)
            line = f", line {len(text[: key.end()].splitlines())}" if key else ""
            raise ValueError(f"{path}{line}: variable {name!r}: {error}") from None
    return space


def _parse(path: str, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError(f"{path} nests its brackets too deeply to be a space file.") from None
    except ValueError as error:
        lines = text.rstrip().split("\n")
        cause, _, place = str(error).partition(" (at ")
        number = int(found[1]) if (found := re.match(r"line (\d+)", place)) else len(lines)
        line = lines[min(number, len(lines)) - 1]
        hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, line[:200])), "")
        if re.search("overwrite|twice|Duplicate", cause):
            hint = "Give each name once."
        raise ValueError(
            f"{path}, line {number}: {check.show(line)} is not valid TOML. {cause}. {hint}".strip()
        ) from None


def _variable(entry: Any) -> Variable:
    if isinstance(entry, list) and len(entry) == 2 and all(map(_is_number, entry)):
        return Real(*entry)
    if not isinstance(entry, dict):
        raise ValueError(
            f"{check.show(entry)} is not [low, high], two numbers with decimal points. "
            "For a list of values, write { choices = [...] }."
        )
    options = {key.strip().lower(): value for key, value in entry.items()}
    if len(options) < len(entry):
        raise ValueError(f"{check.show(list(entry))} has a key twice: give each one once.")
    kind = str(options.pop("type", "choice" if "choices" in options else "real")).strip().lower()
    keys = _KEYS[check.one_of("type", kind, _KEYS)]
    for key, value in options.items():
        if key not in keys:
            hint = check.suggest(key, [*keys, "type"] + ["choices"] * (kind != "choice"))
            if isinstance(value, list | dict) and hint.startswith("Use"):
                hint = "Variables stand under no [heading], and a name with a dot needs quotes."
            raise ValueError(f"type {kind!r} has no key {key!r}. {hint}")
    if kind == "choice":
        return _choice(options.get("choices", []))
    for key in "low", "high":
        if key not in options:
            raise ValueError(f"{key} is missing: write {{ low = 0, high = 1 }}.")
        if not _is_number(options[key]):
            raise ValueError(f"{key} is {check.show(options[key])}: write a number, in no quotes.")
    return (Integer if kind == "integer" else Real)(**options)


def _choice(choices: Any) -> Choice:
    variable = Choice(choices)
    for choice in variable.choices:
        if isinstance(choice, str):
            plain = "\0" not in choice
        else:
            plain = isinstance(choice, int) or (_is_number(choice) and math.isfinite(choice))
        if not plain:
            raise ValueError(
                f"choices has {check.show(choice)}: give text in quotes, numbers, true or false."
            )
    return variable


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
