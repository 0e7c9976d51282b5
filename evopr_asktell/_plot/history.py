"""The best value against the number of evaluations."""

from __future__ import annotations

import math
import os
import textwrap
from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from evopr_asktell._plot import style
from evopr_asktell._plot.points import Points, RunLike, loaded, require_one_objective, result_of
from evopr_asktell._run.results import Improvement

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LINES = [(shade, dashes) for shade in ("0.25", "0.65") for dashes in ("-", "--", ":", "-.")]


def plot_history(
    runs: RunLike | Iterable[RunLike] | Mapping[str, RunLike], *, ax: Axes | None = None
) -> Figure:
    """Draws how the best value improved as the evaluations went on, for one objective.

    A single run also shows its other evaluations, with the failed and the infeasible ones marked.
    Returns the Matplotlib figure.

    Args:
        runs: An `EvoPR`, a `Result` or the path of a run file. To compare runs, give a list of
            those, or a dict whose keys label them.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.
    """
    labelled = [(label, loaded("runs has", run)) for label, run in _labelled(runs)]
    results = [(label, result_of(run)) for label, run in labelled]
    for label, result in results:
        require_one_objective(label, result)
    place: dict[str, Any] = {"loc": "best"}
    if ax is None:
        ax = style.pyplot().subplots(figsize=(8.5, 4.4), layout="constrained")[1]
        place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}

    single, key, gains = len(results) == 1, [], []
    size = 30 if single else 10  # large dots would hide which line is which
    for (label, result), (shade, dashes) in zip(results, cycle(_LINES)):
        mine = [gain for gain in result.history if math.isfinite(gain.fun)]
        line = _staircase(ax, mine, result.nfev, size, color=shade, linestyle=dashes)
        key.append(("best so far" if single else textwrap.fill(label, 30), line))
        gains += mine
    key.append(("a new best", style.mark(ms=math.sqrt(size))))
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    style.scale_values(ax, np.array([gain.fun for gain in gains]))
    style.quieten(ax)

    title, ylabel = "Best value so far", "value"
    phases, feasible = {gain.phase for gain in gains}, all(gain.feasible for gain in gains)
    if single:
        points = Points.of(labelled[0][1])
        key += _others(ax, points)
        title, ylabel = f"{title} ({points.tally})", style.directed(ylabel, points.maximize[0])
        drawn = np.isfinite(points.values[:, 0])
        phases, feasible = {*phases, *points.phases[drawn]}, points.feasible[drawn].all()
    if not feasible:
        key.append(("infeasible", style.mark(mfc="white")))
    ax.set(xlabel="evaluations", ylabel=ylabel, xlim=(0, None))
    if not ax.get_title():
        ax.set_title(title, pad=20)
    style.legend(ax, key + style.phase_key(phases), **place)
    return cast("Figure", ax.figure)


def _labelled(runs: Any) -> list[tuple[str, Any]]:
    if isinstance(runs, Mapping):
        labelled = [(str(label), run) for label, run in runs.items()]
    else:
        single = isinstance(runs, str) or not isinstance(runs, Iterable)
        labelled = [
            (os.fspath(run) if isinstance(run, str | os.PathLike) else f"run {number}", run)
            for number, run in enumerate([runs] if single else runs, 1)
        ]
    if not labelled:
        raise ValueError("runs is empty: give at least one run.")
    return labelled


def _staircase(ax: Axes, gains: list[Improvement], end: int, size: int, **line: Any) -> Any:
    nfev, values = np.array([(gain.nfev, gain.fun) for gain in gains]).reshape(-1, 2).T
    feasible = np.array([gain.feasible for gain in gains], dtype=bool)
    style.dots(ax, nfev, values, [gain.phase for gain in gains], feasible, s=size)
    x, y = np.append(nfev, [end] * bool(gains)), np.append(values, values[-1:])
    return ax.step(x, y, where="post", linewidth=1.2, zorder=2.8, **line)[0]


def _others(ax: Axes, points: Points) -> style.Key:
    """Every evaluation. The worst would flatten the curve, so they stand at the scale's edge."""
    low, high = sorted(ax.set_ylim(ax.get_ylim()))
    values = points.values[:, 0]
    finite, key = np.isfinite(values), []
    for label, marker, size, which in (
        ("another evaluation", "o", 14, finite & (low <= values) & (values <= high)),
        ("above the scale", "^", 26, finite & (values > high)),
        ("below the scale", "v", 26, finite & (values < low)),
    ):
        if which.any():
            x, y = points.places[which], values[which].clip(low, high)
            look = {"marker": marker, "s": size, "alpha": 0.75, "zorder": 2.6}
            before = len(ax.collections)
            style.dots(ax, x, y, points.phases[which], points.feasible[which], **look)
            if marker != "o":
                style.overhang(ax, *ax.collections[before:])
            key.append((label, style.mark(marker, ms=math.sqrt(size), alpha=0.75)))
    return key + style.crosses(ax, points.places[points.failed])
