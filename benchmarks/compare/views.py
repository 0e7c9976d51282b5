"""Tables and plots of the scores."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import tables
from benchmarks.compare.cells import Cell
from benchmarks.compare.score import CHECKPOINTS, CONSTRAINED_TARGETS, TARGETS, restore
from benchmarks.compare.suites import OWN, SUITES
from benchmarks.peers import PEERS, runs_on
from benchmarks.problem import Vector

_NOTE = (
    "The share of 51 error targets (1e2 to 1e-8) reached, or with constraints of 41 (to 1e-6); "
    "higher is better. "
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

    def solvers_in(self, cell: Cell) -> list[str]:
        """The solvers that take a cell's kind of problem."""
        return [s for s in self.solvers if runs_on(s, constrained=cell.constrained)]

    def curve(self, cell: Cell, solver: str, functions: Sequence[int]) -> Vector | None:
        """The mean score at each checkpoint, or None if a run is missing."""
        records = [record for k in functions for record in self.runs[cell, solver, k]]
        hits = [restore(record) for record in records if record]
        targets = CONSTRAINED_TARGETS if cell.constrained else TARGETS
        return np.mean(hits, axis=0) / len(targets) if len(hits) == len(records) else None

    def column(self, cell: Cell, functions: Sequence[int]) -> list[str]:
        """Each solver's final score, then each EvoPR variant's against the best peer's."""
        solvers, challengers = self.solvers_in(cell), self._challengers(cell)
        curves = {solver: self.curve(cell, solver, functions) for solver in solvers}
        final = {solver: curve[-1] for solver, curve in curves.items() if curve is not None}
        best = max((score for solver, score in final.items() if solver in PEERS), default=0)
        gaps = {s: "slow" if cell.too_slow_for(s) else tables.MISSING for s in solvers}
        return [f"{final[s]:.3f}" if s in final else gaps[s] for s in solvers] + [
            f"{final[s] / best:.2f}" if s in final and best else gaps[s] for s in challengers
        ]

    def labels(self, cell: Cell) -> list[str]:
        """The names of the entries of a `column`."""
        return [*self.solvers_in(cell), *(f"{s} / best peer" for s in self._challengers(cell))]

    def _challengers(self, cell: Cell) -> list[str]:
        ours = [solver for solver in self.solvers if solver not in PEERS]
        return ours if len(ours) < len(self.solvers_in(cell)) else []


def by_cell(scores: Scores) -> None:
    """Print a table for each suite, with a column for each cell."""
    for suite in dict.fromkeys(cell.suite for cell in scores.cells):
        cells = [cell for cell in scores.cells if cell.suite == suite]
        functions = scores.functions(cells[0])
        if functions != SUITES[suite].functions_of(scores.split):
            suite += f" ({', '.join(f'f{k}' for k in functions)})"
        columns = [scores.column(cell, functions) for cell in cells]
        tables.show(
            f"{suite}, {scores.split} split: variables x evaluations per variable",
            ["", *(cell.size for cell in cells)],
            zip(scores.labels(cells[0]), *columns, strict=True),
        )
    print(_NOTE, end="\n\n")


def in_detail(scores: Scores, *, grouped: bool) -> None:
    """Print a table for each cell, with a row for each function or each group of functions."""
    for cell in scores.cells:
        suite, asked = SUITES[cell.suite], scores.functions(cell)
        if grouped:
            split = {*suite.functions_of(scores.split), *asked}
            rows = {name: sorted(split & set(group)) for name, group in suite.groups.items()}
            rows = {name: row for name, row in rows.items() if row and set(row) <= set(asked)}
        else:
            rows = {suite.label(k, cell.n): [k] for k in asked}
        tables.show(
            f"{cell}, {scores.split} split",
            ["", *scores.labels(cell)],
            ([name, *scores.column(cell, row)] for name, row in {**rows, "all": asked}.items()),
        )
    print(_NOTE, end="\n\n")


def plot(scores: Scores, path: Path) -> None:
    """Draw the score against the evaluations spent, in a panel for each cell."""
    from matplotlib import color_sequences
    from matplotlib.figure import Figure

    columns = min(3, len(scores.cells))
    rows = -(-len(scores.cells) // columns)
    figure = Figure(figsize=(4 * columns + 2, 3.2 * rows), layout="constrained")
    drawn = (solver for cell in scores.cells for solver in scores.solvers_in(cell))
    families = list(dict.fromkeys(solver.removesuffix("-centre") for solver in drawn))
    colours = [*color_sequences["tab10"], "black", "gold"]
    legend = {}
    for place, cell in enumerate(scores.cells, 1):
        axes = figure.add_subplot(rows, columns, place)
        spent = np.multiply(CHECKPOINTS, cell.effort)
        for solver in scores.solvers_in(cell):
            curve = scores.curve(cell, solver, scores.functions(cell))
            if curve is not None:
                family = solver.removesuffix("-centre")
                (legend[solver.replace("-centre", ", from the centre")],) = axes.semilogx(
                    spent,
                    curve,
                    "-" if solver == family else "--",
                    color=colours[families.index(family) % len(colours)],
                    linewidth=1.2 if solver in PEERS else 2.8,
                )
        title = f"{cell.suite}: {cell.n} variables, {cell.n * cell.effort:,} evaluations"
        axes.set_title(str(cell) if cell.n == OWN else title, fontsize="medium")
        axes.set(xlabel="evaluations per variable", ylabel="share of error targets reached")
        axes.grid(alpha=0.3)
    figure.suptitle("How close each solver has come to the minimum: higher is better")
    figure.legend(legend.values(), legend.keys(), loc="outside right upper", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=120)
