"""Learns when a variable goes unused, as the settings of a model do that was not chosen."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._space.box import Array, Box, Mask

_BY_CHANCE = 3  # so many points can lie to one side of the others on a real axis for no reason


@dataclass(eq=False)
class Rule:
    """While `switch` lies from `low` to `high`, these axes are unused."""

    switch: int
    low: float
    high: float
    unused: Mask


@dataclass(eq=False)
class Branches:
    rules: list[Rule] = field(default_factory=list)

    @classmethod
    def learn(cls, points: Array, unused: Mask, box: Box) -> Branches:
        """The fewest rules that explain these points and that none of them contradicts."""
        rules, places = [], np.where(unused, np.nan, points)
        for absent in np.unique(unused[:, unused.any(axis=0)], axis=1).T:
            axes = (absent == unused.T).all(axis=1)
            rules += [Rule(*each, axes) for each in _explain(places, absent, box)]
        return cls(rules)

    def unused(self, points: Array) -> Mask:
        """Where no rule says otherwise, a variable counts as used."""
        unused = np.zeros(points.shape, dtype=bool)
        for rule in self.rules:
            places = points[:, rule.switch, None]
            unused |= (rule.low <= places) & (places <= rule.high) & rule.unused
        return unused


def _explain(places: Array, absent: Mask, box: Box) -> list[tuple[int, float, float]]:
    """Stretches of other axes that hold the points where a variable was absent, and no others."""
    found, present, left = [], places[~absent], places[absent]
    # Of two axes that explain as much, a choice is the likelier switch, and then a short one.
    axes = np.lexsort((np.where(box.levels, box.levels, np.inf), ~box.unordered))
    axes = axes[~np.isnan(present[:, axes]).any(axis=0)].tolist()
    while len(left) and len(present) and axes:
        options = [_stretches(present[:, axis], left[:, axis], box, axis) for axis in axes]
        covers = [_inside(left[:, axis], each) for axis, each in zip(axes, options, strict=True)]
        counts = np.count_nonzero(covers, axis=1) - _BY_CHANCE * (box.levels[axes] == 0)
        if counts[best := int(counts.argmax())] <= 0:
            break
        found += [(axes[best], low, high) for low, high in options[best]]
        left = left[~covers[best]]
    return found


def _stretches(present: Array, absent: Array, box: Box, axis: int) -> list[tuple[float, float]]:
    if box.unordered[axis] or 0 < box.levels[axis] <= 3:
        return [(place, place) for place in sorted({*absent[absent >= 0].tolist()} - {*present})]
    below, above = absent[absent < present.min()], absent[absent > present.max()]
    ends = [(0.0, float(below.max()))] if len(below) else []
    return [*ends, (float(above.min()), 1.0)] if len(above) else ends


def _inside(places: Array, stretches: list[tuple[float, float]]) -> Mask:
    lows, highs = np.reshape(stretches, (-1, 2, 1)).transpose(1, 0, 2)
    inside: Mask = ((lows <= places) & (places <= highs)).any(axis=0)
    return inside
