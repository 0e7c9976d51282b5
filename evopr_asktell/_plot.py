"""Pictures of a run. Matplotlib is imported when one is drawn."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from types import ModuleType
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._optimizer import EvoPR, run_of
from evopr_asktell._run.results import Result
from evopr_asktell._searches.base import Phase
from evopr_asktell._space.box import Array, Mask
from evopr_asktell._space.variables import Choice, Integer, Variable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Run = EvoPR | Result | str | os.PathLike[str]

MOST_PANELS = 36
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = {
    Phase.DESIGN: "#E69F00",
    Phase.RELINKING: "#009E73",
    Phase.IMPROVEMENT: "#0072B2",
    Phase.ELITE_UPDATE: "#CC79A7",
    Phase.REBUILD: "#D55E00",
    None: "#777777",
}
_LINES = [(shade, dashes) for shade in ("0.25", "0.65") for dashes in ("-", "--", ":", "-.")]


def plot_history(
    runs: Run | Iterable[Run] | Mapping[str, Run], *, ax: Axes | None = None
) -> Figure:
    """Draws the best value against the number of evaluations, each gain in its phase's colour.

    Args:
        runs: An `EvoPR`, a `Result` or the path of a run file; a list of them; or a dict by label.
        ax: The axes to draw on. By default, those of a new figure.
    """
    loaded = [(label, _loaded(run)) for label, run in _labelled(runs)]
    if ax is None:
        ax = pyplot().subplots(figsize=(7, 4), layout="constrained")[1]
    key: dict[str, Any] = {}
    lines, shown = [], []
    for (label, run), (shade, dashes) in zip(loaded, cycle(_LINES)):
        result = run.result() if isinstance(run, EvoPR) else run
        gains = [gain for gain in result.history if math.isfinite(gain.fun)]
        nfev, values = np.array([(gain.nfev, gain.fun) for gain in gains]).reshape(-1, 2).T
        x, y = np.append(nfev, [result.nfev] * bool(gains)), np.append(values, values[-1:])
        (line,) = ax.step(x, y, where="post", color=shade, linestyle=dashes, linewidth=1.2)
        lines.append((label, line))
        feasible = np.array([gain.feasible for gain in gains], dtype=bool)
        size = 30 if len(loaded) == 1 else 10  # large dots would hide which line is which
        key |= _scatter(ax, nfev, values, [gain.phase for gain in gains], feasible, s=size)
        shown.append(values)
    ax.set(xlabel="evaluations", ylabel="best value", xlim=(0, None))
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    _finish(ax, np.concatenate(shown))
    if len(loaded) == 1 and isinstance(run, EvoPR):
        ax.set_ylim(ax.get_ylim())  # the worst evaluations would flatten the curve
        numbers = _places(run)
        key = _scatter(ax, numbers, *_outcomes(run), s=9, alpha=0.45, zorder=1.5) | key
    _legend(ax, (lines if len(lines) > 1 else []) + list(key.items()), loc="best")
    return cast("Figure", ax.figure)


def plot_params(
    run: EvoPR | str | os.PathLike[str], *, names: Sequence[str] | None = None
) -> Figure:
    """Draws the value of every evaluation against each parameter, in its phase's colour.

    Args:
        run: An `EvoPR` or the path of a run file.
        names: The parameters to draw, at most 36. By default, the first 36.
    """
    if not isinstance(run, EvoPR | str | os.PathLike):
        raise TypeError(
            f"run is of type {type(run).__name__}: give an EvoPR or the path of a run file, "
            "such as the checkpoint of minimize. Only those hold the space."
        )
    plt, optimizer = pyplot(), run if isinstance(run, EvoPR) else EvoPR.load(run)
    space, best = run_of(optimizer).settings.space, optimizer.result()
    chosen = space.names[:MOST_PANELS] if names is None else check.items("names", names)
    if not 1 <= len(chosen) <= MOST_PANELS:
        raise ValueError(f"names has {len(chosen)} names: give from 1 to {MOST_PANELS}.")
    places = [space.names.index(check.one_of("name", name, space.names)) for name in chosen]

    log = run_of(optimizer).record.log
    points = np.array([row.x[places] for row in log]).reshape(-1, len(places))
    values, phases, feasible = _outcomes(optimizer)
    good = np.isfinite(values)

    columns = len(places) if len(places) <= 4 else math.ceil(math.sqrt(len(places)))
    rows = math.ceil(len(places) / columns)
    size = max(2.4 * columns + 0.6, 6), 2.4 * rows + 0.8
    figure: Figure = plt.figure(figsize=size, layout="constrained")
    key: dict[str, Any] = {}
    for panel, (place, x) in enumerate(zip(places, points.T, strict=True)):
        ax = figure.add_subplot(rows, columns, panel + 1, sharey=next(iter(figure.axes), None))
        key |= _scatter(ax, x[good], values[good], phases[good], feasible[good], s=12)
        if not good.all():
            top: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
            (key["failed"],) = ax.plot(x[~good], [1] * (~good).sum(), "x", color="0.3", ms=4, **top)
        if best.x is not None:
            (key["best"],) = ax.plot(best.x[place], best.fun, "*", color="black", ms=11, zorder=4)
        _label_variable(ax, space.names[place], space.variables[place])
        _finish(ax, values[good])
        ax.set_ylabel("" if panel % columns else "value")
        ax.tick_params(which="both", labelleft=not panel % columns)
    _legend(figure, list(key.items()), loc="outside lower center", ncols=max(4, 2 * columns))
    omissions = []
    if names is None and len(space.names) > MOST_PANELS:
        omissions.append(f"the first {MOST_PANELS} of {len(space.names):,} parameters")
    if len(log) < best.nfev:
        omissions.append(f"{len(log):,} of {best.nfev:,} evaluations")
    if omissions:
        figure.suptitle(", ".join(omissions))
    return figure


def pyplot() -> ModuleType:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need Matplotlib, which the plot extra brings: pip install 'evopr-asktell[plot]'"
        ) from error
    return pyplot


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


def _loaded(run: object) -> EvoPR | Result:
    if isinstance(run, str | os.PathLike):
        return EvoPR.load(run)
    if isinstance(run, EvoPR | Result):
        return run
    raise TypeError(f"runs has {check.show(run)}: give an EvoPR, a Result or a run file's path.")


def _places(optimizer: EvoPR) -> Array:
    """How many evaluations there were at each one, counting as the history does."""
    record = run_of(optimizer).record
    numbers = np.array([row.number for row in record.log], dtype=float)
    return np.asarray(numbers - np.searchsorted(record.forgotten, numbers))


def _outcomes(optimizer: EvoPR) -> tuple[Array, Any, Mask]:
    """The value and the phase of each evaluation, and whether it is feasible."""
    log = run_of(optimizer).record.log
    return (
        np.array([row.value for row in log]),
        np.array([row.phase for row in log], dtype=object),
        np.array([all(c <= 0 for c in row.constraints) for row in log], dtype=bool),
    )


def _scatter(
    ax: Axes, x: Array, y: Array, phases: Any, feasible: Mask, **style: Any
) -> dict[str, Any]:
    """Dots by phase, hollow where infeasible. Gives what the legend should show of them."""
    # A vector file of very many dots would take megabytes.
    style = {"linewidths": 0.8, "zorder": 3, "rasterized": len(x) > 10_000} | style
    key, of_point = {}, np.array(phases, dtype=object)
    for phase, colour in _COLOURS.items():
        if (mine := of_point == phase).any():
            label, solid, hollow = str(phase or "added"), mine & feasible, mine & ~feasible
            key[label] = ax.scatter(x[solid], y[solid], color=colour, label=label, **style)
            if hollow.any():
                ax.scatter(x[hollow], y[hollow], facecolors="white", edgecolors=colour, **style)
    if not feasible.all():
        key["infeasible"] = ax.scatter([], [], facecolors="white", edgecolors="0.3", **style)
    return key


def _label_variable(ax: Axes, name: str, variable: Variable) -> None:
    ax.set_xlabel(name, parse_math=False)  # a user's $ starts no formula
    if isinstance(variable, Choice):
        labels = [str(choice) for choice in variable.choices]
        slant: dict[str, Any] = (
            {"rotation": 45, "ha": "right"} if sum(map(len, labels)) > 22 else {}
        )
        every = math.ceil(len(labels) / 12)
        labels = [label if len(label) <= 20 else f"{label[:19]}…" for label in labels]
        ax.set_xticks(range(0, len(labels), every), labels[::every], parse_math=False, **slant)
        ax.set_xlim(-0.5, len(labels) - 0.5)
        return
    ax.update_datalim([(variable.low, 1), (variable.high, 1)], updatey=False)
    if variable.log:
        ax.set_xscale("log")
    else:
        ax.locator_params("x", nbins=4, integer=isinstance(variable, Integer))


def _finish(ax: Axes, values: Array) -> None:
    """A logarithmic scale where the values span a decade, and quiet furniture."""
    positive = values[values > 0]
    if not values.size:
        ax.text(0.5, 0.5, "no values yet", ha="center", color="0.4", transform=ax.transAxes)
    elif positive.size and values.min() >= 0 and positive.max() / 10 > positive.min():
        if values.min() > 0:
            ax.set_yscale("log")
        else:  # the optimum itself was reached
            ax.set_yscale(
                "symlog", linthresh=10.0 ** max(-300, math.floor(math.log10(positive.min())))
            )
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)


def _legend(owner: Axes | Figure, entries: list[tuple[str, Any]], **place: Any) -> None:
    if entries:
        # Labels are set afterwards, because Matplotlib would drop one that starts with "_".
        legend = owner.legend(
            [mark for _, mark in entries], [" "] * len(entries), edgecolor="0.85", **place
        )
        for text, (label, _) in zip(legend.get_texts(), entries, strict=True):
            text.set(text=label, parse_math=False)
