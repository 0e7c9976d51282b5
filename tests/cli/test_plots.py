import math
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest

from evopr_asktell import Choice, EvoPR, Real, plot_history, plot_params

plt = pytest.importorskip("matplotlib.pyplot")
plt.switch_backend("agg")

SPACE = {"$a_$": (-1, 1), "rate": Real(1e-3, 1, log=True), "c": Choice(["$^$", None])}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def finished(seed=0):
    opt = EvoPR(SPACE, budget=60, seed=seed, method="paper")
    opt.add({"$a_$": 1, "rate": 1, "c": None}, 9, constraints=[1])
    while not opt.done:
        c = opt.ask()
        opt.tell(c, None if c.id == 2 else (c.x[0] - 0.3) ** 2 + c.x[1])
    return opt


def labels(legend):
    return [text.get_text() for text in legend.get_texts()]


def test_history_shows_each_gain_in_the_colour_of_its_phase():
    result = finished().result()
    (ax,) = plot_history(result).axes
    gains = [[gain.nfev, gain.fun] for gain in result.history]
    assert ax.lines[0].get_xydata().tolist() == [*gains, [60, result.fun]]
    dots = {c.get_label(): c for c in ax.collections if not c.get_label().startswith("_")}
    for gain in result.history[1:]:
        assert [gain.nfev, gain.fun] in dots[str(gain.phase)].get_offsets().tolist()
    assert len({tuple(c.get_edgecolor()[0]) for c in dots.values()}) == len(dots) >= 3
    assert {"design", "added", "infeasible"} <= set(labels(ax.get_legend()))


def test_a_single_run_also_shows_its_other_evaluations():
    (ax,) = plot_history(opt := finished()).axes
    drawn = {x for dots in ax.collections for x in dots.get_offsets()[:, 0].compressed()}
    assert drawn == set(range(1, 61)) - {4}  # which failed
    assert ax.get_ylim() == plot_history([opt, opt]).axes[0].get_ylim()  # that of the gains


@pytest.mark.parametrize(
    "form", [lambda opt: opt, lambda opt: pickle.loads(pickle.dumps(opt.result()))]
)
def test_history_marks_failed_and_infeasible_evaluations_even_off_the_scale(form):
    opt = EvoPR([(0, 1)], maximize=True)
    for value, limit in (99, 0), (2, 0), (None, 0), (3, 0), (1e6, 1), (-math.inf, 0), (-50, 0):
        opt.add([0.5], value, [limit])
    opt.add([0.5], None, [0], curve=[1.0])  # cut short, which is no failure
    opt.forget(opt.evaluations[0])
    (ax,) = plot_history(form(opt)).axes
    assert ax.lines[1].get_xdata().tolist() == [2, 5]
    (hollow,) = [
        dots
        for dots in ax.collections
        if (dots.get_facecolor()[:, :3] == 1).all() and len(dots.get_offsets())
    ]
    assert hollow.get_offsets().tolist() == [[4, ax.get_ylim()[1]]]
    assert ax.get_ylim()[1] < 4
    assert {"failed", "infeasible", "above the scale", "below the scale"} <= set(
        labels(ax.get_legend())
    )
    assert ax.get_title() == "Best value so far (7 evaluations, 2 failed)"
    assert ax.get_ylabel() == "value (higher is better)"


def test_several_runs_of_any_kind_on_given_axes(tmp_path):
    finished().save(path := tmp_path / "run.evopr")
    figure, ax = plt.subplots()
    assert plot_history({"_file": path, "$_$": finished()}, ax=ax) is figure
    assert labels(ax.get_legend())[:2] == ["_file", "$_$"]
    assert np.array_equal(ax.lines[0].get_xydata(), ax.lines[1].get_xydata())
    figure.canvas.draw()


def test_params_shows_every_evaluation_against_each_parameter():
    figure = plot_params(opt := finished())
    assert [ax.get_xlabel() for ax in figure.axes] == list(SPACE)
    assert [ax.get_xscale() for ax in figure.axes] == ["linear", "log", "linear"]
    for ax, best in zip(figure.axes, opt.result().x, strict=True):
        assert sum(len(dots.get_offsets()) for dots in ax.collections) == 59
        failed, star = ax.lines
        assert len(failed.get_xdata()) == 1
        assert star.get_xydata().tolist() == [[best, opt.result().fun]]
    figure.canvas.draw()


@pytest.mark.parametrize("values", [[], [None], [-math.inf], [1e3, 1e-9, 0], [5, -5]])
def test_any_values_can_be_drawn(values):
    opt = EvoPR([(0, 1)], seed=0)
    for value in values:
        opt.tell(opt.ask(), value)
    for figure in plot_history(opt), plot_params(opt):
        figure.canvas.draw()
        low, high = figure.axes[0].get_ylim()
        assert all(low <= v <= high for v in values if v is not None and math.isfinite(v))


def test_wrong_arguments_are_named():
    with pytest.raises(TypeError, match="give an EvoPR or the path"):
        plot_params(finished().result())
    with pytest.raises(ValueError, match="Did you mean 'rate'"):
        plot_params(finished(), names=["rat"])
    with pytest.raises(ValueError, match="runs is empty"):
        plot_history([])


def test_the_command_draws_in_the_format_of_the_name(evopr):
    finished().save("a.evopr")
    finished(1).save("b.evopr")
    evopr("plot", "a.evopr", "b.evopr", "-o", "both.svg")
    evopr("plot", "a.evopr", "--names", "rate", "-o", "rate.png")
    assert "b.evopr" in Path("both.svg").read_text()
    assert Path("rate.png").read_bytes().startswith(b"\x89PNG")
    assert "would be lost" in evopr.refused("plot", "a.evopr", "-o", "a.evopr")
    assert "png" in evopr.refused("plot", "a.evopr", "-o", "b.evopr")


def test_without_matplotlib_the_extra_is_named(evopr, monkeypatch):
    evopr.init()
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "evopr-asktell[plot]" in evopr.refused("plot", "run.evopr", "-o", "run.png")
