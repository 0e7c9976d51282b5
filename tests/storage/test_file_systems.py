"""What folders, other programs and file systems do to a run file in use."""

import errno
import os
import platform
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath
from urllib.parse import unquote, urlsplit

import pytest

from evopr_asktell import EvoPR, RunFileError, minimize
from evopr_asktell._storage.database import Database, uri
from evopr_asktell._storage.run_file import RunFile

BOX = [(-5, 4)] * 3
posix = pytest.mark.skipif(sys.platform == "win32", reason="is about POSIX")


@pytest.fixture
def path(tmp_path):
    (tmp_path / "case").mkdir()
    EvoPR(BOX, seed=0).save(tmp_path / "case" / "run.evopr")
    return tmp_path / "case" / "run.evopr"


def python(code, *arguments):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.check_output(command, text=True, timeout=120).strip()


OTHER = """
import sys
from evopr_asktell import RunFileError, minimize
from evopr_asktell._storage import database

database.PATIENCE = 0
try:
    print(minimize(sum, [(-5, 4)] * 3, budget=2, checkpoint=sys.argv[1]).nfev)
except RunFileError as error:
    print(error)
"""


def test_an_objective_that_copies_the_folder_keeps_its_candidate(path, tmp_path):
    def f(x):
        shutil.copytree(path.parent, tmp_path / "scratch")
        assert python(OTHER, path) == "1"
        return 0.0

    result = minimize(f, BOX, budget=2, checkpoint=path)
    assert [each.id for each in result.evaluations] == [1, 0]
    assert list(path.parent.iterdir()) == [path]


def test_a_copy_in_mid_transaction_lets_no_other_writer_in(path, tmp_path):
    with RunFile(path, write=True) as file, file.transaction():
        file.tell(file.ask().id, 7.0, ())
        shutil.copytree(path.parent, tmp_path / "scratch")
        assert "held by another program" in python(OTHER, path)
    assert [each.value for each in EvoPR.load(path).evaluations] == [7.0]
    assert list(path.parent.iterdir()) == [path]


FORKS = """
import os, signal, sys, time
from evopr_asktell import minimize

def f(x):
    ready, told = os.pipe()
    if child := os.fork():
        os.read(ready, 1)
        print(child, flush=True)
        os._exit(0)
    os.close(1)
    os.write(told, b".")
    time.sleep(120)
    os._exit(0)

minimize(f, [(-5, 4)] * 3, budget=1, checkpoint=sys.argv[1])
"""


@posix
def test_a_fork_does_not_hold_the_candidates_of_its_dead_parent(path):
    child = int(python(FORKS, path))
    try:
        assert minimize(sum, BOX, budget=1, checkpoint=path).nfev == 1
    finally:
        os.kill(child, signal.SIGKILL)


SPOILERS = {
    "replaced": lambda path: os.replace(shutil.copy(path, f"{path}.new"), path),
    "moved": lambda path: path.rename(f"{path}.old"),
    "deleted": lambda path: path.unlink(),
    "folder deleted": lambda path: shutil.rmtree(path.parent),
}


@posix
@pytest.mark.parametrize("spoil", SPOILERS.values(), ids=SPOILERS)
def test_a_file_that_is_taken_away_is_named_for_that(path, spoil):
    def callback(result):
        if result.nfev == 3:
            spoil(path)

    with pytest.raises(RunFileError, match="replaced, moved or deleted") as caught:
        minimize(sum, BOX, budget=9, checkpoint=path, callback=callback)
    assert caught.value.evopr_result.nfev >= 3


# The process has the kernel answer its own requests for locks as such a file system does.
NO_LOCKS = """
import ctypes, struct, sys
from evopr_asktell import EvoPR, RunFileError, minimize

path, fcntl, error = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
LOAD, EQUAL, RETURN, F_SETLK, F_OFD_SETLK = 0x20, 0x15, 0x06, 6, 37
steps = [
    (LOAD, 0, 0, 0), (EQUAL, 0, 4, fcntl),
    (LOAD, 0, 0, 24), (EQUAL, 1, 0, F_SETLK), (EQUAL, 0, 1, F_OFD_SETLK),
    (RETURN, 0, 0, 0x50000 | error), (RETURN, 0, 0, 0x7FFF0000),
]
code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
program = struct.pack("HP", len(steps), ctypes.addressof(code))
prctl = ctypes.CDLL(None).prctl
if prctl(38, 1, 0, 0, 0) or prctl(22, 2, program, 0, 0):
    sys.exit(print("no seccomp"))
for use in (
    lambda: EvoPR.load(path),
    lambda: EvoPR([(0, 1)]).save(path + "2"),
    lambda: minimize(sum, [(-5, 4)] * 3, budget=2, checkpoint=path),
):
    try:
        use()
    except RunFileError as error:
        print(error)
"""
FCNTL = {"x86_64": 72, "aarch64": 25}.get(platform.machine()) if sys.platform == "linux" else None


@pytest.mark.skipif(FCNTL is None, reason="needs Linux's seccomp")
@pytest.mark.parametrize("error", [errno.ENOLCK, errno.ENOSYS], ids=["NFS", "Lustre"])
def test_a_file_system_without_locks_is_named(path, error):
    before, output = path.read_bytes(), python(NO_LOCKS, path, FCNTL, error)
    if output == "no seccomp":
        pytest.skip(output)
    assert ["without working locks" in line for line in output.splitlines()] == [True] * 3, output
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


@pytest.mark.parametrize(
    ("path", "seen"),
    [
        (PureWindowsPath(r"\\server\my lab\a#1.evopr"), "//server/my lab/a#1.evopr"),
        (PureWindowsPath(r"\\localhost\c$\run"), "//localhost/c$/run"),
        (PureWindowsPath(r"D:\lab\50%.evopr"), "/D:/lab/50%.evopr"),
        (PurePosixPath("/lab/why?.evopr"), "/lab/why?.evopr"),
    ],
    ids=str,
)
def test_sqlite_is_given_the_whole_path_and_no_host(path, seen):
    address = uri(path, "memory")  # so that nothing is opened
    sqlite3.connect(address, uri=True).close()
    assert (urlsplit(address).netloc, unquote(urlsplit(address).path)) == ("", seen)


def test_a_commit_flushes_the_drive_on_macos(path):
    with closing(Database(path)) as database, database.transaction(write=True):
        assert database.execute("PRAGMA fullfsync").fetchone() == (1,)
