import math
import pickle
from pathlib import Path

import numpy as np
import pytest

from evopr_asktell import EvoPR, plot_front, plot_history, plot_params

plt = pytest.importorskip("matplotlib.pyplot")
plt.switch_backend("agg")

FRONT, DOMINATED, INFEASIBLE = [[1, 1], [2, 4], [5, 5]], [[3, 2], [6, 0]], [[0, 6]]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def told(values, infeasible=(), **options):
    opt = EvoPR([(0, 1)], **{"objectives": len([*values, *infeasible][0])} | options)
    for limit, group in enumerate([values, infeasible]):
        for value in group:
            opt.add([0.5], value, [limit])
    return opt


def wings(more=0):
    """Low mass and high lift, and `more` objectives in which all points are equal."""
    names = ["$mass_$", "lift", *"abc"[:more]]
    values, barred = (
        [row + [7] * more for row in rows] for rows in (FRONT + DOMINATED, INFEASIBLE)
    )
    return told([*values, None], barred, objectives=names, maximize=[n == "lift" for n in names])


def key(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize("form", ["optimizer", "result", "pickled result", "file"])
def test_the_front_stands_among_the_other_points(form, tmp_path):
    (opt := wings()).save(path := tmp_path / "run.evopr")
    forms = {"optimizer": opt, "result": opt.result(), "file": path}
    figure = plot_front(forms.get(form) or pickle.loads(pickle.dumps(opt.result())))
    (ax,) = figure.axes
    assert [dots.get_offsets().tolist() for dots in ax.collections] == [
        FRONT,
        DOMINATED,
        INFEASIBLE,
    ]
    assert ax.lines[0].get_xydata().tolist() == [[2, 4]]
    assert ax.get_xlabel() == "$mass_$ (lower is better)"
    assert ax.get_ylabel() == "lift (higher is better)"
    assert key(figure) == ["on the front (3)", "most balanced", "dominated (2)", "infeasible (1)"]
    assert figure.texts[0].get_text() == "Pareto front (7 evaluations, 1 failed)"


def test_three_objectives_get_a_panel_for_each_pair_coloured_by_the_third():
    figure = plot_front(wings(1))
    panels = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    front = np.column_stack([FRONT, [7] * 3])
    for ax, (*pair, third) in zip(panels, [(0, 1, 2), (0, 2, 1), (1, 2, 0)], strict=True):
        assert np.array_equal(ax.collections[0].get_offsets(), front[:, pair])
        assert np.array_equal(ax.collections[0].get_array(), front[:, third])
    figure.canvas.draw()


def test_more_objectives_are_lines_on_which_up_is_better():
    figure = plot_front(wings(2))
    (ax,) = figure.axes
    front, dominated, infeasible = (np.array(c.get_segments())[..., 1] for c in ax.collections)
    assert (front.shape, len(dominated), len(infeasible)) == ((3, 4), 2, 1)
    assert (front[:, 0].argmax(), front[:, 1].argmax()) == (0, 2)  # the least mass, the most lift
    assert np.array_equal(ax.lines[0].get_ydata(), front[1])
    ticks = {text.get_text(): text.xy[1] for text in ax.texts if text.xy[0] == 0}
    assert ticks["0"] == pytest.approx(infeasible[0, 0])
    assert ax.get_xticklabels()[1].get_text() == "lift\n(higher is better)"
    figure.canvas.draw()


def test_too_many_lines_are_thinned_and_the_legend_says_so():
    figure = plot_front(told([[k, -k, 0, 0] for k in range(1500)]))
    assert len(figure.axes[0].collections[0].get_segments()) == 750
    assert key(figure)[0] == "on the front (1,500; 1 in 2 drawn)"


def test_outliers_are_counted_and_do_not_flatten_the_front():
    front = [[k, -k] for k in range(20)]
    figure = plot_front(told([*front, [-0.1, 1e9], *[[1e300, 1e300]] * 30]))
    assert np.abs(figure.axes[0].axis()).max() < 25
    assert key(figure)[0] == "on the front (21; 1 off the scale)"
    assert key(figure)[2] == "dominated (30; 30 off the scale)"


def test_an_objective_that_spans_decades_gets_a_logarithmic_axis():
    (ax,) = plot_front(told([[10.0**k, 9 - k] for k in range(7)])).axes
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")


@pytest.mark.parametrize(
    ("values", "infeasible", "title"),
    [
        ([[0, 1e9]], [], "Pareto front"),
        ([[-math.inf, 1, 1e308], [1, -1e308, 0]], [], "Pareto front"),
        ([], [[1, 2, 3, 4]], "No feasible point"),
        ([[None, None]], [], "No feasible point"),
    ],
)
def test_a_run_with_next_to_nothing_can_be_drawn(values, infeasible, title):
    figure = plot_front(told(values, infeasible))
    figure.canvas.draw()
    assert figure.texts[0].get_text().startswith(title)


def test_the_wrong_plot_for_a_run_names_the_right_one():
    for plot in plot_history, plot_params:
        with pytest.raises(ValueError, match=r"'lift'.*plot_front"):
            plot(wings())
    with pytest.raises(ValueError, match=r"one objective.*plot_history"):
        plot_front(EvoPR([(0, 1)]))
    with pytest.raises(TypeError, match="run is 3: give an EvoPR"):
        plot_front(3)


def test_the_command_draws_the_front_unasked(evopr):
    wings().save("a.evopr")
    evopr("plot", "a.evopr", "-o", "front.svg")
    assert "on the front (3)" in Path("front.svg").read_text("utf-8")
    assert "--kind front" in evopr.refused("plot", "a.evopr", "--kind", "history", "-o", "a.png")
    twice = "plot", "a.evopr", "a.evopr", "--kind", "front", "-o", "a.png"
    assert "one run file" in evopr.refused(*twice, code=2)
