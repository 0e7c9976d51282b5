"""The package stays light, and its imports point one way."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import evopr_asktell

ROOT = Path(__file__).parents[1]


# From the bottom up. Each may import those before it, and none that comes after.
LAYERS = [
    "_checks",
    "_space",
    "_method",
    "_models",
    "_searches.base",
    "_searches.trail",
    "_searches.paper",
    "_searches.default",
    "_machine",
    "_run",
    "_storage",
    "_optimizer",
    "_plot",
    "_minimize",
    "_scipy",
    "_public",
    "_cli.console",
    "_cli.sheets",
    "_cli.programs",
    "_cli",
    "__main__",
]
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text("utf-8")
    )
    for folder in ("evopr_asktell", "adapters")
    for path in ROOT.glob(f"{folder}/**/*.py")
}
LIBRARY = [name for name in TREES if name.startswith("evopr_asktell._") and TREES[name].body[1:]]


def imports(module):
    """What a module takes from the library, even within a function: modules, or public names."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("evopr_asktell"):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield whole if whole in TREES or node.module == "evopr_asktell" else node.module
        elif isinstance(node, ast.Import):
            yield from (a.name for a in node.names if a.name.startswith("evopr_asktell."))


def layer(module):
    name = f"{module.removeprefix('evopr_asktell.')}."
    return next(place for place, start in enumerate(LAYERS) if name.startswith(f"{start}."))


def test_solving_a_problem_loads_nothing_heavier_than_numpy():
    code = """
import sys, numpy.random
before = set(sys.modules)
from evopr_asktell import minimize
minimize(sum, [(0, 1)] * 3, budget=300)
new = {name.split(".")[0] for name in set(sys.modules) - before}
print(*sorted(new - sys.stdlib_module_names - {"numpy"}))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [
        "evopr_asktell"
    ]


def test_every_layer_imports_only_those_below_it():
    upwards = [(m, used) for m in LIBRARY for used in imports(m) if layer(used) > layer(m)]
    assert not upwards


def test_no_import_goes_in_a_circle():
    TopologicalSorter({module: set(imports(module)) for module in LIBRARY}).prepare()


def test_the_manual_lists_the_layers_in_that_order():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    listed = re.findall(r"^(_[a-z]+)", page.split("```")[1], re.M)
    rooms = [name.split(".")[0] for name in reversed(LAYERS)]
    assert listed == [room for room in dict.fromkeys(rooms) if room in listed]
    assert set(rooms) - set(listed) == {"__main__", "_public", "_checks", "_method"}


def test_the_searches_and_the_run_keep_no_clock_thread_or_file():
    outer = {"time", "datetime", "threading", "os", "pathlib", "sqlite3", "subprocess", "sys"}
    for module in LIBRARY:
        if layer(module) <= LAYERS.index("_run"):
            for node in ast.walk(TREES[module]):
                names = [a.name for a in node.names] if isinstance(node, ast.Import) else []
                assert not outer & {*names, getattr(node, "module", None)}, module


@pytest.mark.parametrize("module", LIBRARY)
def test_no_module_touches_the_underscores_of_another(module):
    nodes = [node for node in ast.walk(TREES[module]) if isinstance(node, ast.Attribute)]
    own = {node.attr for node in nodes if getattr(node.value, "id", None) in ("self", "cls")}
    own |= {
        n.target.id
        for n in ast.walk(TREES[module])
        if isinstance(n, ast.AnnAssign) and hasattr(n.target, "id")
    }
    touched = {node.attr for node in nodes if re.fullmatch("_[a-z].*", node.attr)}
    # Python's own spellings, and what executors reveal of their size in no other way.
    assert touched - own <= {"_replace", "_fields", "_exit", "_max_workers"}


@pytest.mark.parametrize("adapter", ["evopr_optuna", "evopr_nevergrad"])
def test_an_adapter_uses_only_public_names(adapter):
    used = {name.split(".")[1] for m in TREES if adapter in m for name in imports(m)}
    assert used
    assert used <= set(evopr_asktell.__all__)
