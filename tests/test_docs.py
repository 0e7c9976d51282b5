"""The manual's examples run, and its reference is whole."""

import doctest
import inspect
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import evopr_asktell

ROOT = Path(__file__).parents[1]
EXTRAS = ("optuna", "nevergrad", "matplotlib", "sklearn", "dask", "scipy")
REFERENCE = ROOT / "docs/reference.md"
PUBLIC = {name: getattr(evopr_asktell, name) for name in evopr_asktell.__all__}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run(code, folder):
    for extra in EXTRAS:
        if extra in code:
            pytest.importorskip(extra)
    # With -c, as in a notebook, there is no main file for worker processes to import again.
    command, environment = [sys.executable, "-c", code], {**os.environ, "MPLBACKEND": "Agg"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


PAGES = [page for page in sorted(ROOT.glob("docs/*.md")) if blocks(page, "python")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run(page, tmp_path):
    run("\n".join(blocks(page, "python")), tmp_path)


def test_the_readme_runs_and_prints_what_it_shows(tmp_path):
    readme = ROOT / "README.md"
    (shown,) = blocks(readme, "text")
    assert run("\n".join(blocks(readme, "python")), tmp_path).startswith(shown)


@pytest.mark.parametrize("host", ["optuna", "nevergrad"])
def test_a_tuning_example_reports_its_result(host, tmp_path):
    assert run((ROOT / f"docs/examples/tune_with_{host}.py").read_text("utf-8"), tmp_path)


@pytest.mark.parametrize("name", ["EvoPR", "minimize", "Method", "scipy_method"])
def test_a_docstrings_example_holds(name):
    if "scipy" in name:
        pytest.importorskip("scipy")
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, PUBLIC, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed


def test_the_reference_is_what_the_docstrings_give():
    for host in "optuna", "nevergrad":
        pytest.importorskip(host)
    page = runpy.run_path(str(ROOT / "docs/tools/reference.py"))["page"]()
    assert REFERENCE.read_text("utf-8") == page, "Run: python docs/tools/reference.py"


@pytest.mark.parametrize("name", PUBLIC)
def test_the_reference_explains_every_argument_field_and_option(name):
    thing = PUBLIC[name]
    entry = re.search(rf"^### {name}\n.*?(?=^###? )", REFERENCE.read_text("utf-8"), re.M | re.S)[0]
    explained = re.findall(
        r"\w+", " ".join(re.findall("`(.+?)`", re.sub("(?s)```.*?```", "", entry)))
    )
    if isinstance(thing, type):
        wanted = [*vars(thing), *inspect.get_annotations(thing)]
    else:
        wanted = inspect.signature(thing).parameters
    if name == "EvoPR":
        wanted += inspect.signature(thing).parameters
    headed = re.findall(r"^#### \w+\.(\w+)", entry, re.M)
    assert {each for each in wanted if not each.startswith("_")} <= {*explained, *headed}


def test_the_spring_is_designed(tmp_path):
    printed = run((ROOT / "docs/examples/spring.py").read_text("utf-8"), tmp_path)
    assert "infeasible" not in printed
    assert float(re.search(r"fun: +(\S+)", printed)[1]) < 0.013
