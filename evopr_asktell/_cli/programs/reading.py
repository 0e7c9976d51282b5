"""Finds the values and the constraints in what a program wrote."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from evopr_asktell import _checks as check
from evopr_asktell._cli.console import counted
from evopr_asktell._cli.programs import numerals

SEARCHED_BYTES = 16 * 2**20  # at the end of an output
_LONGEST_LINE = 2**16
_LEAD_IN = re.compile(r"^([^\S\n]|[:=]|\.{2,}|\.(?=\s))*")  # between a label and its number
_WITHIN_WORD = re.compile(r"(?<=[^\W\d])\w|(?<=\d)\d")
_EXPONENT = re.compile(r"(?<=[\d.])[eEdD][-+]?\d+")

Found = list[tuple[str, float]]  # numbers in order, each with the key, group or pattern behind it


class Miscount(ValueError):
    """The program worked, but gave another count of numbers than the run expects."""


class Reader:
    """Raises ValueError, with the reason for a failed evaluation, where it cannot read."""

    def __init__(
        self,
        objectives: Sequence[str],
        constraints: int,
        patterns: Sequence[str] = (),
        keys: Sequence[str] = (),
    ) -> None:
        self._names, self._constraints = list(objectives) or ["value"], constraints
        self._count = len(self._names) + constraints
        self._patterns, self._keys = [_compiled(pattern) for pattern in patterns], keys
        self.searches = bool(patterns or keys)  # whether more than the end of a text matters
        given = sum(pattern.groups or 1 for pattern in self._patterns)
        if (patterns and given != self._count) or len(keys) > self._count:
            option, each = ("--key", "key") if keys else ("--pattern", "group in parentheses")
            raise ValueError(
                f"{option} gives {counted(given or len(keys), 'number')}, one for each {each}, "
                f"and the run expects {self._wanted}{self._hint(given or len(keys))}."
            )

    def read(self, text: str, source: str | None = None) -> tuple[list[float], list[float]]:
        """The values and the constraints. `source` names the file, if the text is from one."""
        text, line, where = plain(text), last_line(text), source or "its output"
        if not line:
            raise ValueError(f"{source} is empty" if source else "the program printed nothing")
        if self._patterns:
            found = [each for pattern in self._patterns for each in _search(pattern, text, where)]
            return self._sorted(found, f"--pattern found {counted(len(found), 'number')}")
        if self._keys or line.endswith("}"):
            document = _document(text, where)
            # Constraints that the run does not expect are a miscount, as they are on a line.
            limited = self._constraints > 0 or _has_constraints(document)
            keys = self._keys or self._names + ["constraints"] * limited
            found = [(key, n) for key in keys for n in _numbers_at(document, key, where)]
            return self._sorted(found, f"the JSON gives {counted(len(found), 'number')}")
        seen = f"the last line of {source}" if source else "its last line"
        seen += f" is {check.show(line)}"
        listed = self._count > 1 and line[0] + line[-1] in ("[]", "()")
        if (row := numerals.numbers(line[1:-1] if listed else line)) is None:
            hint = " (--pattern finds a number within text)" * any(map(str.isdigit, line))
            raise ValueError(f"{seen}, not {self._wanted}{hint}")
        return self._sorted([("", number) for number in row], seen)

    def _named(self, label: str, place: int) -> str | None:
        """The objective that a number is, going by a label such as `results.lift` or `Lift =`."""
        if label in self._names:
            return label
        if place >= len(self._names):  # a constraint may be called after an objective
            return None
        words = re.findall(r"\w+", re.sub(r"\\.|\[.*?\]", " ", label).casefold())
        return next((name for name in self._names if [name.casefold()] == words[-1:]), None)

    def _sorted(self, found: Found, seen: str) -> tuple[list[float], list[float]]:
        """A number with an objective's name is its value. The others fill up in order."""
        if len(found) != self._count:
            # One number alone is how many a program reports that it failed.
            alone = len(found) == 1 and (len(self._names) == 1 or not math.isfinite(found[0][1]))
            kind = ValueError if alone else Miscount
            raise kind(f"{seen}, not {self._wanted}{self._hint(len(found))}")
        labels = [self._named(label, place) for place, (label, _) in enumerate(found)]
        named = {name: labels.index(name) for name in self._names if name in labels}
        rest = (place for place in range(len(found)) if place not in named.values())
        values = [found[named[name] if name in named else next(rest)][1] for name in self._names]
        return values, [found[place][1] for place in rest]

    @property
    def _wanted(self) -> str:
        values = "a value" if self._constraints else "one number"
        if len(self._names) > 1:
            values = f"{len(self._names)} values ({', '.join(self._names)})"
        return values + f" and {counted(self._constraints, 'constraint')}" * bool(self._constraints)

    def _hint(self, count: int) -> str:
        extra = count - len(self._names)
        return f" (is --constraints {extra} meant?)" * (extra >= 0)


