"""evopr run with a program that reads and writes files."""

import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from evopr_asktell._cli.programs import program

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs sh")

X = "x = [-5, 5]"
FIXED = 'speed = [1.25, 1.25]\nalloy = { choices = ["Stähl"] }'
RUN = "run", "run.evopr"
CASES = Path("run.evopr.cases")
FILES = "--input", "case.in", "--output", "result.txt"


def sh(script):
    """A program that gets the id as $1."""
    return "--", "sh", "-c", script, "sh", "{id}"


def write(name, text, mode=0o644):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    Path(name).chmod(mode)


def test_each_evaluation_has_its_own_files(evopr):
    evopr.init("--budget", 8, "--workers", 3, space=X)
    write("case.in", "{x}\n")
    write("simulate", "#!/bin/sh\ncp case.in result.txt; echo 99\n", 0o755)
    reply = evopr(*RUN, *FILES, "--", "./simulate")
    told = evopr.evaluations()
    assert [e["value"] for e in told] == [e["params"]["x"] for e in told]
    best = CASES / str(min(told, key=lambda e: e["value"])["id"])
    assert list(CASES.iterdir()) == [best]
    assert str(best) in reply.err
    assert Path("case.in").read_text() == "{x}\n"


def test_failures_and_the_best_keep_their_logs_across_runs(evopr):
    evopr.init("--budget", 3, space=X)
    script = "echo out $1; echo err $1 >&2; [ $1 != 1 ] && echo -$1 > result.txt"
    evopr(*RUN, "--output", "result.txt", *sh(script))
    assert sorted(os.listdir(CASES)) == ["1", "2"]
    evopr(*RUN, "--budget", 4, "--output", "result.txt", *sh(script))
    assert sorted(os.listdir(CASES)) == ["1", "3"]
    assert (CASES / "1/evopr-stderr.log").read_text() == "err 1\n"
    assert (CASES / "3/evopr-stdout.log").read_text() == "out 3\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32"])
def test_a_file_keeps_its_encoding_line_ends_and_braces(evopr, encoding):
    lines = {
        "20 °C {alloy} {alloy:<7s}|\r\n": "20 °C Stähl Stähl  |\r\n",
        '{"a": {"b": {speed}}}\r': '{"a": {"b": 1.25}}\r',
        "inlet { U {speed:10.3E}; } {{1, 2}}\n": "inlet { U  1.250E+00; } {{1, 2}}\n",
        "${speed} {{speed}} {{{speed}}} {wall} {id:03d}": "${speed} {speed} {1.25} {wall} 000",
    }
    evopr.init("--budget", 1, space=FIXED)
    Path("case.in").write_bytes("".join(lines).encode(encoding))
    assert "Note" not in evopr(*RUN, "--input", "case.in", *sh("echo 1")).err
    assert (CASES / "0/case.in").read_bytes() == "".join(lines.values()).encode(encoding)


def test_a_folder_is_copied_whole_but_for_an_old_result(evopr):
    evopr.init("--budget", 1, space=FIXED)
    write("case/system/dict", "{speed} {alloy}")
    write("case/result.txt", "1")
    Path("case/empty").mkdir()
    Path("case/mesh").write_bytes(b"\0\xff{speed}")
    reply = evopr(*RUN, "--input", "case", "--output", "case/result.txt", "--", "true", code=3)
    assert "it wrote no case/result.txt" in reply.err
    assert sorted(os.listdir(CASES / "0/case")) == ["empty", "mesh", "system"]
    assert (CASES / "0/case/mesh").read_bytes() == b"\0\xff{speed}"
    assert (CASES / "0/case/system/dict").read_text("utf-8") == "1.25 Stähl"


def test_no_earlier_output_is_read(evopr):
    evopr.init("--budget", 1, space=X)
    write("result.txt", "1")
    for script, reason in [
        ("[ -e ../tried ] || { touch ../tried; echo 2 > result.txt; exit 1; }", "wrote no"),
        ("echo 3 > result.txt; exit 1", "exit code 1"),
        ("true", "wrote no result.txt"),
        ("ln -s ../../result.txt .", "leads out of its folder"),
        ("mkfifo result.txt", "wrote no result.txt"),
    ]:
        options = "--output", "result.txt", "--retries", 1, "--quiet"
        assert reason in evopr(*RUN, *options, *sh(script), code=3).err


