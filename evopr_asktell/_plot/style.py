"""What the pictures share: colours, marks, scales, labels and legends."""

from __future__ import annotations

import math
import textwrap
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from evopr_asktell._searches.base import Phase
from evopr_asktell._space.box import Array, Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

Key = list[tuple[str, Any]]  # the labels of a legend, each with its mark

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = {
    Phase.DESIGN: "#E69F00",
    Phase.RELINKING: "#009E73",
    Phase.IMPROVEMENT: "#0072B2",
    Phase.ELITE_UPDATE: "#CC79A7",
    Phase.REBUILD: "#D55E00",
    None: "#777777",
}
CROSS: dict[str, Any] = {"marker": "x", "color": "0.2", "ms": 4.5, "linestyle": ""}
STAR: dict[str, Any] = {"marker": "*", "color": "black", "mec": "0.8", "ms": 16, "linestyle": ""}
MANY = 10_000  # dots. A vector file of more would take megabytes.


def pyplot() -> ModuleType:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need Matplotlib, which the plot extra brings: pip install 'evopr-asktell[plot]'"
        ) from error
    return pyplot


def dots(ax: Axes, x: Array, y: Array, phases: Any, feasible: Mask, **style: Any) -> None:
    """In the colours of their phases, and hollow where infeasible."""
    style = {"linewidths": 0.8, "zorder": 3, "rasterized": len(x) > MANY} | style
    of_point = np.array(phases, dtype=object)
    for phase, colour in COLOURS.items():
        if (mine := of_point == phase).any():
            solid, hollow = mine & feasible, mine & ~feasible
            ax.scatter(x[solid], y[solid], color=colour, label=str(phase or "added"), **style)
            if hollow.any():
                ax.scatter(x[hollow], y[hollow], facecolors="white", edgecolors=colour, **style)


def crosses(ax: Axes, x: Array) -> Key:
    """Failed evaluations have no value, and stand in a row above the axes."""
    if not len(x):
        return []
    look: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "rasterized": len(x) > MANY}
    (row,) = ax.plot(x, np.full(len(x), 1.045), **CROSS, **look)
    overhang(ax, row)
    return [("failed", row)]


def overhang(ax: Axes, *marks: Any) -> None:
    """Lets marks stand on the edge of the axes, but not all over the figure after a zoom."""
    from matplotlib.transforms import Bbox, TransformedBbox

    for each in marks:
        each.set_clip_box(TransformedBbox(Bbox([[-0.02, -0.03], [1.02, 1.08]]), ax.transAxes))


def mark(marker: str = "o", **style: Any) -> Any:
    """For a legend only."""
    return pyplot().Line2D([], [], marker=marker, **{"linestyle": "", "color": "0.3"} | style)


def phase_key(phases: set[Phase | None]) -> Key:
    key = [(str(p or "added"), mark("s", color=c)) for p, c in COLOURS.items() if p in phases]
    return [("\nPhase of the search:", mark("")), *key] if key else []


def legend(owner: Axes | Figure, key: Key, **place: Any) -> None:
    if key:
        # Labels are set afterwards, because Matplotlib would drop one that starts with "_".
        made = owner.legend([m for _, m in key], [" "] * len(key), edgecolor="0.85", **place)
        for text, (label, _) in zip(made.get_texts(), key, strict=True):
            text.set(text=label, parse_math=False)  # a user's $ starts no formula


def wrapped(name: str, width: int) -> str:
    return textwrap.fill(name, width, max_lines=3, placeholder="…")


def directed(name: str, maximize: bool | None, between: str = " ") -> str:
    """A label that says which way is better, if that is known."""
    if maximize is None:
        return name
    return f"{name}{between}({'higher' if maximize else 'lower'} is better)"


def scale_values(ax: Axes, values: Array) -> None:
    """A logarithmic scale where the values span a decade."""
    positive = values[values > 0]
    if not values.size:
        say_empty(ax)
    elif positive.size and values.min() >= 0 and positive.max() / 10 > positive.min():
        if values.min() > 0:
            ax.set_yscale("log")
            plain_ticks(ax.yaxis, values.min(), values.max())
        else:  # the optimum itself was reached
            ax.set_yscale(
                "symlog", linthresh=10.0 ** max(-300, math.floor(math.log10(positive.min())))
            )


def plain_ticks(axis: Axis, low: float, high: float) -> None:
    """5, 10, 20, 50 on a logarithmic axis that is too short for powers of ten alone."""
    from matplotlib import ticker

    if high / 300 < low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(ticker.NullFormatter())


def say_empty(ax: Axes) -> None:
    ax.text(0.5, 0.5, "no values yet", ha="center", color="0.4", transform=ax.transAxes)


def quieten(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
