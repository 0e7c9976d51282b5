"""{name} and {name:format}: how a value is written for a program, and what it then sees."""

from __future__ import annotations

import decimal
import difflib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._cli.sheets.cells import as_text
from evopr_asktell._run.results import Candidate
from evopr_asktell._space.space import Space
from evopr_asktell._space.variables import Choice, Integer, Real, Variable

# What is meant as a format, even in C's or Fortran's style. {x:1} and {x: y} may be data.
ANY_FORMAT = r"[-<>^+#%\d.,_]*[deEfFgGs%]|[A-Z]{1,2}\d+\.\d+|I\d+"
_FORMAT = re.compile(r"[<>^]?\+?#?\d{0,3}(?P<digits>\.\d\d?)?(?P<kind>[deEfFgGs])")
_WORD = re.compile(r"\{(?<![${]\{) ?([^\W\d][\w.-]{0,80})(:[^{}\n]{1,12})? ?\}")
_MOST_WORDS = 100  # in braces, that are looked at for typos
_ENDS = 20  # values at each end of a grid that a format is tried on


class Placeholder(NamedTuple):
    name: str
    format: str = ""

    def __str__(self) -> str:
        return f"{{{self.name}{':' * bool(self.format)}{self.format}}}"


Pieces = list[str | Placeholder]  # a text that is filled in once, so no value is read as a name


def known(space: Space) -> str:
    """A regular expression for the names that a placeholder may have."""
    return "|".join(re.escape(name) for name in [*space.names, "id"])


def among(pieces: Iterable[str | Placeholder]) -> list[Placeholder]:
    return list(dict.fromkeys(piece for piece in pieces if isinstance(piece, Placeholder)))


class Filling:
    """The text of each placeholder for one candidate."""

    def __init__(self, candidate: Candidate, space: Space, used: Sequence[Placeholder]) -> None:
        variables = dict(zip(space.names, space.variables, strict=True))
        values = {"id": candidate.id, **candidate.params}
        self._texts = {p: _written(p, values[p.name], variables.get(p.name)) for p in used}
        seen: dict[str, list[float]] = {}
        for (name, _), text in self._texts.items():
            if _is_continuous(variables.get(name)):
                seen.setdefault(name, []).append(float(text))
        # Of several texts the most exact counts: a coarser one is likely a title.
        self.params = candidate.params | {
            name: min((abs(number - values[name]), number) for number in numbers)[1]
            for name, numbers in seen.items()
        }

    def text(self, pieces: Pieces) -> str:
        return "".join(each if isinstance(each, str) else self._texts[each] for each in pieces)


def check_formats(pieces: Iterable[str | Placeholder], space: Space, where: str) -> None:
    variables: dict[str, Variable] = {"id": Integer(0, 9)}
    variables |= zip(space.names, space.variables, strict=True)
    for placeholder in among(pieces):
        if placeholder.format and (fault := _fault(placeholder, variables[placeholder.name])):
            raise ValueError(f"{where} has {placeholder}, {fault}.")


def strays(text: str, placeholder: re.Pattern[str]) -> Iterator[str]:
    """Words in braces that are no placeholders."""
    words = (match[0] for match in _WORD.finditer(text))
    return islice((word for word in words if not placeholder.fullmatch(word)), _MOST_WORDS)


def typos(words: Mapping[str, str], used: Sequence[Placeholder], space: Space) -> Iterator[str]:
    """Notes on the strays, each given with where it stands, that look like a variable."""
    folded = {name.casefold(): name for name in space.names}
    for word, where in islice(words.items(), _MOST_WORDS):
        core = word.strip("{ }").partition(":")[0].casefold()
        for close in difflib.get_close_matches(core, folded, n=1, cutoff=0.75):
            name, text = folded[close], f"{where} has {word}, which is no placeholder"
            if all(placeholder.name != name for placeholder in used):
                raise ValueError(f"{text}, and {name} has none. Did you mean {{{name}}}?")
            yield f"{text} and stays as it is. Did you mean {{{name}}}?"


