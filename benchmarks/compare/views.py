"""Tables and plots of the scores."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import tables
from benchmarks.compare.cells import Cell
from benchmarks.compare.score import CHECKPOINTS, TARGETS, restore
from benchmarks.compare.suites import SUITES
from benchmarks.peers import PEERS
from benchmarks.problem import Vector

_NOTE = (
    "The share of 51 error targets (1e2 to 1e-8) reached; higher is better. "
    f"'slow': skipped as too slow, unless --slow is given. '{tables.MISSING}': not run in full."
)


@dataclass(frozen=True)
class Scores:
    """The runs of a comparison.

    Attributes:
        cells: The cells, in the order in which they are shown.
        solvers: The solvers, likewise.
        split: The instances that were used.
        runs: By cell, solver and function, each instance's progress, or None where there is none.
    """

    cells: Sequence[Cell]
    solvers: Sequence[str]
    split: str
    runs: dict[tuple[Cell, str, int], list[list[int] | None]]

    def functions(self, cell: Cell) -> list[int]:
        """The functions that were asked for in a cell."""
        return sorted({function for where, _, function in self.runs if where == cell})

    def curve(self, cell: Cell, solver: str, functions: Sequence[int]) -> Vector | None:
        """The mean score at each checkpoint, or None if a run is missing."""
        records = [record for k in functions for record in self.runs[cell, solver, k]]
        hits = [restore(record) for record in records if record]
        return np.mean(hits, axis=0) / len(TARGETS) if len(hits) == len(records) else None

    def column(self, cell: Cell, functions: Sequence[int]) -> list[str]:
        """Each solver's final score, then each EvoPR variant's against the best peer's."""
        curves = {solver: self.curve(cell, solver, functions) for solver in self.solvers}
        final = {solver: curve[-1] for solver, curve in curves.items() if curve is not None}
        best = max((score for solver, score in final.items() if solver in PEERS), default=0)
        gaps = {s: "slow" if cell.too_slow_for(s) else tables.MISSING for s in self.solvers}
        return [f"{final[s]:.3f}" if s in final else gaps[s] for s in self.solvers] + [
            f"{final[s] / best:.2f}" if s in final and best else gaps[s] for s in self._challengers
        ]

    @property
    def labels(self) -> list[str]:
        """The names of the entries of a `column`."""
        return [*self.solvers, *(f"{solver} / best peer" for solver in self._challengers)]

    @property
    def _challengers(self) -> list[str]:
        ours = [solver for solver in self.solvers if solver not in PEERS]
        return ours if len(ours) < len(self.solvers) else []


def by_cell(scores: Scores) -> None:
    """Print a table for each suite, with a column for each cell."""
    for suite in dict.fromkeys(cell.suite for cell in scores.cells):
        cells = [cell for cell in scores.cells if cell.suite == suite]
        functions = scores.functions(cells[0])
        if functions != SUITES[suite].functions:
            suite += f" ({', '.join(f'f{k}' for k in functions)})"
        tables.show(
            f"{suite}, {scores.split} split: variables x evaluations per variable",
            ["", *(f"{cell.n}x{cell.effort}" for cell in cells)],
            zip(scores.labels, *(scores.column(cell, functions) for cell in cells), strict=True),
        )
    print(_NOTE, end="\n\n")


def in_detail(scores: Scores, *, grouped: bool) -> None:
    """Print a table for each cell, with a row for each function or each group of functions."""
    for cell in scores.cells:
        asked = scores.functions(cell)
        rows = {f"f{k}": [k] for k in asked}
        if grouped:
            groups = SUITES[cell.suite].groups.items()
            rows = {name: list(group) for name, group in groups if set(group) <= set(asked)}
        tables.show(
            f"{cell}, {scores.split} split",
            ["", *scores.labels],
            ([name, *scores.column(cell, row)] for name, row in {**rows, "all": asked}.items()),
        )
    print(_NOTE, end="\n\n")


def plot(scores: Scores, path: Path) -> None:
    """Draw the score against the evaluations spent, in a panel for each cell."""
    from matplotlib.figure import Figure

    columns = min(3, len(scores.cells))
    rows = -(-len(scores.cells) // columns)
    figure = Figure(figsize=(4 * columns + 2, 3.2 * rows), layout="constrained")
    families = list(dict.fromkeys(solver.removesuffix("-centre") for solver in scores.solvers))
    legend = {}
    for place, cell in enumerate(scores.cells, 1):
        axes = figure.add_subplot(rows, columns, place)
        spent = np.multiply(CHECKPOINTS, cell.effort)
        for solver in scores.solvers:
            curve = scores.curve(cell, solver, scores.functions(cell))
            if curve is not None:
                family = solver.removesuffix("-centre")
                style = f"C{families.index(family) % 10}{'-' if solver == family else '--'}"
                width = 1.2 if solver in PEERS else 2.8
                (legend[solver],) = axes.semilogx(spent, curve, style, linewidth=width)
        axes.set(title=str(cell), xlabel="evaluations per variable", ylabel="share of targets")
        axes.grid(alpha=0.3)
    figure.legend(legend.values(), legend.keys(), loc="outside right upper", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=120)
