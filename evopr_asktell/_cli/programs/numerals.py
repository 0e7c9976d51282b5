"""Numbers as programs print them, Fortran's among them."""

from __future__ import annotations

import re

from evopr_asktell import _checks as check

# Fortran writes D or Q for E, and drops the letter to make room for a third digit of exponent.
_NUMBER = re.compile(
    r"(?P<digits>[-+]?\d?\.\d+)(?P<exponent>[-+][1-9]\d\d)(?![\d.])"
    r"|[-+]?(\d+(\.\d*)?|\.\d+)([edq][-+]?\d+)?"
    r"|[-+]?(nan(\(\w*\))?|infinity|inf)(?!\w)"
    r"|\*+",
    re.IGNORECASE,
)
# A comma without a space, or the sign of a number that fills its column.
_SEAM = re.compile(r"[,;]|(?<=[\d*])(?=[-+]\d*\.\d)")
# What shows that a number goes on in a way that is not read.
_GOES_ON = re.compile(
    r"[.:/^_'\u2019]\d|#"  # 1.2.3, 1:23, 1/3, 1'234, 1.#INF
    r"|,\d+(?![\d.])"  # 1.234,56
    r"|[ed]([-+]|$)| [ed][-+]\d"  # an exponent that is cut off, or set apart
    r"| ?[x*\xd7\xb7] ?(10)?\^|[hm]\d[\d.]*[ms]",  # 1.5 x 10^3, 3m20s
    re.IGNORECASE,
)
_THOUSANDS = re.compile(r"[-+]?(\d+,\d|[1-9]\d{0,2}[ \xa0\u2009\u202f]\d{3}(?!\d))")


def numbers(text: str) -> list[float] | None:
    """The numbers that a text consists of, or None if it holds anything else."""
    matches: list[re.Match[str] | None] = []
    for word in re.split(r"[,;]?\s+", text.strip()):
        pieces = _SEAM.split(word)
        if len(pieces) > 1 and not all("." in piece or "*" in piece for piece in pieces):
            return None  # 1,5 and 1,234.5 may each be one number
        matches += map(_NUMBER.fullmatch, pieces)
    return [_value(match) for match in matches if match] if all(matches) else None


def leading(text: str) -> float | None:
    """The number that a text starts with, if it does. A unit may follow."""
    match = _NUMBER.match(text)
    if not match or _GOES_ON.match(text, match.end()) or _THOUSANDS.match(text):
        return None
    return _value(match)


def _value(match: re.Match[str]) -> float:
    if match[0].startswith("*"):
        raise ValueError(
            f"it wrote {check.show(match[0])}, as Fortran does for a number too wide for its format"
        )
    if match["exponent"]:
        return float(f"{match['digits']}e{match['exponent']}")
    return float(re.sub("[dDqQ]", "e", match[0].partition("(")[0]))
