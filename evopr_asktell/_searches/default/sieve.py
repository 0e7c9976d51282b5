"""A model of one stretch of the front, which picks a few of many relinking points."""

from __future__ import annotations

import math

import numpy as np

from evopr_asktell._models.process import Process, distances
from evopr_asktell._searches.base import Context, Solution
from evopr_asktell._searches.default.forecast import Forecast, log_gains
from evopr_asktell._searches.default.skyline import Skyline
from evopr_asktell._searches.default.weaving import Weave, outcome
from evopr_asktell._space.box import Array, Indices

OFFERS = 16  # for each point that is picked
_STRETCH, _AROUND = 24, 60  # members whose rays count, and members that may be fitted
_FITTED = 80
_RAYS = 128  # on which a gain is reckoned
_DARING = 0.5  # in errors of the model
_CELL = 0.02  # of the fitted points' radius


def sifted(
    process: Process, skyline: Skyline, recent: list[Solution], moves: Indices, context: Context
) -> Weave:
    """One in `OFFERS` of the points that these moves make: those that together gain most."""
    rng, box, count = context.rng, context.box, len(moves) // OFFERS
    (order,) = skyline.neighbours(skyline.draw(1, rng))
    rays = np.flatnonzero(np.isin(skyline.owners, order[:_STRETCH]))
    weave = Weave.of(skyline, skyline.draw(2 * count, rng, rays), moves, context)
    # A plateau counts once, or the nearest points might show no slope at all.
    known = [*(skyline.members[k] for k in order[:_AROUND]), *recent]
    pool, starts = list({outcome(each.score): each for each in known}.values()), weave.starts
    points, centre = np.array([each.point for each in pool]), starts.mean(axis=0)
    near = list(dict.fromkeys([0, *_nearest(points, starts[: 2 * count], context)]))
    # At every size of stretch the points look alike to the process, so its lengths carry over.
    zoom = 0.3 / max(math.sqrt(np.square(points[near] - centre).mean()), 1e-9)

    def local(points: Array) -> Array:
        return np.where(box.unordered, points, 0.5 + (points - centre) * zoom)

    forecast = Forecast.of(
        [process], 1, local(points[near]), [pool[k].score for k in near], skyline
    )
    shares, chance = forecast(local(box.round_all(weave.points)), _DARING)
    rays = rays[:: len(rays) // _RAYS + 1]
    lengths, reach, chosen = skyline.lengths(shares, rays), skyline.reach[rays], list[int]()
    for _ in range(count):
        merits = log_gains(skyline, lengths, reach) + chance
        merits[chosen] = -np.inf
        chosen.append(int(merits.argmax()))
        reach = np.maximum(reach, lengths[chosen[-1]])
    return weave.only(chosen)


def _nearest(points: Array, starts: Array, context: Context) -> list[int]:
    """Points all but on top of each other, as those of a gradient are, count once."""
    gaps = distances(points, starts, 1.0, context.box.unordered).min(axis=1)
    order = gaps.argsort(kind="stable")
    extent = np.linalg.norm(starts - starts.mean(axis=0), axis=1).max()
    cell = _CELL * max(gaps[order[:_FITTED][-1]], extent, 1e-9)
    # Irrational weights make one number of a cell's coordinates, which is quicker to sort.
    keys = (np.floor(points[order] / cell) * np.sqrt(np.arange(2, context.n + 2))).sum(axis=1)
    places: list[int] = order[np.sort(np.unique(keys, return_index=True)[1])][:_FITTED].tolist()
    return places
