"""The front among the other evaluations."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from evopr_asktell._plot import style
from evopr_asktell._plot.points import Points, RunLike, loaded, result_of
from evopr_asktell._plot.span import Span
from evopr_asktell._run.results import objectives_of
from evopr_asktell._space.box import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LINES = 1_000  # of one kind: more are slow to draw, and show nothing more
_FRONT, _DOMINATED, _INFEASIBLE = "#0072B2", "0.68", "#D55E00"


def plot_front(run: RunLike) -> Figure:
    """Draws the front of a run with several objectives, among its other evaluations.

    Two objectives give one panel, and three give a panel for each pair. More give parallel
    coordinates, in which an evaluation is a line across the objectives. Infeasible evaluations
    and the front's most balanced member are marked. Returns the Matplotlib figure.

    Args:
        run: An `EvoPR`, a `Result` or the path of a run file.
    """
    source = loaded("run is", run)
    if not objectives_of(result_of(source)):
        raise ValueError(
            "run has one objective, and so no front: draw it with plot_history or evopr plot "
            "--kind history. For several, start a run with objectives=2 or more."
        )
    scene = _Scene.of(points := Points.of(source))
    count = len(scene.names)
    size = {2: (7.5, 5.6), 3: (12, 5.2)}.get(count, (max(8, 1.45 * count + 1), 5.4))
    figure: Figure = style.pyplot().figure(figsize=size, layout="constrained")
    key = _panels(figure, scene) if count <= 3 else _parallel(figure.add_subplot(), scene)
    if not scene.groups:
        for ax in figure.axes:
            style.say_empty(ax)
    style.legend(figure, key, loc="outside lower center", ncols=4 if size[0] > 11 else 2)
    title = "Pareto front" if scene.balanced is not None else "No feasible point, so no front"
    figure.suptitle(f"{title} ({points.tally})")
    return figure


class _Group(NamedTuple):
    name: str
    colour: str
    values: Array


@dataclass
class _Scene:
    names: list[str]
    maximize: list[bool | None]
    spans: list[Span]
    groups: list[_Group]  # each is drawn over the next
    balanced: Array | None

    @classmethod
    def of(cls, points: Points) -> _Scene:
        result, values, told = points.result, points.values, ~points.failed
        ranked = points.feasible & ~points.outside
        barred = "infeasible" + " or outside the space" * bool(points.outside.any())
        groups = [
            _Group("on the front", _FRONT, values[points.front]),
            _Group("dominated", _DOMINATED, values[told & ranked & ~points.front]),
            _Group(barred, _INFEASIBLE, values[told & ~ranked]),
        ]
        columns = zip(values[points.front].T, values[told].T, result.fun, strict=True)
        return cls(
            list(objectives_of(result)),
            points.maximize,
            [Span.around(*column) for column in columns],
            [group for group in groups if len(group.values)],
            np.array(result.fun) if result.success else None,
        )

    def shares(self, values: Array) -> Array:
        return np.column_stack([s.shares(v) for s, v in zip(self.spans, values.T, strict=True)])

    def label(self, objective: int, width: int) -> str:
        name = style.wrapped(self.names[objective], width)
        return style.directed(
            name, self.maximize[objective], " " if len(name) < width - 18 else "\n"
        )

    def counted(self, group: _Group, every: int = 1) -> str:
        """A group's label, which owns up to what the picture does not show."""
        beyond = (np.abs(self.shares(group.values) - 0.5) > 0.5).any(axis=1).sum()
        notes = f"; {beyond:,} off the scale" * bool(beyond) + f"; 1 in {every} drawn" * (every > 1)
        return f"{group.name} ({len(group.values):,}{notes})"


