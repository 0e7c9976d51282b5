"""The unit box of a space with rules."""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from evopr_asktell._space.box import Array, Box, Indices
from evopr_asktell._space.rules.census import Census, census
from evopr_asktell._space.rules.projection import normalized
from evopr_asktell._space.rules.region import Region
from evopr_asktell._space.rules.walk import Walk
from evopr_asktell._space.variables import Real, Variable


@dataclass(eq=False)
class RuledBox(Box):
    """Every point of it decodes to one that obeys the rules. A computed variable has no axis."""

    ruled = True

    region: Region
    axes: Indices  # of the region's free coordinates
    listed: Census | None  # the region's points, if they are few

    @classmethod
    def around(cls, variables: Sequence[Variable], region: Region) -> RuledBox:
        system, named, held = region.system, region.grid.named, list(variables)
        for column in system.computed:
            # With a step, in case the rules leave one point and this has to serve as the axis.
            value = float(region.anchor[column])
            held[named[column]] = Real(value, value, step=max(abs(value), 1.0))
        box = Box.of(held)
        axes = np.searchsorted(box.free, named[system.free])
        listed = census(region) if math.isfinite(box.size) else None
        if listed is not None:
            box.size = len(listed.values) * math.prod(np.delete(box.levels, axes).tolist())
        box.counted = listed is not None
        return cls(**vars(box), region=region, axes=axes, listed=listed)

    def decode(self, point: Array) -> Array:
        return self._mended(super().decode(point))

    def repair(self, point: Array) -> Array:
        x = super().decode(point)
        mended = self._mended(x)
        moved = (x != mended)[self.free]
        return np.where(moved, self.encode(mended), point) if moved.any() else point

    def round(self, point: Array) -> Array:
        x = super().decode(point)
        mended = self._mended(x)
        return np.where((x != mended)[self.free] | (self.levels > 0), self.encode(mended), point)

    def spread(self, points: Array) -> Array:
        # Keeping the allowed ones and drawing the others anew keeps a uniform sample uniform.
        region, named = self.region, self.region.grid.named
        rows = np.array(points, ndmin=2)
        xs = np.array([Box.decode(self, row) for row in rows]).reshape(-1, len(self.template))
        strays = np.flatnonzero(~region.allowed(region.free(xs[:, named]))[1])
        if strays.size:
            rng = np.random.default_rng(zlib.crc32(rows.astype("<f8").tobytes()))
            coordinates = np.zeros((len(strays), len(named)))
            coordinates[:, region.system.free] = self._walk.draw(len(strays), rng)
            for stray, values in zip(strays, region.grid.values(coordinates), strict=True):
                xs[stray, named] = (self.listed or region).mend(values)
                rows[stray, self.axes] = self.encode(xs[stray])[self.axes]
        return rows.reshape(points.shape)

    def walls(self, point: Array) -> tuple[Array, Array]:
        grid, free = self.region.grid, self.region.system.free
        rows, limits = self._walls
        values, rates = self.origin + point * self.span, self.span.copy()
        values[self.logarithmic] = np.exp(values[self.logarithmic])
        rates[self.logarithmic] *= values[self.logarithmic]
        slopes = np.zeros((len(rows), len(point)))
        slopes[:, self.axes] = rows * (rates[self.axes] * grid.scale[free] / grid.step[free])
        return rows @ grid.relaxed(self.complete(values)[grid.named])[free] - limits, slopes

    def on_grid(self, x: Array) -> bool:
        free = self.region.free(x[self.region.grid.named])
        return super().on_grid(x) and bool(self.region.allowed(free[None])[1][0])

    def numbered(self, number: int) -> Array:
        assert self.listed is not None
        number, place = divmod(number, len(self.listed.values))
        counts = self.levels.copy()
        counts[self.axes] = 1
        x = self._numbered(number, counts)
        x[self.region.grid.named] = self.listed.values[place]
        return x

    def _mended(self, x: Array) -> Array:
        mended, named = x.copy(), self.region.grid.named
        mended[named] = (self.listed or self.region).mend(x[named])
        return mended

    @cached_property
    def _walk(self) -> Walk:
        return Walk(self.region.inside)

    @cached_property
    def _walls(self) -> tuple[Array, Array]:
        """Scaled so that on linear axes a wall's value is its distance in the unit box."""
        system = self.region.system
        rows, limits = system.rows[system.walls], system.limits[system.walls]
        lengths = normalized(rows * (system.high - system.low + system.whole))[1]
        return rows / lengths[:, None], limits / lengths
