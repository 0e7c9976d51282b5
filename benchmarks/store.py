"""A file of results: a line of JSON for each series of runs that share a stamp.

A run is appended as a line of its own when it ends, and a later line overrides an earlier one.
"""

import json
import os
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

Name = tuple[str, str]
"""A series, and a run's key in it."""


class Run(NamedTuple):
    """What a run returned, and the stamp of the code that made it. A peer's run has none."""

    stamp: str | None
    result: Any


@dataclass(frozen=True)
class Store:
    """The runs in one file, which several commands may use at once."""

    path: Path

    def read(self) -> dict[Name, Run]:
        """Every run."""
        runs = {}
        for line in self.path.read_text().splitlines() if self.path.exists() else []:
            try:
                entry = json.loads(line)
            except json.JSONDecodeError:
                continue  # Blank, or cut short by a crash: that run is simply done again.
            for key, result in entry["runs"].items():
                runs[entry["series"], key] = Run(entry.get("stamp"), result)
        return runs

    def append(self, name: Name, run: Run) -> None:
        """Store one run, in place of any with its name."""
        series, key = name
        with self._locked(), self.path.open("a") as file:
            # The last line may have been cut short.
            file.write("\n" + _line(series, run.stamp, {key: run.result}))

    def compact(self, forget: Iterable[Name] = ()) -> None:
        """Rewrite the file with a line for each series, in an order that keeps diffs small."""
        with self._locked():
            runs = self.read()
            for name in forget:
                runs.pop(name, None)
            lines: dict[tuple[str, str | None], dict[str, Any]] = defaultdict(dict)
            for series, key in sorted(runs, key=lambda name: [*map(_natural, name)]):
                stamp, result = runs[series, key]
                lines[series, stamp][key] = result
            draft = self.path.with_suffix(".tmp")
            draft.write_text("".join(_line(*head, results) for head, results in lines.items()))
            draft.replace(self.path)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        if sys.platform == "win32":
            yield
            return
        import fcntl

        folder = os.open(self.path.parent, os.O_RDONLY)  # The file itself gets replaced.
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            yield
        finally:
            os.close(folder)


def _line(series: str, stamp: str | None, results: dict[str, Any]) -> str:
    entry = {"series": series, **({"stamp": stamp} if stamp else {}), "runs": results}
    return json.dumps(entry, separators=(",", ":")) + "\n"


def _natural(text: str) -> str:
    """Sorts f2 before f10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), text)