def test_values_stay_text_and_files_stay_in_the_folder(evopr, monkeypatch):
    text = r"../{id} $(touch bad) \1"
    write("elsewhere/case.in", "{name}")
    write("work/space.toml", "")
    monkeypatch.chdir("work")
    evopr.init("--budget", 1, space=f"name = {{ choices = ['{text}'] }}")
    source = "../elsewhere/case.in"
    evopr(*RUN, "--input", source, "--", "sh", "-c", 'cp "$1" seen; echo 1', "sh", source)
    assert (CASES / "0/seen").read_text() == text
    assert os.listdir(CASES) == ["0"]


def test_scripts_are_found_from_the_folder_and_other_files_get_a_note(evopr):
    evopr.init("--budget", 1, space=FIXED)
    write("job", '#!/bin/sh\n# {alloy}\nsh "$1" {speed}\n', 0o755)
    write("solve.sh", "echo $1")
    write("mesh.dat", "")
    reply = evopr(*RUN, "--input", "job", "--", "./job", "solve.sh", "mesh.dat")
    assert evopr.status()["fun"] == 1.25
    assert "add --input mesh.dat" in reply.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--input", "absent.in"], "'absent.in', which does not exist"),
        (["--input", "."], "holds the run itself"),
        (["--input", "typo.in"], "typo.in has {Sped}, which is no placeholder"),
        (["--input", "spaced.in"], "Did you mean {speed}?"),
        (["--input", "format.in"], "format.in has {speed:F8.3}, whose format is unknown"),
        (["--input", "latin.in"], "Save the file as UTF-8"),
        (["--input", "large.in"], "256 MiB"),
        (["--input", "pipe"], "no file or folder"),
        (["--input", "typo.in", "--input", "../typo.in"], "would both be typo.in"),
        (["--input", "typo.in", "--output", "./typo.in"], "also the name of an output"),
        (["--output", "../result.txt"], "no file within"),
        (["--output", "/result.txt"], "no file within"),
        (["--output", "{alloy}.txt"], "takes no placeholder"),
    ],
)
def test_a_wrong_setup_is_refused_before_anything_runs(evopr, monkeypatch, options, message):
    write("typo.in", "")
    write("work/typo.in", "{Sped}")
    monkeypatch.chdir("work")
    evopr.init("--budget", 1, space='speed = [1, 2]\nalloy = { choices = ["鋼"] }')
    write("spaced.in", "{ speed }")
    write("format.in", "{speed:F8.3}")
    Path("latin.in").write_bytes(b"\xb0C {alloy}")
    Path("large.in").touch()
    os.truncate("large.in", 256 * 2**20 + 1)
    os.mkfifo("pipe")
    assert message in evopr.refused(*RUN, "--budget", 2, *options, *sh("echo 1"))
    assert not CASES.exists()


def test_a_likely_typo_gets_a_note_if_its_variable_stands_elsewhere(evopr):
    evopr.init(space=FIXED)
    write("case.in", "{speed} {alloy} {sped}")
    assert "case.in has {sped}" in evopr(*RUN, "--try", "--input", "case.in", *sh("echo 1")).err


def test_a_trial_shows_the_next_evaluation_and_records_nothing(evopr):
    evopr.init("--budget", 1, space="x = [1, 2]")
    write("case.in", "title\nx = {x:.3f}\n")
    command = *FILES, "--pattern", "x =", *sh("echo meshing; cp case.in result.txt")
    before = Path("run.evopr").read_bytes()
    shown = evopr(*RUN, "--try", *command).out
    failed = evopr(*RUN, "--try", *FILES, *sh("echo no licence >&2"), code=3).out
    assert "no licence" in failed
    assert "it wrote no result.txt" in failed
    assert Path("run.evopr").read_bytes() == before
    evopr(*RUN, *command)
    x = evopr.status()["fun"]
    for part in f"case.in: x = {x:.3f}", f"cd {CASES}/try && sh", "meshing", f"Read:\n  {x}\n":
        assert part in shown


def test_windows_starts_the_program_that_was_found(evopr, monkeypatch):
    evopr.init("--budget", 1, space=X)
    write("tools/simulate.cmd", "#!/bin/sh\necho 4\n", 0o755)
    monkeypatch.setattr(program, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(shutil, "which", {"simulate": "tools/simulate.cmd"}.get)
    assert "is a batch file" in evopr(*RUN, "--", "simulate", "R&D", code=1).err
    evopr(*RUN, "--", "simulate", "{x}")
    assert evopr.status()["fun"] == 4
