"""COCO's `bbob-biobj`, measured by COCO's own logger."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import cocoex
import numpy as np

from benchmarks.fronts.problem import Problem, Solver

FUNCTIONS = tuple(f"f{number}" for number in range(1, 56))


def gap(solver: Solver, function: str, cell: str, instance: int) -> float:
    """How far one run ends below COCO's reference hypervolume. The instance is its seed too."""
    n, effort = map(int, cell.split("x"))
    cocoex.log_level("warning")
    only = f"dimensions: {n} function_indices: {FUNCTIONS.index(function) + 1}"
    suite = cocoex.Suite("bbob-biobj", f"instances: {instance}", only)
    with TemporaryDirectory() as folder:
        options = f'outer_folder: "{folder}" result_folder: run log_nondominated: none'
        observer = cocoex.Observer("bbob-biobj", options)
        coco = suite.get_problem(0, observer)
        try:
            solver(Problem(coco, np.full(n, -5.0), np.full(n, 5.0), 2), n * effort, instance)
        finally:
            coco.free()  # This writes the last line.
        (log,) = Path(folder).rglob("*_hyp.dat")
        text = log.read_text()
    # Where COCO has no reference it puts 1, without a word.
    if float(re.findall(r"reference value = (\S+)", text)[0]) == 1:
        raise ValueError(f"COCO has no reference hypervolume for instance {instance} at n = {n}")
    evaluations, value, *_ = text.splitlines()[-1].split()
    if int(evaluations) != n * effort:
        raise RuntimeError(f"The solver made {evaluations} evaluations of {n * effort}")
    return float(value)
