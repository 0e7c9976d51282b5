"""The yardstick for tuning. EVOPR_TEST_YAHPO names a copy of YAHPO Gym's data."""

import os
from pathlib import Path

import numpy as np
import pytest

from benchmarks.__main__ import main
from benchmarks.tuning.tasks import FORMS, RARITIES, tasks, worth

YAHPO = os.environ.get("EVOPR_TEST_YAHPO")
needs_data = pytest.mark.skipif(not YAHPO, reason="EVOPR_TEST_YAHPO is not set")


def test_random_search_is_worth_one():
    ladder, rng = (1 - 1 / RARITIES).tolist(), np.random.default_rng(0)
    worths = [worth(best, ladder, 50) for best in rng.random((4000, 50)).max(axis=1)]
    assert np.exp(np.mean(np.log(worths))) == pytest.approx(1, abs=0.06)


def test_a_plateau_is_worth_no_more_than_its_share():
    ladder = np.minimum(1 - 1 / RARITIES, 0.99).tolist()
    assert worth(0.99, ladder, 1) == pytest.approx(100 / 1.78, rel=0.3)


def test_a_folder_without_the_data_is_refused(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["tuning", "--yahpo", str(tmp_path), "--solvers", "tpe", "--results", str(tmp_path)])
    assert "lacks lcbench/model.onnx" in capsys.readouterr().err


@needs_data
def test_the_splits_share_no_task():
    for form in FORMS.values():
        tune, report = (set(tasks(Path(YAHPO), form, split)) for split in ("tune", "report"))
        assert len(tune) == len(report) == 12 * len(form.scenarios)
        assert not tune & report


@needs_data
def test_a_pruned_form_is_run_and_shown(tmp_path, capsys):
    options = f"--forms halving --solvers evopr tpe --runs 2 --short --results {tmp_path}"
    main(["tuning", "--yahpo", YAHPO, *options.split()])
    (row,) = [line for line in capsys.readouterr().out.splitlines() if "halving" in line]
    assert "±" in row
