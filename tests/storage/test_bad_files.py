import os
import pickle
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from evopr_asktell import EvoPR, RunFileError, minimize

BOX = [(-5, 4)] * 3


def sphere(x):
    return float(x @ x)


def edit(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


@pytest.fixture
def path(tmp_path):
    minimize(sphere, BOX, budget=100, seed=0, checkpoint=tmp_path / "run.evopr")
    return tmp_path / "run.evopr"


def other_database(path):
    path.unlink()
    edit(path, "CREATE TABLE evaluations (x)")


FAULTS = {
    "half": (lambda p: os.truncate(p, p.stat().st_size // 2), "cut short"),
    "last byte": (lambda p: os.truncate(p, p.stat().st_size - 1), "cut short"),
    "header": (lambda p: os.truncate(p, 40), "cut short|not an EvoPR run file"),
    "text": (lambda p: p.write_text("id,value\n" * 50), "not an EvoPR run file"),
    "pickle": (lambda p: p.write_bytes(pickle.dumps(EvoPR(BOX))), "not an EvoPR run file"),
    "database": (other_database, "not an EvoPR run file"),
    "newer": (lambda p: edit(p, "PRAGMA user_version = 3"), "format 3.*upgrade"),
    "no table": (lambda p: edit(p, "DROP TABLE pending"), "damaged"),
    "settings": (lambda p: edit(p, "UPDATE settings SET value = '['"), "damaged"),
    "huge": (lambda p: edit(p, "INSERT INTO settings VALUES ('a', zeroblob(2e7))"), "limit"),
    "trigger": (
        lambda p: edit(p, "CREATE TRIGGER t AFTER INSERT ON pending BEGIN SELECT 1; END"),
        "damaged",
    ),
}


@pytest.mark.parametrize(("spoil", "message"), FAULTS.values(), ids=FAULTS)
def test_an_unusable_file_is_named_and_left_alone(path, spoil, message):
    spoil(path)
    before = path.read_bytes()
    for use in (
        EvoPR.load,
        EvoPR(BOX).save,
        lambda path: minimize(sphere, BOX, budget=200, checkpoint=path),
    ):
        with pytest.raises(RunFileError, match=rf"run\.evopr .*({message})"):
            use(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_a_read_only_file_can_only_be_read(path):
    path.chmod(0o444)
    before, opt = path.read_bytes(), EvoPR.load(path)
    assert opt.nfev == 100
    for overwrite in False, True:
        with pytest.raises(RunFileError, match="read-only"):
            opt.save(path, overwrite=overwrite)
    with pytest.raises(RunFileError, match="read-only"):
        minimize(pytest.fail, BOX, budget=200, checkpoint=path)
    assert path.read_bytes() == before


def test_paths_that_lead_nowhere(tmp_path):
    with pytest.raises(RunFileError, match="does not exist"):
        EvoPR.load(tmp_path / "missing")
    with pytest.raises(RunFileError, match="folder does not exist"):
        EvoPR(BOX).save(tmp_path / "missing" / "run")
    with pytest.raises(RunFileError, match="is not a file"):
        EvoPR(BOX).save(tmp_path)
    with pytest.raises(TypeError, match="path is None"):
        EvoPR.load(None)
    assert not list(tmp_path.iterdir())


FULL_DISK = """
import os, resource, sys
from evopr_asktell import EvoPR, RunFileError, minimize

path, box = sys.argv[1], [(-5, 4)] * 3
opt = EvoPR.load(path)
for step in range(2000):
    opt.add([step / 1000, 0, 0], 1.0)
resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize(path),) * 2)
for write in (
    lambda: opt.save(path),
    lambda: opt.save(path, overwrite=True),
    lambda: minimize(sum, box, budget=10**6, checkpoint=path + "2"),
):
    try:
        write()
    except RunFileError as error:
        print(error)
        last = error
print(last.evopr_result.nfev)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs the resource module")
def test_a_full_disk_changes_nothing(path):
    before = path.read_bytes()
    output = subprocess.check_output([sys.executable, "-c", FULL_DISK, path], text=True)
    *errors, nfev = output.splitlines()
    assert ["disk" in error and "full" in error for error in errors] == [True] * 3
    assert path.read_bytes() == before
    assert int(nfev) > EvoPR.load(f"{path}2").nfev
    assert len(list(path.parent.iterdir())) == 2


@pytest.mark.parametrize(
    "script",
    [
        "UPDATE snapshot SET revision = -1",
        "UPDATE snapshot SET records = replace(records, '0', '1')",
        "DELETE FROM snapshot",
        """INSERT INTO journal VALUES (1000000, 0, '[["ask", 0]]')""",
    ],
    ids=["another release", "damaged", "deleted", "asks another point"],
)
def test_unusable_searches_are_rebuilt_once(path, script, recwarn):
    before = EvoPR.load(path).result()
    edit(path, script)
    result = minimize(sphere, BOX, budget=150, checkpoint=path)
    assert "No evaluation is lost" in str(recwarn.pop(UserWarning).message)
    assert result.history[: len(before.history)] == before.history[:]
    assert EvoPR.load(path).nfev == 150
    assert not [warning for warning in recwarn if warning.category is UserWarning]
