"""The user's command line, with {name} where a parameter goes."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from evopr_asktell import _checks as check
from evopr_asktell._cli.programs import placeholders
from evopr_asktell._cli.programs.placeholders import Filling, Placeholder
from evopr_asktell._space.space import Space

_SCRIPT = re.compile(r"(?i).*\.(py|sh|bash|r|jl|m|pl|rb|js|lua|tcl|awk|jar|ps1|bat|cmd|exe)")


class Template:
    """Braces around anything but a name stay as they are, which lets JSON, awk and ${HOME} through.

    `copies` is given if the program runs in a folder of its own: the name there of each input.
    """

    def __init__(
        self, arguments: Sequence[str], space: Space, copies: Mapping[str, str] | None = None
    ) -> None:
        known = placeholders.known(space)
        pattern = re.compile(
            r"\{\{|\}\}"
            rf"|\{{(?P<name>{known})(?::(?P<format>{placeholders.ANY_FORMAT}))?\}}"
            rf"|(?<!\$)\{{(?P<unknown>[^\W\d][\w.-]*|(?:{known})![rs])\}}"
        )
        self._copies = copies
        self._arguments = [list(_pieces(word, pattern, space.names)) for word in arguments]
        self.used = placeholders.among(piece for word in self._arguments for piece in word)
        placeholders.check_formats(self.used, space, "The command")
        # {loss:.4f} may be the program's own, as in Python's f-strings.
        strays = (stray for word in arguments for stray in placeholders.strays(word, pattern))
        self.strays = {
            stray: "the command" for stray in strays if re.search(r":\S*\.\d+\w\}", stray)
        }
        if "{" not in arguments[0].partition(" ")[0]:
            _check_program(arguments[0])
        self.left_behind: list[str] = []  # files that an argument names, and the folder lacks
        for place, word in enumerate(arguments):
            if copies is not None and place and self._arguments[place] == [word]:
                self._arguments[place] = [self._from_folder(word)]

    def filled(self, filling: Filling) -> list[str]:
        program, *arguments = map(filling.text, self._arguments)
        if self._copies is None or not (found := shutil.which(program)):
            return [program, *arguments]
        if (copy := self._copy(found)) is not None:
            program = os.path.join(os.curdir, copy)
        elif not os.path.isabs(found):
            program = str(Path(found).absolute())
        return [program, *arguments]

    def _copy(self, word: str) -> str | None:
        return (self._copies or {}).get(os.path.realpath(word)) if os.path.exists(word) else None

    def _from_folder(self, word: str) -> str:
        """Only a program is reached where it is: any other file might be written to by all."""
        if (copy := self._copy(word)) is not None:
            return word if os.path.normpath(word) == copy else os.path.join(os.curdir, copy)
        if os.path.isabs(word) or not os.path.isfile(word):
            return word
        if _SCRIPT.fullmatch(word) or (os.path.dirname(word) and shutil.which(word)):
            return str(Path(word).absolute())
        self.left_behind.append(word)
        return word


def _pieces(
    word: str, pattern: re.Pattern[str], names: Sequence[str]
) -> Iterator[str | Placeholder]:
    end = 0
    for match in pattern.finditer(word):
        if typo := match["unknown"]:
            raise ValueError(
                f"The command has {match[0]}, which is no variable. "
                f"{check.suggest(typo, names)} For literal braces, write {{{match[0]}}}."
            )
        yield word[end : match.start()]
        if match["name"] is not None:
            yield Placeholder(match["name"], match["format"] or "")
        else:
            # Nested JSON ends in }} but never has {{, so only that one starts the doubling.
            yield match[0][0] if "{{" in word else match[0]
        end = match.end()
    yield word[end:]


def _check_program(program: str) -> None:
    if shutil.which(program):
        return
    hint = "Check its path."
    if os.path.isfile(program):
        path = os.path.join(".", os.path.normpath(program))
        hint = f"Make it executable and write {path}, or put its interpreter before it."
    elif " " in program:
        hint = "No shell is used: do not put the whole command in quotes."
    raise ValueError(f"The program {program!r} cannot be found or started. {hint}")
