"""Models of each objective, which choose among the points that relinking offers along a front."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from evopr_asktell._models.knobs import K
from evopr_asktell._models.normal import log_chance, log_gain
from evopr_asktell._models.process import Posterior, Process, distances
from evopr_asktell._searches.base import Context, Score, Several, Solution
from evopr_asktell._searches.default.atlas import limits_of
from evopr_asktell._searches.default.paths import mutated
from evopr_asktell._searches.default.prospect import Branch, Prospect, choose, taught
from evopr_asktell._searches.default.skyline import Skyline
from evopr_asktell._searches.default.weaving import Move, Weave
from evopr_asktell._space.box import Array, Indices


@dataclass(eq=False)
class Forecast:
    """One fit of every objective and every constraint."""

    fit: Posterior
    base: Array
    mean: Array
    spread: Array

    @classmethod
    def of(
        cls, process: Process, news: int, points: Array, scores: list[Score], skyline: Skyline
    ) -> Forecast:
        """The scores that have values come first. Points beyond the scores are in flight."""
        shares = skyline.shares(np.array([s.losses for s in scores if isinstance(s, Several)]))
        base = shares.min(axis=0)
        heights = np.log1p(shares - base)  # what lies far behind the front is drawn in
        mean, spread = heights.mean(axis=0), heights.std(axis=0) + 1e-12
        limits = limits_of(scores, len(shares))
        fit = taught(process, news, points, (heights - mean) / spread, limits)
        return cls(fit, base, mean, spread)

    def __call__(self, points: Array, daring: float) -> tuple[Array, Array]:
        """The shares that points have if they are lucky, and the log of their chance to count."""
        (means, errors), m = self.fit(points), len(self.base)
        chance = log_chance(-means[:, m:] / errors[:, None]).sum(axis=1)
        return self.shares(means[:, :m] - daring * errors[:, None]), chance

    def shares(self, heights: Array) -> Array:
        shares: Array = self.base + np.expm1(np.minimum(heights * self.spread + self.mean, 20))
        return shares


@dataclass(eq=False)
class Outlook(Prospect):
    """The global model. It looks for the largest gain in hypervolume."""

    skyline: Skyline | None = None

    def best(self, branch: Branch | None, flying: Array, ceiling: float, context: Context):
        atlas, known, skyline, rng = self.atlas, self.atlas.known, self.skyline, context.rng
        taken, held = np.concatenate([known, flying]), self.way_to(branch) if branch else {}
        valued = [k for k, score in enumerate(atlas.scores) if isinstance(score, Several)]
        failed = [k for k, score in enumerate(atlas.scores) if not isinstance(score, Several)]
        if len(valued) < 2:
            return None
        shares = skyline.shares(np.array([atlas.scores[k].losses for k in valued]))
        rays = np.arange(16, len(skyline.reach), 32)
        lags = (np.maximum(skyline.reach[rays], -1e9) - skyline.lengths(shares, rays)).min(axis=1)
        excess = [atlas.scores[k][0] for k in valued]
        order = np.lexsort((lags, excess))
        if len(order) > 120:
            order = np.append(order[:60], order[60:][np.arange(60) * (len(order) - 60) // 60])
        ranked = np.array(valued)[order].tolist()
        places = ranked + failed[-30:]
        news, self.learnt = len(known) - self.learnt, len(known)
        scores = [atlas.scores[k] for k in places]
        points = np.concatenate([known[places], flying])
        forecast = Forecast.of(self.process, news, points, scores, skyline)
        rays = np.sort(rng.choice(len(skyline.reach), 64, replace=False))
        reach = skyline.reach[rays]
        if len(flying):
            hoped = skyline.lengths(forecast(flying, 0)[0], rays)
            reach = np.maximum(reach, hoped.max(axis=0))

        def merit(points: Array) -> Array:
            shares, merits = forecast(points := atlas.masked(points), K.get("kappa", 1.6))
            if skyline.members:  # until then, any feasible point will do
                merits += _log_gains(skyline, skyline.lengths(shares, rays), reach)
            merits[atlas.near(points, taken).any(axis=1)] = -np.inf
            return merits

        starts = atlas.points[np.resize(ranked[:6], 60)]
        candidates = [rng.random((K.get("strangers", 0), context.n))]
        if skyline.members:
            moves = rng.integers(len(Move) if self.relinks else Move.BETWEEN, size=K.get("cands", 120))
            weave = Weave.of(skyline, skyline.draw(30, rng), moves, context)
            starts = np.array([parent.point for parent in weave.parents[:60]])
            candidates.append(weave.points)
        candidates.append(mutated(starts, K.get("far", 0.4), context))
        return choose(np.concatenate(candidates), merit, held, context)


def _log_gains(skyline: Skyline, lengths: Array, reach: Array) -> Array:
    """Of points that would gain nothing, those that come nearest are best."""
    gains = np.maximum(skyline.volume(lengths) - skyline.volume(reach), 0).sum(axis=1)
    logs: Array = np.log(gains + 1e-9) + 100 * np.minimum((lengths - reach).max(axis=1), 0)
    return logs


def sifted(
    process: Process,
    skyline: Skyline,
    recent: list[Solution],
    moves: Indices,
    count: int,
    context: Context,
) -> Weave:
    """The best points for one stretch of the front, by a model of that stretch alone."""
    rng, unordered = context.rng, context.box.unordered
    (order,) = skyline.neighbours(skyline.draw(1, rng))
    stretch = order[: K.get("stretch", 24)]
    rays = np.flatnonzero(np.isin(skyline.owners, stretch))
    weave = Weave.of(skyline, skyline.draw(count * 2, rng, rays), moves, context)
    pool = [*(skyline.members[k] for k in order[:K.get("pool", 60)]), *recent]
    points = np.array([each.point for each in pool])
    starts = np.array([parent.point for parent in weave.parents[: 2 * count]])
    gaps = distances(points, starts, 1.0, unordered).min(axis=1)
    near = gaps.argsort(kind="stable")[:400]
    centre = starts.mean(axis=0)
    radius = max(gaps[near[:K.get("fitted", 80)][-1]], np.linalg.norm(starts - centre, axis=1).max(), 1e-9)
    # Points all but on top of each other, as those of a gradient are, count once.
    cells = np.floor(points[near] / (radius * K.get("cell", 0.02))) @ np.sqrt(np.arange(2, context.n + 2))
    near = near[np.sort(np.unique(cells, return_index=True)[1])][: K.get("fitted", 80)].tolist()
    near.sort(key=lambda k: not isinstance(pool[k].score, Several))
    zoom = np.sqrt(context.n) * K.get("zoom", 0.3) / max(np.sqrt(np.square(points[near] - centre).sum(axis=1).mean()), 1e-9)

    def local(points: Array) -> Array:
        return np.where(unordered, points, 0.5 + (points - centre) * zoom)

    forecast = Forecast.of(process, 1, local(points[near]), [pool[k].score for k in near], skyline)
    shares, chance = forecast(local(context.box.round_all(weave.points)), K.get("lkappa", 0.5))
    rays = rays[:: len(rays) // 128 + 1]
    lengths, reach, chosen = skyline.lengths(shares, rays), skyline.reach[rays], list[int]()
    for _ in range(count):
        merits = _log_gains(skyline, lengths, reach) + chance
        merits[chosen] = -np.inf
        chosen.append(int(merits.argmax()))
        reach = np.maximum(reach, lengths[chosen[-1]])
    return weave.only(chosen)
