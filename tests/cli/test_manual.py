"""Runs the commands of the manual's pages, as they stand there."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs sh")


def blocks(page, language):
    text = (DOCS / page).read_text(encoding="utf-8")
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", text)


def shell(script):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = f'evopr() {{ {shlex.quote(sys.executable)} -m evopr_asktell "$@"; }}\n{script}'
    subprocess.run(["sh", "-ec", command], check=True, env=os.environ | {"PATH": path})


@pytest.fixture
def examples(evopr):
    for name in "fan.py", "fan.toml", "wing.py", "wing.toml", "wing.in":
        shutil.copy(DOCS / "examples" / name, name)


def test_the_examples_of_the_command(evopr, examples):
    assert blocks("command.md", "toml") == [Path("fan.toml").read_text()]
    shell("".join(blocks("command.md", "sh")))
    assert evopr.status("lab.evopr")["nfev"] == 4


def test_the_worked_example_goes_from_start_to_plot(evopr, examples):
    pytest.importorskip("matplotlib")
    shell(blocks("programs.md", "sh")[0])
    told = evopr.evaluations("fan.evopr")
    assert len(told) == 80
    assert evopr.status("fan.evopr")["fun"] < 25  # the middle of the space has 114
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")


def test_the_example_of_a_simulator_with_files(evopr, examples):
    template, shown = blocks("programs.md", "text")
    assert template == Path("wing.in").read_text()
    shell("exec > printed\n" + "".join(blocks("programs.md", "sh")[1:]))
    # The page's own point would tie it to one release of the method.
    headings = re.compile(r"(?m)^\S.*:$")
    assert headings.findall(Path("printed").read_text()) == headings.findall(shown)
    assert evopr.status("wing.evopr")["nfev"] == 30
    assert evopr.status("wing.evopr")["fun"] < 40  # the middle of the space has 59
    assert evopr.status("strong.evopr")["constraints"][0] <= 0


def test_the_spreadsheet_example(evopr, examples):
    ask, tell = blocks("spreadsheets.md", "sh")
    shell(ask)
    (filled,) = blocks("spreadsheets.md", "csv")
    header, *rows = Path("batch.csv").read_text().splitlines()
    shown_header, *shown = filled.splitlines()
    assert header == shown_header
    # The page's own points would tie it to one release of the method.
    typed = [row + line.rpartition(",")[2] for row, line in zip(rows, shown, strict=False)]
    Path("batch.csv").write_text("\n".join([header, *typed, *shown[len(rows) :]]))
    shell(tell)
    status = evopr.status("lab.evopr")
    assert (status["nfev"], status["nfail"], status["pending"]) == (3, 1, [2])


def test_the_example_of_amending(evopr, examples):
    shell("".join(blocks("record.md", "sh")))
    assert [(told["id"], told["value"]) for told in evopr.evaluations("lab.evopr")] == [(0, 78)]
    evopr("tell", "lab.evopr", "speed=4.4", "gap=0.002", "blades=5", "alloy=steel", 1)
