"""Every release must read the samples, which were written once and are never made again."""

import pickle
import shutil
import warnings
from pathlib import Path

import pytest

from evopr_asktell import EvoPR, Phase
from evopr_asktell._storage import state

SAMPLES = Path(__file__).with_name("samples")
READERS = {".evopr": EvoPR.load, ".pickle": lambda path: pickle.loads(path.read_bytes())}


@pytest.mark.parametrize("revision", [state.REVISION, -1], ids=["this revision", "another"])
@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.parametrize("format", range(1, state.FORMAT + 1))
def test_a_stored_run_goes_on(tmp_path, monkeypatch, format, suffix, revision):
    monkeypatch.setattr(state, "REVISION", revision)
    path = Path(shutil.copy(SAMPLES / f"format-{format}{suffix}", tmp_path))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "This run's searches")
        opt = READERS[suffix](path)

    result = opt.result()
    assert (result.nfev, result.nfail, opt.budget) == (31, 1, 60)
    assert (result.fun, result.constraints) == (10.0, (-1.0,))
    assert result.params == {"rate": 0.01, "layers": 3, "shape": (64, 32)}
    assert result.history[-1] == (31, 10.0, None, True)
    assert [(candidate.id, type(candidate.phase)) for candidate in opt.pending] == [(31, Phase)]
    assert opt.elite[0].fun == 10.0

    opt.tell(31, 11.0)
    while not opt.done:
        candidate = opt.ask()
        assert candidate.id > 31
        opt.tell(candidate, 0.0)
    opt.save(path.with_suffix(".evopr"))
    assert EvoPR.load(path.with_suffix(".evopr")).result().fun == 11.0


@pytest.mark.parametrize("suffix", READERS)
def test_a_stored_run_with_several_objectives_goes_on(tmp_path, suffix):
    path = Path(shutil.copy(SAMPLES / f"format-2-front{suffix}", tmp_path))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "This run's searches")
        opt = READERS[suffix](path)
    assert [member.value for member in opt.result().front] == [(1, 1), (2, 5), (4, 6)]
    assert (opt.result().nfev, opt.result().nfail, len(opt.pending)) == (6, 1, 1)
    opt.tell(opt.pending[0], {"lift": 7, "mass": 2}, [-1])
    while not opt.done:
        opt.tell(opt.ask(), [9, 0], [-1])
    assert [member.value for member in opt.result().front] == [(1, 1), (2, 7)]
