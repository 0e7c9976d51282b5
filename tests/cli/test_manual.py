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
    pytest.importorskip("matplotlib")
    assert blocks("command.md", "toml") == [Path("fan.toml").read_text()]
    shell("".join(blocks("command.md", "sh")))
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")
    assert (evopr.status("lab.evopr")["nfev"], evopr.status("lab.evopr")["fun"]) == (4, 80.3)
    both = evopr.status("both.evopr")
    assert ([member["id"] for member in both["front"]], both["fun"]) == ([0, 1, 2], [35, 240])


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


def test_the_spreadsheet_examples(evopr):
    pytest.importorskip("xlsxwriter")
    ask, tell, tell_old = blocks("spreadsheets.md", "sh")
    Path("oven.toml").write_text(*blocks("spreadsheets.md", "toml"))
    shell(ask)
    filled, old = blocks("spreadsheets.md", "csv")
    header, *rows = Path("batch.csv").read_text().splitlines()
    shown_header, *shown = filled.splitlines()
    assert header == shown_header
    # The page's own points would tie it to one release of the method.
    typed = [row + line.rpartition(",")[2] for row, line in zip(rows, shown, strict=False)]
    Path("batch.csv").write_text("\n".join([header, *typed, *shown[len(rows) :]]))
    Path("old.csv").write_text(old, encoding="utf-8")
    shell(tell + tell_old)
    assert [told["value"] for told in evopr.evaluations("oven.evopr")] == [8.5, None, 7, 6.1, 7.4]
    assert evopr.status("oven.evopr")["pending"] == [2]


def test_the_example_of_amending(evopr, examples):
    shell("".join(blocks("record.md", "sh")))
    assert [(told["id"], told["value"]) for told in evopr.evaluations("lab.evopr")] == [(0, 78)]
    evopr("tell", "lab.evopr", "speed=4.4", "gap=0.002", "blades=5", "alloy=steel", 1)
