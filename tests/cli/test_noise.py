"""`evopr status` shows the recommended point when the values are noisy."""

import pytest

from evopr_asktell import RunFileError, minimize

SPACE = 'kind = { choices = ["steady", "wild"] }'


def test_repeats_that_differ_bring_a_recommendation(evopr):
    evopr.init(space=SPACE)
    evopr("tell", "run.evopr", "kind=wild", 0)
    assert evopr.status()["recommended"] == {"params": {"kind": "wild"}, "fun": 0, "error": 0}
    assert "recommended" not in evopr("status", "run.evopr").out
    for kind, values in ("wild", [9, 8, 7]), ("steady", [2, 3, 2, 3]):
        for value in values:
            evopr("tell", "run.evopr", f"kind={kind}", value)
    status = evopr.status()
    assert (status["params"], status["fun"]) == ({"kind": "wild"}, 0)
    assert status["recommended"]["params"] == {"kind": "steady"}
    assert status["recommended"]["fun"] == pytest.approx(2.5, abs=status["recommended"]["error"])
    text = evopr("status", "run.evopr").out
    assert " +/- " in text
    assert text.endswith("kind = steady\n")


@pytest.mark.parametrize(("option", "done"), [("--noisy", False), ("--no-noisy", True)])
def test_init_says_whether_there_is_noise(evopr, option, done):
    evopr.init(option, space=SPACE)
    for asked in evopr("ask", "run.evopr", "-n", 2).records:
        evopr("tell", "run.evopr", asked["id"], asked["id"])
    assert (evopr.status()["noisy"], evopr.status()["done"]) == (not done, done)


def test_a_checkpoint_keeps_what_was_said(tmp_path):
    options = {"checkpoint": tmp_path / "run.evopr", "seed": 0}
    minimize(sum, [(0, 1)], budget=3, noisy=True, **options)
    assert minimize(sum, [(0, 1)], budget=9, **options).recommended.error > 0
    with pytest.raises(RunFileError, match="it has noisy=True, not False"):
        minimize(sum, [(0, 1)], budget=12, noisy=False, **options)
