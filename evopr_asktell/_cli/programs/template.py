"""The user's command line, with {name} where a parameter goes."""

from __future__ import annotations

import os
import re
import shlex
import shutil
from collections.abc import Sequence

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._cli.sheets.cells import as_text
from evopr_asktell._run.results import Candidate


class Template:
    """A command whose placeholders are filled in once, so that no value is read as one.

    Braces around anything but a name stay as they are, which lets JSON, awk and ${HOME} through.
    """

    def __init__(self, arguments: Sequence[str], names: Sequence[str]) -> None:
        if "{" not in arguments[0].partition(" ")[0]:
            _check_program(arguments[0])
        known = "|".join(re.escape(name) for name in [*names, "id"])
        self._pattern = re.compile(
            r"\{\{|\}\}"
            rf"|\{{(?P<name>{known})\}}"
            rf"|(?<!\$)\{{(?P<unknown>[^\W\d][\w.-]*|(?:{known})(?::[<>+#\d.,]*[defgs]|![rs]))\}}"
        )
        self._arguments = arguments
        used = set()
        for match in (m for argument in arguments for m in self._pattern.finditer(argument)):
            if word := match["unknown"]:
                raise ValueError(
                    f"The command has {{{word}}}, which is no variable. "
                    f"{check.suggest(word, names)} For literal braces, write {{{{{word}}}}}."
                )
            used.add(match["name"])
        self.unused = [name for name in names if name not in used]

    def filled(self, candidate: Candidate) -> list[str]:
        values = {"id": candidate.id, **candidate.params}

        def replacement(match: re.Match[str]) -> str:
            if match["name"] is not None:
                return _argument(values[match["name"]])
            # Nested JSON ends in }} but never has {{, so only that one starts the doubling.
            return match[0][0] if "{{" in match.string else match[0]

        return [self._pattern.sub(replacement, argument) for argument in self._arguments]

    def shown(self, candidate: Candidate) -> str:
        """The command as it could be pasted into a shell."""
        return shlex.join(self.filled(candidate))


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


def _argument(value: object) -> str:
    if isinstance(value, float) and value < 0:
        # Many parsers, Python's argparse among them, take -1.5e-05 for an option.
        return np.format_float_positional(value, trim="0")
    return as_text(value)
