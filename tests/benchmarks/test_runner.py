import argparse
from functools import partial

import pytest

from benchmarks import runner
from benchmarks.options import UsageError


@pytest.fixture
def collect(tmp_path):
    """Collects jobs that each report `version`, which shows when each was really run."""

    def run(keys, version, *flags, stamp="today"):
        parser = argparse.ArgumentParser()
        runner.configure(parser)
        args = parser.parse_args(["--jobs", "1", "--results", str(tmp_path), *flags])
        call = version if callable(version) else partial(int, version)
        jobs = [runner.Job("series", key, call, stamp) for key in keys]
        return runner.collect("file", jobs, args)

    return run


def test_only_missing_runs_are_done(collect):
    collect("ab", 1)
    assert collect("abc", 2, "--stored") == [1, 1, None]
    assert collect("abc", 3) == [1, 1, 3]


def test_fresh_forgets_only_our_runs_that_are_asked_for(collect):
    collect("ab", 1)
    collect("c", 1, stamp=None)
    assert collect("c", 2, "--fresh", stamp=None) == [1]
    assert collect("a", 3, "--fresh") == [3]
    assert collect("ab", 4) == [3, 1]


def test_a_label_keeps_only_our_runs_apart(collect):
    collect("a", 1)
    assert collect("a", 2, "--label", "new") == [2]
    collect("b", 1, stamp=None)
    assert collect("b", 3, "--label", "new", stamp=None) == [1]
    assert collect("a", 4) == [1]


def test_a_line_cut_short_is_run_again(collect, tmp_path):
    collect("a", 1)
    path = tmp_path / "file.jsonl"
    path.write_text(path.read_text() + '{"series":"series","stamp":"today","runs":{"b":1')
    assert collect("ab", 2) == [1, 2]
    assert collect("ab", 3, "--stored") == [1, 2]


def test_a_stale_run_is_missing_until_it_is_run_again(collect, capsys):
    collect("abc", 1, stamp="old")
    assert collect("ab", 2, "--stored") == [None, None]
    assert "Stale runs of EvoPR: 2, shown as missing" in capsys.readouterr().out
    assert collect("a", 3) == [3]
    assert not capsys.readouterr().out
    assert collect("abc", 4, "--stored") == [3, None, None]
    assert collect("abcd", 5, "--stale") == [3, 1, 1, None]
    assert "2, shown all the same" in capsys.readouterr().out


def test_a_run_is_stored_as_it_ends_and_a_series_ends_as_one_line(collect, tmp_path):
    def count_stored():
        return 3 - collect("abc", 0, "--stored").count(None)

    assert collect("abc", count_stored) == [0, 1, 2]
    assert [path.read_text() for path in tmp_path.iterdir()] == [
        '{"series":"series","stamp":"today","runs":{"a":0,"b":1,"c":2}}\n'
    ]


def test_two_commands_share_a_file(collect):
    collect("ab", lambda: collect("c", 7)[0])
    assert collect("abc", 0, "--stored") == [7, 7, 7]


def test_several_processes_do_every_run(collect):
    assert collect("abcde", 1, "--jobs", "2") == [1] * 5


def test_a_file_is_refused_as_the_folder_of_results(collect, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(UsageError, match="must be a folder"):
        collect("a", 1, "--results", str(tmp_path / "file"))