def _panels(figure: Figure, scene: _Scene) -> style.Key:
    """One for each pair of objectives. A third objective colours the front."""
    pairs = [(0, 1)] if len(scene.names) == 2 else [(0, 1), (0, 2), (1, 2)]
    width = 52 if len(pairs) == 1 else 38
    for panel, (across, up) in enumerate(pairs):
        third = 3 - across - up
        ax, key = figure.add_subplot(1, len(pairs), panel + 1), []
        # The limits come first, so that Matplotlib never scales the axes to an outlier.
        for letter, axis, objective in ("x", ax.xaxis, across), ("y", ax.yaxis, up):
            low, high, log = scene.spans[objective]
            ax.set(**{f"{letter}scale": "log" if log else "linear", f"{letter}lim": (low, high)})
            axis.set_label_text(scene.label(objective, width), parse_math=False)
            if log:
                style.plain_ticks(axis, low, high)
        style.quieten(ax)
        for depth, group in enumerate(scene.groups):
            look: dict[str, Any] = {"color": group.colour, "s": 12, "linewidths": 0}
            if group.colour == _INFEASIBLE:
                look |= {"facecolors": "none", "linewidths": 0.7, "alpha": 0.7}
            elif group.colour == _FRONT:
                look["s"] = 24
            if coloured := group.colour == _FRONT and len(pairs) > 1:
                look |= {"color": None, **_colours(scene.spans[third], group.values[:, third])}
            x, y = group.values[:, [across, up]].clip(-1e300, 1e300).T
            drawn = ax.scatter(x, y, zorder=3 - depth / 2, rasterized=len(x) > style.MANY, **look)
            if coloured:
                bar = figure.colorbar(drawn, ax=ax, location="top", aspect=30)
                bar.set_label(f"colour: {scene.label(third, width - 8)}", parse_math=False)
            colour = drawn.cmap(0.6) if coloured else group.colour
            face = "none" if colour == _INFEASIBLE else colour
            key.append((scene.counted(group), style.mark(color=colour, mfc=face)))
        if scene.balanced is not None:
            (star,) = ax.plot(*scene.balanced[[across, up]], zorder=4, **style.STAR)
            key.insert(1, ("most balanced", star))
    return key


def _colours(span: Span, values: Array) -> dict[str, Any]:
    values = values.clip(span.low, span.high)
    low, high = (values.min(), values.max()) if np.ptp(values) else (span.low, span.high)
    norm = "log" if span.log else "linear"
    return {"c": values, "vmin": low, "vmax": high, "norm": norm, "cmap": "viridis"}


def _parallel(ax: Axes, scene: _Scene) -> style.Key:
    """An upright axis for each objective, turned so that the top is better."""
    from matplotlib.collections import LineCollection

    places, key = np.arange(len(scene.names)), []
    turned = np.array([up is False for up in scene.maximize])

    def heights(values: Array) -> Array:
        shares = scene.shares(values)
        return np.where(turned, 1 - shares, shares)

    for depth, group in enumerate(scene.groups):
        every = math.ceil(len(group.values) / _MOST_LINES)
        y = heights(group.values[::every])
        dashes = (0, (3, 2)) if group.colour == _INFEASIBLE else "-"
        look: dict[str, Any] = {"color": group.colour, "linestyle": dashes}
        alpha = min(0.9, (2.5 if depth else 4.5) / math.sqrt(len(y)))
        lines = list(np.stack(np.broadcast_arrays(places, y), axis=-1))
        ax.add_collection(LineCollection(lines, lw=0.8, alpha=alpha, zorder=2 - depth / 2, **look))
        key.append((scene.counted(group, every), style.mark("", **look)))
    if scene.balanced is not None:
        look = style.STAR | {"linestyle": "-", "linewidth": 2}
        key.insert(1, ("most balanced", ax.plot(heights(scene.balanced[None])[0], **look)[0]))

    paper = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
    beside: dict[str, Any] = {"xytext": (-8, 0), "textcoords": "offset points", "bbox": paper}
    for place, span in enumerate(scene.spans):
        ax.axvline(place, color="0.2", linewidth=0.8)
        for share, text in _ticks(span):
            spot = place, 1 - share if turned[place] else share
            ax.plot(*spot, "_", color="0.2")
            ax.annotate(text, spot, ha="right", va="center", size=8, **beside)
    ax.set(xlim=(-0.45, places[-1] + 0.3), ylim=(0, 1), yticks=[])
    ax.set_xticks(places, [scene.label(k, 16) for k in places], parse_math=False, size=9)
    ax.set_xlabel("Each line is one evaluation.", color="0.35", labelpad=8)
    ax.set_ylabel("" if None in scene.maximize else "← worse          better →")
    ax.spines[:].set_visible(False)
    return key


def _ticks(span: Span) -> list[tuple[float, str]]:
    """Round values along an axis, with the digits that tell them apart."""
    from matplotlib import ticker

    if span.log:
        locator = ticker.LogLocator(
            subs=(1, 2, 5) if span.high / 300 < span.low else (1,), numticks=8
        )
        values = np.asarray(locator.tick_values(span.low, span.high))
    else:
        values = np.asarray(ticker.MaxNLocator(6).tick_values(span.low, span.high))
    values = values[(span.low <= values) & (values <= span.high)]
    texts = [f"{value:g}" if span.log else f"{value:.13g}" for value in values]
    return list(zip(span.shares(values), texts, strict=True))