def plain(text: str) -> str:
    """Without a terminal's colours, and with one kind of line end."""
    return re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", text).replace("\r\n", "\n").replace("\r", "\n")


def last_line(text: str) -> str:
    """The last that is not blank."""
    lines = plain(text.rstrip()[-_LONGEST_LINE:]).strip().splitlines()
    return lines[-1].strip() if lines else ""


def _compiled(pattern: str) -> re.Pattern[str]:
    try:
        compiled = re.compile(pattern, re.MULTILINE)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(
            f"--pattern is {check.show(pattern)}, which is no regular expression: {error}. "
            "Put a backslash before a sign that stands for itself."
        ) from None
    if compiled.fullmatch(""):
        raise ValueError(
            f"--pattern is {check.show(pattern)}, which matches everywhere: give the words that "
            "stand before the number."
        )
    return compiled


def _search(pattern: re.Pattern[str], text: str, where: str) -> Found:
    """Only the last match counts: those before it are from earlier iterations."""
    match, shown = None, f"--pattern '{pattern.pattern}'"
    for each in pattern.finditer(text):
        # `mass` is not meant to find `biomass 7`, nor the 2 of `mass2 = 7`.
        if pattern.groups or not any(_WITHIN_WORD.match(text, end) for end in each.span()):
            match = each
    if match is None:
        literal = pattern.pattern in text and not pattern.search(text)
        hint = " (put a backslash before signs such as ( and *)" * literal
        raise ValueError(f"{where} has no match for {shown}{hint}")
    if not pattern.groups:
        after = _LEAD_IN.sub("", text[match.end() : match.end() + 1000])
        if (number := numerals.leading(after)) is None:
            line = check.show(after.partition("\n")[0])
            hint = " (a group in parentheses picks out a part)" * any(map(str.isdigit, line))
            raise ValueError(f"in {where}, {shown} is followed by {line}, not by a number{hint}")
        return [(pattern.pattern, number)]
    names = {place: name for name, place in pattern.groupindex.items()}
    found: Found = []
    for place, group in enumerate(match.groups(""), 1):
        if len(row := numerals.numbers(group.rstrip(",;")) or []) != 1:
            raise ValueError(f"in {where}, {shown} captures {check.show(group)}, not a number")
        if exponent := _EXPONENT.match(text, match.end(place)):
            raise ValueError(
                f"in {where}, {shown} captures {check.show(group)} without its exponent "
                rf"{exponent[0]} ((\S+) takes the whole number)"
            )
        found.append((names.get(place, pattern.pattern if pattern.groups == 1 else ""), row[0]))
    return found


def _document(text: str, where: str) -> Any:
    """The JSON that is the whole text, or else the last object that starts a line."""
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    try:
        return json.JSONDecoder().raw_decode(text, text.rfind("\n{") + 1)[0]
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{where} is not JSON: {error}") from None


def _has_constraints(document: Any) -> bool:
    return isinstance(document, dict) and type(document.get("constraints")) in (list, int, float)


def _numbers_at(document: Any, key: str, where: str) -> list[float]:
    """Dots lead into objects and lists, unless they are part of a key."""
    held, path = document, key
    while path:
        step, _, rest = path.partition(".")
        if isinstance(held, dict) and (path in held or step in held):
            held, path = (held[path], "") if path in held else (held[step], rest)
        elif isinstance(held, list) and _is_place(step, held):
            held, path = held[int(step)], rest
        else:
            known = check.show(list(held) if isinstance(held, dict) else held)
            raise ValueError(f"the JSON in {where} has no {key!r}, only {known} (see --key)")
    return [_number(each, key) for each in (held if isinstance(held, list) else [held])]


def _is_place(step: str, items: list[Any]) -> bool:
    return bool(re.fullmatch(r"-?\d{1,9}", step)) and -len(items) <= int(step) < len(items)


def _number(held: Any, key: str) -> float:
    if isinstance(held, str) and len(row := numerals.numbers(held) or []) == 1:
        return row[0]
    if held is None or type(held) in (int, float):
        return check.objective_value(key, held)
    raise ValueError(f"{key!r} in the JSON is {check.show(held)}, not a number")
