"""Which rows of losses are dominated: another is as low in every column, and lower in one."""

from __future__ import annotations

import numpy as np

from evopr_asktell._space.box import Array, Mask

_FEW, _BLOCK = 16, 2048


def undominated(losses: Array) -> Mask:
    """Equal rows do not dominate each other."""
    distinct, which = np.unique(losses, axis=0, return_inverse=True)
    # In this order only an earlier row can dominate, and the first column is settled.
    if distinct.shape[1] == 2:
        kept = np.append(True, distinct[1:, 1] < np.minimum.accumulate(distinct[:-1, 1]))
    else:
        kept = np.ones(len(distinct), dtype=bool)
        for start in range(0, len(distinct), _BLOCK):
            rest = start + np.flatnonzero(kept[start:])
            if len(block := rest[rest < start + _BLOCK]):
                kept[rest] = ~dominated(distinct[rest], distinct[block])
    mask: Mask = kept[which.ravel()]
    return mask


def dominated(losses: Array, rivals: Array) -> Mask:
    """Which of `losses` a row of `rivals` dominates."""
    beaten = np.zeros(len(losses), dtype=bool)
    if len(losses) <= min(len(rivals), _FEW):
        for place, row in enumerate(losses):
            beaten[place] = ((rivals <= row).all(axis=1) & (rivals != row).any(axis=1)).any()
        return beaten
    if len(rivals) <= _FEW:
        for rival in rivals:
            beaten |= (rival <= losses).all(axis=1) & (rival != losses).any(axis=1)
        return beaten
    for start in range(0, len(rivals), _BLOCK):
        block = rivals[start : start + _BLOCK]
        tables = [_lowest(column) for column in block.T]
        for first in range(0, len(losses), _BLOCK):
            beaten[first : first + _BLOCK] |= _beaten(losses[first : first + _BLOCK], tables)
    return beaten


def _lowest(column: Array) -> tuple[Array, Array]:
    """A column in order, and for each k the set of its k lowest rows, as bits."""
    order, count = column.argsort(), len(column)
    sets = np.zeros((count + 1, -(-count // 64)), dtype=np.uint64)
    sets[np.arange(1, count + 1), order // 64] = np.uint64(1) << (order % 64).astype(np.uint64)
    return column[order], np.bitwise_or.accumulate(sets)


def _beaten(losses: Array, tables: list[tuple[Array, Array]]) -> Mask:
    """Sets of rivals are intersected 64 at a time, which is what makes a large front affordable."""
    columns = list(zip(losses.T, tables, strict=True))
    as_low = np.bitwise_and.reduce([s[known.searchsorted(c, "right")] for c, (known, s) in columns])
    (places,) = as_low.any(axis=1).nonzero()
    lower = np.bitwise_or.reduce([s[known.searchsorted(c[places])] for c, (known, s) in columns])
    beaten = np.zeros(len(losses), dtype=bool)
    beaten[places] = (as_low[places] & lower).any(axis=1)
    return beaten
