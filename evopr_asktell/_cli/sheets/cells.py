"""Numbers and text on their way into a spreadsheet, and as they come back."""

from __future__ import annotations

import json
import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from evopr_asktell import _checks as check

_WORDS = {"nan": math.nan, "failed": math.nan, "inf": math.inf, "infinity": math.inf}
_NOT_YET = {
    "n/a",
    "n.a.",
    "na",
    "#n/a",
    "none",
    "null",
    "tbd",
    "pending",
    "?",
    "-",
    "--",
    "\u2013",
    "\u2014",
}
# The typographic minus, and the full-width characters of East Asian keyboards.
_PLAIN = {0x2212: ord("-")} | {code + 0xFEE0: code for code in range(0x21, 0x7F)}
# A number under each decimal mark. The other mark, a space or "'" may set thousands apart.
_NUMBERS = {
    mark: re.compile(
        rf"([-+]?)(?=[{mark}]?\d)([1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+|\d*)"
        rf"(?:[{mark}](\d*))?(?:[ed]([-+]?\d{{1,3}}))?( ?%)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
# The letters that a spreadsheet accepts within a number, a time or a date, in several languages.
_NUMERIC_LETTERS = re.compile(
    r"(?<=[\d.])[et](?=[-+\d])|[ap]m\b|(?<![a-z])"
    r"(jan|ene|gen|f[eé][bv]|m[aä]r|a[bpv]r|ma[giy]|ju[iln]|aug|a[og][oû]|se[pt]|o[ck]t|nov|d[eéi][cz])"
    r"[a-zéû]*"
)


class Number(NamedTuple):
    """A number in a cell. A spreadsheet saves what it displays, so digits may have been lost."""

    value: float
    rounding: float = 0.0  # half a unit in its last place
    measured: bool = False  # whether it has a fraction and three digits, as a rounded one has

    def may_show(self, exact: float) -> bool:
        """Whether `exact` is displayed like this under some format, however coarse."""
        return self._within(self.rounding, exact)

    def repeats(self, exact: float) -> bool:
        """Whether this is `exact` again. 2 or 1.5 was typed, and does not stand for 1.53."""
        return self._within(self.rounding * self.measured, exact)

    def _within(self, rounding: float, exact: float) -> bool:
        if not (math.isfinite(exact) and math.isfinite(self.value)):
            return exact == self.value or (math.isnan(exact) and math.isnan(self.value))
        return abs(self.value - exact) <= rounding + 1e-14 * abs(exact)  # Excel keeps 15 digits


class Verbatim(str):
    """A cell that a workbook holds as text, which needs no apostrophe to stay text."""


class Numeric(str):
    """A cell that a workbook holds as a number: with all its digits, and in no locale."""

    number: Number

    @classmethod
    def of(cls, value: float, percent: bool) -> Numeric:
        text = repr(value).removesuffix(".0")
        self = cls(f"{100 * value:.15g}%" if percent else text)
        self.number = Number(float(value), readings(text)["."].rounding)
        return self


def filled(cell: str) -> str:
    """The cell, or "" if it says that there is nothing yet."""
    if isinstance(cell, Numeric):
        return cell
    return "" if folded(cell) in _NOT_YET else cell.strip()


def is_percent(cell: str) -> bool:
    return ("%" in cell or "\uff05" in cell) and bool(readings(cell))


def is_bracketed(cell: str) -> bool:
    """Whether it is a number that brackets make negative."""
    return cell.rstrip().endswith((")", "\uff09")) and bool(readings(cell))


def readings(cell: str) -> dict[str, Number]:
    """What a cell is as a number, under each decimal mark that makes it one."""
    if isinstance(cell, Numeric):
        return dict.fromkeys(_NUMBERS, cell.number)
    text = " ".join(cell.split()).translate(_PLAIN).lower().removeprefix("'")
    if text.startswith("(") and text.endswith(")"):  # the accountant's minus
        text = f"-{text[1:-1]}"
    if text.endswith("-"):  # as ledgers print it
        text = f"-{text[:-1]}"
    if (word := _WORDS.get(text.lstrip("+-"))) is not None:
        return dict.fromkeys(_NUMBERS, Number(-word if text[0] == "-" else word))
    found = {}
    for mark, pattern in _NUMBERS.items():
        if match := pattern.fullmatch(text):
            sign, whole, fraction, exponent, percent = match.groups("")
            digits = re.sub(r"\D", "", whole) + fraction
            place = int(exponent or 0) - len(fraction) - 2 * bool(percent)
            measured = bool(fraction) and len(digits.lstrip("0")) >= 3
            value, rounding = float(f"{sign}{digits}e{place}"), float(f"0.5e{place}")
            found[mark] = Number(value, rounding, measured)
    return found


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of these cells, "" if they mix both, or None if none of them tells."""
    marks = {mark for cell in cells if len(found := readings(cell)) == 1 for mark in found}
    return None if not marks else marks.pop() if len(marks) == 1 else ""


def number(name: str, cell: str, mark: str, stated: bool = False) -> Number:
    """A cell as a number. 1,234 is 1.234 if `mark` is a comma, and 1234 only on the user's word."""
    found = readings(cell)
    if not found:
        raise ValueError(
            f"{name} is {check.show(cell)}, which is not a number. "
            "Write a plain number or, for a result, the word failed."
        )
    if len(found) == 1 or isinstance(cell, Numeric) or not {".", ","} & set(cell):
        return found.popitem()[1]
    if mark and (stated or mark in cell):
        return found[mark]
    low, high = sorted((reading.value for reading in found.values()), key=abs)
    raise ValueError(
        f"{name} is {check.show(cell)}, which could be {low:g} or {high:g}. "
        "Say which with --decimal point or --decimal comma."
    )


def as_text(value: object) -> str:
    """A parameter as a program or a spreadsheet gets it: text as it is, the rest as in JSON."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def is_fragile(text: str) -> bool:
    """Whether a spreadsheet would make a formula, truth value, number or date of this text."""
    lower = text.lower()
    if re.match(r"[-=+@'\s]|(true|false)$", lower):
        return True
    rest = _NUMERIC_LETTERS.sub("", lower)
    return any(map(str.isdigit, lower)) and not any(map(str.isalpha, rest))


def protected(text: str) -> str:
    return f"'{text}" if is_fragile(text) else text


class Spellings:
    """Finds which of some texts a cell holds, however it was retyped or saved."""

    def __init__(self, texts: Iterable[str]) -> None:
        self._exact: dict[str, set[int]] = {}
        self._verbatim: dict[str, set[int]] = {}
        self._loose: dict[str, set[int]] = {}
        for index, text in enumerate(texts):
            self._exact.setdefault(protected(text), set()).add(index)
            self._verbatim.setdefault(text, set()).add(index)
            forms = [text]
            with suppress(UnicodeError):  # Excel opens UTF-8 without a mark as Windows-1252
                forms.append(text.encode().decode("windows-1252"))
            for form in forms:
                self._loose.setdefault(folded(form), set()).add(index)

    def find(self, cell: str) -> set[int]:
        """The places of the texts that fit best."""
        first, second = self._exact, self._verbatim
        if isinstance(cell, Verbatim):
            first, second = second, first
        exact = first.get(cell) or second.get(cell) or self._exact.get(protected(cell.strip()))
        return exact or self._loose.get(folded(cell), set())


def folded(text: str) -> str:
    words = unicodedata.normalize("NFKC", text).casefold().strip().lstrip("'").replace("_", " ")
    return " ".join(words.split())
