"""The input files: read once, and written for each evaluation with its values filled in."""

from __future__ import annotations

import os
import re
import stat
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from evopr_asktell import _checks as check
from evopr_asktell._cli.programs import encoding, placeholders
from evopr_asktell._cli.programs.folders import Folders
from evopr_asktell._cli.programs.placeholders import Filling, Pieces, Placeholder
from evopr_asktell._space.space import Space
from evopr_asktell._space.variables import Choice

MOST_FILES, MOST_BYTES = 10_000, 256 * 2**20  # of all inputs together
_LOSSLESS = "surrogateescape"


@dataclass(frozen=True)
class _File:
    mode: int
    content: bytes | Pieces  # bytes if there is nothing to fill in
    encoding: str = "utf-8"


class Inputs:
    """Only {name} of a variable is touched, so a file keeps its own braces, bytes and line ends.

    Attributes:
        copies: For the real path of each file and folder, its name in an evaluation's folder.
        strays: Other words in braces, each with its file.
    """

    def __init__(self, given: Sequence[str], space: Space, folders: Folders) -> None:
        known = rf"(?P<name>{placeholders.known(space)})"
        known += rf"(?::(?P<format>{placeholders.ANY_FORMAT}))?"
        # ${name} is a shell's or OpenFOAM's own.
        self._pattern = re.compile(rf"\{{(?<!\$\{{){known}\}}")
        self._space = space
        self.strays: dict[str, str] = {}
        sources = _listed(given, folders)
        self.copies = {os.path.realpath(path): str(name) for name, path in sources.items()}
        self._folders = [name for name, path in sources.items() if path.is_dir()]
        self._files = {name: self._read(path) for name, path in sources.items() if path.is_file()}
        self.used = placeholders.among(p for _, pieces in self._templates() for p in pieces)

    def write(self, folder: Path, filling: Filling) -> None:
        for name in [*self._folders, *(name.parent for name in self._files)]:
            (folder / name).mkdir(parents=True, exist_ok=True)
        for name, file in self._files.items():
            if not isinstance(content := file.content, bytes):
                content = filling.text(content).encode(file.encoding, _LOSSLESS)
            (folder / name).write_bytes(content)
            (folder / name).chmod(file.mode)

    def changed_lines(self, filling: Filling) -> Iterator[str]:
        for name, pieces in self._templates():
            marked = "".join(p if isinstance(p, str) else f"\0{filling.text([p])}" for p in pieces)
            for line in marked.removeprefix("\ufeff").splitlines():
                if "\0" in line:
                    yield f"{name}: " + line.replace("\0", "").strip()

    def _templates(self) -> Iterator[tuple[Path, Pieces]]:
        for name, file in self._files.items():
            if not isinstance(file.content, bytes):
                yield name, file.content

    def _read(self, path: Path) -> _File:
        data, mode = path.read_bytes(), path.stat().st_mode & 0o777 | stat.S_IWUSR
        if b"\0" in data and not encoding.marked(data):
            return _File(mode, data)
        try:
            text = data.decode(codec := encoding.of(data), _LOSSLESS)
        except UnicodeDecodeError:  # binary, and it only starts as UTF-16 does
            return _File(mode, data)
        pieces = list(self._pieces(text))
        self.strays |= dict.fromkeys(placeholders.strays(text, self._pattern), str(path))
        if len(pieces) == 1:
            return _File(mode, data)
        placeholders.check_formats(pieces, self._space, str(path))
        self._check_choices(pieces, codec, path)
        return _File(mode, pieces, codec)

    def _pieces(self, text: str) -> Iterator[str | Placeholder]:
        end = 0
        for match in self._pattern.finditer(text):
            start, stop = match.span()
            piece = Placeholder(match["name"], match["format"] or "")
            # As in arguments, {{name}} gives {name}, and {{{name}}} the value in braces.
            if text.endswith("{{", 0, start) and text.startswith("}}", stop):
                yield from (text[end : start - 1], piece)
                stop += 1
            elif text.endswith("{", 0, start) and text.startswith("}", stop):
                yield text[end : start - 1] + match[0]
                stop += 1
            else:
                yield from (text[end:start], piece)
            end = stop
        yield text[end:]

    def _check_choices(self, pieces: Pieces, codec: str, path: Path) -> None:
        names = {placeholder.name for placeholder in placeholders.among(pieces)}
        for name, variable in zip(self._space.names, self._space.variables, strict=True):
            if name not in names or not isinstance(variable, Choice):
                continue
            for choice in variable.choices:
                try:
                    str(choice).encode(codec)
                except UnicodeEncodeError:
                    raise ValueError(
                        f"The encoding of {path} cannot hold {check.show(choice)}, a choice of "
                        f"{name}. Save the file as UTF-8."
                    ) from None


def _listed(given: Sequence[str], folders: Folders) -> dict[Path, Path]:
    """Each file and folder, by the name of its copy."""
    sources: dict[Path, Path] = {}
    size = 0
    for word in given:
        for name, path in _walk(word, folders):
            if not sources.setdefault(name, path).samefile(path):
                raise ValueError(
                    f"--input gives both {sources[name]} and {path}, and their copies would both "
                    f"be {name}. Rename one."
                )
            size += path.stat().st_size * (sources[name] is path and path.is_file())
            if len(sources) > MOST_FILES or size > MOST_BYTES:
                raise ValueError(
                    f"--input {word} takes the inputs beyond {MOST_FILES:,} files or "
                    f"{MOST_BYTES >> 20} MiB. Let the program read large files by their full path."
                )
    return sources


def _walk(word: str, folders: Folders) -> Iterator[tuple[Path, Path]]:
    path = Path(word)
    if not word or not path.exists():
        raise ValueError(f"--input is {check.show(word)}, which does not exist. Check its path.")
    # A path that leaves the current folder would leave the evaluation's too.
    whole, here = Path(os.path.abspath(word)), Path.cwd()
    top = whole.relative_to(here) if whole.is_relative_to(here) else Path(whole.name)
    if folders.reserves(top):
        raise ValueError(
            f"--input is {check.show(word)}, which is also the name of an output, so an old "
            "result could pass for a new one. Have the program write to another file."
        )
    waiting = [(top, path)]
    while waiting:
        name, path = waiting.pop()
        if path.is_dir() and path.resolve() in folders.root.resolve().parents:
            raise ValueError(
                f"--input is {check.show(word)}, which holds the run itself. Name the files and "
                "folders within it, each with an --input of its own."
            )
        if not (path.is_file() or path.is_dir()):
            raise ValueError(f"--input includes {path}, which is no file or folder. Remove it.")
        yield name, path
        for entry in sorted(path.iterdir(), reverse=True) if path.is_dir() else ():
            if not folders.reserves(name / entry.name):  # left from a run by hand
                waiting.append((name / entry.name, entry))