def none(space: Space) -> str:
    return (
        f"there is no placeholder for {check.show(list(space.names))}, so the program cannot see "
        f"the point. Write {{{space.names[0]}}} in the command, or in a file given with --input."
    )


def notes(used: Sequence[Placeholder], space: Space) -> Iterator[str]:
    """What is allowed, but may not be meant."""
    names = {placeholder.name for placeholder in used}
    if not used:
        yield f"{none(space)} Its values will say nothing about the variables."
    elif unused := [name for name in space.names if name not in names]:
        yield f"there is no placeholder for {check.show(unused)}."
    variables = dict(zip(space.names, space.variables, strict=True))
    exact = {name for name, form in used if not form}
    if rounded := [
        p for p in used if p.name not in exact and _is_continuous(variables.get(p.name))
    ]:
        yield (
            f"{rounded[0]} rounds its variable, so two points may come out the same. "
            "A step in the space file prevents that."
        )
    for placeholder in used:
        width = re.match(r"\D*?(\d*)(\.|[a-zA-Z]|$)", placeholder.format)
        if width and int(width[1] or 0) and (variable := variables.get(placeholder.name)):
            texts = (_written(placeholder, value, variable) for value in _samples(variable))
            if len(widest := max(texts, key=len)) > int(width[1]):
                yield f"{placeholder} is too narrow for {widest}, which will shift what follows."


def _fault(placeholder: Placeholder, variable: Variable) -> str | None:
    name, form = placeholder
    parts, values = _FORMAT.fullmatch(form), _samples(variable)
    if not parts:
        return f"whose format is unknown. Write it as in {{{name}:.4f}} or {{{name}:12.5E}}"
    kinds = {type(value) for value in values}
    fitting = "deEfFgG" if kinds <= {int} else "eEfFgG" if kinds <= {int, float} else "s"
    if parts["kind"] not in fitting:
        return f"but a format for {name} must end in one of {', '.join(fitting)}"
    if parts["kind"] in "ds" and parts["digits"]:
        return f"but a format in {parts['kind']} has no decimals: leave out {parts['digits']}"
    if parts["kind"] == "s":
        return "but text has no sign: leave out + and #" if {"+", "#"} & set(form) else None
    for value in values:
        seen = float(_written(placeholder, value, variable))
        if _is_continuous(variable):
            if not min(values) <= seen <= max(values):
                return (
                    f"which can write no number from {values[0]} to {values[1]}. Give more digits"
                )
        elif abs(seen - value) > 1e-14 * max(map(abs, values)) * isinstance(value, float):
            return f"which would write {value:.15g} as {seen:.15g}. Give more digits"
    return None


def _is_continuous(variable: Variable | None) -> bool:
    return isinstance(variable, Real) and variable.step is None


def _samples(variable: Variable) -> Sequence[Any]:
    """The values that are hardest to write."""
    if isinstance(variable, Choice):
        return variable.choices
    if variable.step is None:
        return variable.low, variable.high
    last = int((variable.high - variable.low) / variable.step + 1e-9)
    steps = {*range(last + 1)[:_ENDS], *range(last + 1)[-_ENDS:]}
    return [variable.low + step * variable.step for step in sorted(steps)]


def _written(placeholder: Placeholder, value: Any, variable: Variable | None) -> str:
    form = placeholder.format
    if not form and isinstance(value, float) and value < 0:
        # Many parsers, Python's argparse among them, take -1.5e-05 for an option.
        return np.format_float_positional(value, trim="0")
    if not form or form.endswith("s"):
        return format(as_text(value), form)
    seen = float(text := format(value, form))
    if isinstance(variable, Real) and not variable.low <= seen <= variable.high:
        # Rounding must not hand a program a value out of range, such as a gap of 0.000.
        with decimal.localcontext() as context:
            context.rounding = decimal.ROUND_CEILING if seen < value else decimal.ROUND_FLOOR
            digits = re.sub(r"^[^.a-zA-Z]*", "", form)
            digits = digits if "." in digits else f".6{digits}"
            return format(float(format(decimal.Decimal(repr(value)), digits)), form)
    return text
