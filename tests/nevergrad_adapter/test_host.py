"""What Nevergrad programs do to an optimizer."""

import gzip
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nevergrad as ng
import numpy as np
import pytest
from nevergrad import p

from evopr_asktell._storage import state
from evopr_nevergrad import EvoPR, EvoPRPaper
from tests.nevergrad_adapter.helpers import both_methods, reaches, run, seeded, sphere

pytestmark = pytest.mark.filterwarnings("ignore:Clipping very high", "ignore:Updating fitness")


def mixed():
    integer = p.Scalar(lower=0, upper=2).set_integer_casting()
    return p.Dict(x=p.Array(shape=(2,)), c=p.Choice([0, 1, 2]), t=integer)


def mixed_loss(value):
    return sphere(value["x"], 40) + value["c"] + value["t"]


@pytest.mark.parametrize("batch_mode", [False, True])
def test_an_executor(batch_mode):
    opt = seeded(EvoPR, 2, budget=400, num_workers=4)
    with ThreadPoolExecutor(4) as executor:
        best = opt.minimize(sphere, executor=executor, batch_mode=batch_mode)
    assert opt.num_ask == opt.num_tell == 400
    assert best.loss == sphere(best.value) < 1e-2


@both_methods
def test_asks_past_the_budget_with_nothing_told(optimizer):
    opt = seeded(optimizer, 3, budget=5)
    assert len({opt.ask().value.tobytes() for _ in range(100)}) >= 98


def test_a_raised_budget_goes_on():
    opt = seeded(EvoPR, 3, budget=5)
    opt.minimize(sphere)
    opt.budget = 1000
    assert reaches(opt, sphere, 1e-6)


@both_methods
@pytest.mark.parametrize("failure", [math.nan, math.inf, [math.nan], 5e20], ids=repr)
def test_failures_on_half_the_space(optimizer, failure):
    opt = seeded(optimizer, 2, budget=1000)
    while opt.num_tell < 1000 and not sphere(opt.recommend().value) < 1e-4:
        candidate = opt.ask()
        opt.tell(candidate, sphere(candidate.value) if candidate.value[0] > 0 else failure)
    assert opt.recommend().loss < 1e-4


@pytest.mark.parametrize("loss", [2, np.float32(2), np.array(2.0), [2.0], -math.inf], ids=repr)
def test_the_forms_of_a_loss(loss):
    opt = seeded(EvoPR, 2)
    opt.tell(opt.ask(), 3.0)
    opt.tell(candidate := opt.ask(), loss)
    assert opt.recommend() is candidate


def test_a_large_loss_told_twice_is_not_recommended():
    opt = seeded(EvoPR, 2)
    worse, better = opt.ask(), opt.ask()
    for candidate, loss in (better, 1.5e10), (worse, 2e10), (worse, 2e10):
        opt.tell(candidate, loss)
    assert opt.recommend() is better


def test_under_declared_noise_one_lucky_loss_is_not_recommended():
    opt = seeded(EvoPR, 2)
    opt.parametrization.function.deterministic = False
    lucky, steady = opt.ask(), opt.ask()
    for candidate, loss in [(lucky, 0.0), (lucky, 9.0)] + [(steady, 1.0)] * 5:
        opt.tell(candidate, loss)
    assert opt.recommend().value.tolist() == steady.value.tolist()


def test_under_noise_that_was_not_declared_the_recommendation_is_an_estimate():
    opt, rng = (
        seeded(EvoPR, p.Array(shape=(3,), lower=-5, upper=5), budget=200),
        np.random.default_rng(0),
    )
    best = opt.minimize(lambda x: sphere(x) + rng.normal())
    assert sphere(best.value) < 0.2
    assert abs(best.loss) < 0.6


@both_methods
@pytest.mark.parametrize("asked_before", [0, 1])
def test_points_never_asked_are_known_to_the_search(optimizer, asked_before):
    space = p.Tuple(p.Choice(["a", "b", "c"]), p.Log(lower=1, upper=4).set_integer_casting())
    opt = seeded(optimizer, space)
    values = run(opt, lambda value: 1.0, asked_before)
    for value in ("b", 1), ("c", 4):
        opt.tell(opt.parametrization.spawn_child(new_value=value), 2.0)
        values.append(value)
    opt.suggest(("c", 3))
    values += run(opt, lambda value: 1.0, 10 - asked_before)
    assert len(set(values)) == len(values) == 12
    assert opt.num_tell_not_asked == 3


def test_an_initial_value_that_was_told_is_not_asked():
    opt = seeded(EvoPR, p.Array(init=[0.3, 0.9], lower=0, upper=1))
    opt.tell(opt.parametrization.spawn_child(), 1.0)
    assert opt.ask().value.tolist() != [0.3, 0.9]


