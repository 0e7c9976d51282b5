"""The folder that each evaluation runs in, and the output file that it leaves there."""

from __future__ import annotations

import os
import shutil
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from evopr_asktell import _checks as check
from evopr_asktell._cli.programs import encoding
from evopr_asktell._cli.programs.program import LOGS
from evopr_asktell._cli.programs.reading import SEARCHED_BYTES


class Folders:
    """They lie beside the run file, and are named by ids: no value is ever part of a path."""

    def __init__(self, run_file: Path, output: str | None) -> None:
        self.root = run_file.with_name(f"{run_file.name}.cases")
        self.output = None if output is None else _checked(output)

    def reserves(self, name: Path) -> bool:
        """Whether only the evaluation may write this file. Some systems ignore case."""
        return str(name).casefold() in (str(self.output or "").casefold(), *LOGS)

    def fresh(self, name: str) -> Path:
        """An empty one, so that no earlier attempt's output can be read."""
        self.remove([name])
        (folder := self.root / name).mkdir(parents=True)
        return folder

    def remove(self, names: Iterable[str]) -> None:
        for folder in (self.root / name for name in names):
            if folder.is_symlink():
                folder.unlink()
            shutil.rmtree(folder, ignore_errors=True)
            if folder.exists():
                _make_writable(folder)
                shutil.rmtree(folder, ignore_errors=True)

    def read(self, folder: Path) -> str:
        """The end of the output file. Raises ValueError with the reason if there is none."""
        assert self.output is not None
        path = folder / self.output
        try:
            if not path.is_file():
                there = sorted(set(os.listdir(folder)) - set(LOGS))
                raise ValueError(f"it wrote no {self.output}; its folder has {check.show(there)}")
            if folder.resolve() not in path.resolve().parents:
                raise ValueError(f"{self.output} is a link that leads out of its folder")
            with path.open("rb") as file:
                wide = encoding.marked(file.read(4))
                file.seek(max(0, path.stat().st_size - SEARCHED_BYTES))
                return encoding.decoded(file.read(SEARCHED_BYTES), wide)
        except OSError as error:
            raise ValueError(f"{self.output} cannot be read: {error.strerror}") from None


def _checked(output: str) -> Path:
    path = PureWindowsPath(output)  # which knows both kinds of slash
    if path.anchor or ".." in path.parts or not path.name:
        raise ValueError(
            f"--output is {check.show(output)}, which is no file within an evaluation's folder. "
            "Give the name that the program writes there, such as result.txt."
        )
    if "{" in output:
        raise ValueError(
            f"--output is {check.show(output)}, but it takes no placeholder. Each evaluation has "
            "its own folder, so give one fixed name."
        )
    return Path(output)


def _make_writable(folder: Path) -> None:
    """What a program has made read-only cannot be removed."""
    for parent, folders, files in os.walk(folder):
        for path in (Path(parent, name) for name in ["", *folders, *files * (os.name == "nt")]):
            with suppress(OSError):
                if not path.is_symlink():
                    path.chmod(stat.S_IRWXU)
