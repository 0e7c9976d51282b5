"""The value against each parameter."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._optimizer import EvoPR, run_of
from evopr_asktell._plot import style
from evopr_asktell._plot.points import Points, require_one_objective
from evopr_asktell._space.variables import Choice, Integer, Variable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 36


def plot_params(
    run: EvoPR | str | os.PathLike[str], *, names: Sequence[str] | None = None
) -> Figure:
    """Draws the value of every evaluation against each parameter, for one objective.

    Returns the Matplotlib figure, which has a panel for each parameter.

    Args:
        run: An `EvoPR` or the path of a run file.
        names: The parameters to draw, at most 36. By default, the first 36.
    """
    if not isinstance(run, EvoPR | str | os.PathLike):
        raise TypeError(
            f"run is of type {type(run).__name__}: give an EvoPR or the path of a run file, "
            "such as the checkpoint of minimize. Only those hold the space."
        )
    plt, optimizer = style.pyplot(), run if isinstance(run, EvoPR) else EvoPR.load(run)
    space, best = run_of(optimizer).settings.space, optimizer.result()
    require_one_objective("run", best)
    chosen = space.names[:MOST_PANELS] if names is None else check.items("names", names)
    if not 1 <= len(chosen) <= MOST_PANELS:
        raise ValueError(f"names has {len(chosen)} names: give from 1 to {MOST_PANELS}.")
    places = [space.names.index(check.one_of("name", name, space.names)) for name in chosen]

    points = Points.of(optimizer)
    xs = np.array([row.x[places] for row in points.rows]).reshape(-1, len(places))
    good = np.isfinite(points.values[:, 0])
    values, phases, feasible = points.values[good, 0], points.phases[good], points.feasible[good]

    columns = len(places) if len(places) <= 4 else math.ceil(math.sqrt(len(places)))
    rows = math.ceil(len(places) / columns)
    size = max(2.2 * columns, 5) + 2.6, 2.4 * rows + 1.1
    figure: Figure = plt.figure(figsize=size, layout="constrained")
    for panel, (place, x) in enumerate(zip(places, xs.T, strict=True)):
        ax = figure.add_subplot(rows, columns, panel + 1, sharey=next(iter(figure.axes), None))
        style.dots(ax, x[good], values, phases, feasible, s=12)
        key = style.crosses(ax, x[points.failed])
        if best.x is not None:
            key.append(("best", ax.plot(best.x[place], best.fun, zorder=4, **style.STAR)[0]))
        _label_variable(ax, space.names[place], space.variables[place])
        style.scale_values(ax, values)
        style.quieten(ax)
        ax.set_ylabel("" if panel % columns else style.directed("value", points.maximize[0]))
        ax.tick_params(which="both", labelleft=not panel % columns)
    if not feasible.all():
        key.append(("infeasible", style.mark(mfc="white")))
    style.legend(figure, key + style.phase_key(set(phases)), loc="outside right center")
    which = "each parameter"
    if names is None and len(space.names) > MOST_PANELS:
        which = f"the first {MOST_PANELS} of {len(space.names):,} parameters"
    figure.suptitle(f"Value against {which} ({points.tally})")
    return figure


def _label_variable(ax: Axes, name: str, variable: Variable) -> None:
    ax.set_xlabel(style.wrapped(name, 26), parse_math=False)  # a user's $ starts no formula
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