def test_a_point_with_nan_in_it_is_ignored():
    opt = seeded(EvoPR, 2, budget=500)
    opt.tell(opt.parametrization.spawn_child(new_value=[math.nan, 0]), -1.0)
    assert reaches(opt, sphere, 1e-3)


@both_methods
def test_the_seed_may_be_set_or_replaced_after_construction(optimizer):
    def asked(seed, replace):
        opt = optimizer(mixed(), budget=100)
        repr(opt.parametrization)  # draws the choice
        opt.tell(opt.parametrization.spawn_child({"x": [1, 1], "c": 2, "t": 0}), 1e4)
        if replace:
            opt.parametrization.random_state = np.random.RandomState(seed)
        else:
            opt.parametrization.random_state.seed(seed)
        return repr(run(opt, mixed_loss, 100))

    assert asked(1, replace=False) == asked(1, replace=True) != asked(2, replace=True)


@both_methods
def test_dump_and_load_at_any_step(optimizer, tmp_path):
    opt, twin = (seeded(optimizer, mixed(), budget=200, num_workers=2) for _ in range(2))
    out = []
    for step in range(200):
        if step < 4 or step % 19 == 0:
            opt.dump(tmp_path / "dump")
            opt = optimizer.load(tmp_path / "dump")
        out.append((pickle.loads(pickle.dumps(opt.ask())), twin.ask()))
        np.testing.assert_equal(out[-1][0].value, out[-1][1].value)
        if len(out) == 2:
            for optimizer_, candidate in zip((opt, twin), out.pop(step % 2), strict=True):
                optimizer_.tell(candidate, mixed_loss(candidate.value))
    assert opt.num_tell_not_asked == 0
    assert opt.recommend().value["x"].max() > 5  # so the box has moved
    assert b"evopr_nevergrad._" not in (tmp_path / "dump").read_bytes()


@pytest.mark.skipif(
    ng.__version__ != "1.0.12" or np.__version__.startswith("1."),
    reason="The sample holds objects of Nevergrad 1.0.12 and NumPy 2.",
)
@pytest.mark.filterwarnings("ignore:This run's searches")
@pytest.mark.parametrize("revision", [state.REVISION, -1], ids=["this", "another"])
def test_a_dump_of_the_first_release_goes_on(revision, monkeypatch):
    """The sample has six tells of `mixed_loss` and one candidate out."""
    monkeypatch.setattr(state, "REVISION", revision)
    sample = Path(__file__).with_name("samples") / "dump-1.pickle.gz"
    opt, out = pickle.loads(gzip.decompress(sample.read_bytes()))
    assert opt.recommend().loss == mixed_loss(opt.recommend().value)
    opt.tell(out, mixed_loss(out.value))
    assert (opt.num_tell, opt.num_tell_not_asked) == (7, 0)
    assert reaches(opt, mixed_loss, 1e-2)


def test_callbacks(tmp_path):
    opt, logger = seeded(EvoPR, 2, budget=100), ng.callbacks.ParametersLogger(tmp_path / "log")
    opt.register_callback("tell", logger)
    opt.register_callback("ask", ng.callbacks.EarlyStopping(lambda opt: opt.num_ask == 12))
    best = opt.minimize(sphere)
    losses = [row["#loss"] for row in logger.load()]
    assert (len(losses), min(losses)) == (12, best.loss)


def test_a_dump_made_by_a_callback_in_mid_tell_goes_on(tmp_path):
    opt = seeded(EvoPR, 2, budget=15)
    opt.register_callback("tell", ng.callbacks.OptimizerDump(tmp_path / "dump"))
    opt.minimize(sphere)
    resumed = EvoPR.load(tmp_path / "dump")
    resumed.remove_all_callbacks()
    resumed.budget = 400
    assert resumed.minimize(sphere).loss < 1e-4


@pytest.mark.parametrize(
    "combined",
    [
        ng.optimizers.Chaining([ng.optimizers.RandomSearch, EvoPR], [30]),
        ng.optimizers.Chaining([EvoPR, ng.optimizers.RandomSearch], ["most"]),
        ng.optimizers.Chaining([EvoPRPaper, EvoPR], [20]),
        ng.optimizers.ConfPortfolio(optimizers=["RandomSearch", "EvoPR"]),
        ng.optimizers.ConfPortfolio(optimizers=[EvoPR, EvoPRPaper]),
    ],
    ids=["chain's end", "chain's start", "chain of two", "portfolio", "portfolio of two"],
)
def test_inside_another_optimizer(combined):
    assert reaches(seeded(combined, 2, budget=1500), lambda x: sphere(x, 9), 1e-4)
