import sys

import pytest


def test_the_cost_is_compared_with_sepcma(command):
    pytest.importorskip("cmaes")
    row = command("speed --method paper --dimensions 10 --effort 100", store=False)["10"]
    ours, theirs, ratio = map(float, row[:3])
    assert ratio == pytest.approx(ours / theirs, rel=0.1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs the resource module")
def test_memory_is_reported_in_megabytes(command):
    table = command("speed --method paper --dimensions 10 --memory 100", store=False)
    assert (
        10 < float(table["Python and its imports"][0]) <= float(table["Peak, with those"][0]) < 1e4
    )


def test_the_cost_with_constraints_is_compared_with_cobyqa(command):
    pytest.importorskip("scipy")
    row = command("speed --method paper --constrained --effort 3", store=False)["Ellipsoid"]
    ours, theirs, ratio = map(float, row)
    assert ratio == pytest.approx(ours / theirs, rel=0.15)
