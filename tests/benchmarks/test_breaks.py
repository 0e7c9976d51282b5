import platform

import pytest

from benchmarks.__main__ import main

pytest.importorskip("ioh")


@pytest.mark.parametrize("way", ["anew", "file", "optuna"])
def test_a_broken_run_still_solves_the_sphere(way, tmp_path, capsys):
    if way != "anew" and platform.machine() != "x86_64":
        pytest.skip("The two kernels are those of x86-64 processors.")
    options = ["--cells", "2x20", "--functions", "1", "--every", "3", "--jobs", "1"]
    main(["breaks", "--ways", way, "--results", str(tmp_path), *options])
    assert "1.000 of 1.000 (100%)" in capsys.readouterr().out
