"""The global model for several objectives. It looks for the largest gain in hypervolume."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from evopr_asktell._models.process import Process
from evopr_asktell._searches.base import Context, Several
from evopr_asktell._searches.default.atlas import Atlas, thinned
from evopr_asktell._searches.default.forecast import Forecast, log_gains
from evopr_asktell._searches.default.paths import mutated
from evopr_asktell._searches.default.picker import Branch, Picker, choose
from evopr_asktell._searches.default.skyline import Skyline
from evopr_asktell._searches.default.weaving import Weave, moves_of
from evopr_asktell._space.box import Array, Mask

_PARENTS, _WOVEN, _MUTANTS = 30, 120, 60
_FAR = 0.4  # the reach of a mutant
_RAYS = 64  # on which a gain is reckoned
_MOST_DARING = 3.0  # in errors of the model. Each point draws its own, so some explore
_MOST_FAILURES = 30


@dataclass(eq=False)
class Outlook(Picker):
    processes: list[Process]  # one for each objective: they seldom depend on the same variables
    skyline: Skyline | None = None

    @classmethod
    def start(cls, relinks: bool, context: Context) -> Outlook:
        processes = [Process.start(context.box.unordered) for _ in range(context.objectives)]
        return cls(Atlas.empty(context.box), relinks, processes)

    def best(self, branch: Branch | None, flying: Array, context: Context) -> Array | None:
        atlas, known, skyline, rng = self.atlas, self.atlas.known, self.skyline, context.rng
        taken, held = np.concatenate([known, flying]), self.way_to(branch) if branch else {}
        among = self.within(branch)
        if skyline is None or len(ranked := self._ranked(among, skyline)) < 2:
            return self.stranger(held, taken, context) if branch else None
        failed = [k for k in np.flatnonzero(among) if not isinstance(atlas.scores[k], Several)]
        places = ranked + failed[-_MOST_FAILURES:]
        points, scores = np.concatenate([known[places], flying]), [atlas.scores[k] for k in places]
        forecast = Forecast.of(self.processes, self.news(branch), points, scores, skyline)
        rays = rng.choice(len(skyline.reach), _RAYS, replace=False)
        reach, daring = skyline.reach[rays], rng.uniform(0, _MOST_DARING)
        if len(flying):  # as if they were told
            reach = np.maximum(reach, skyline.lengths(forecast(flying, 0)[0], rays).max(axis=0))

        def merit(points: Array) -> Array:
            shares, merits = forecast(points := atlas.masked(points), daring)
            if skyline.members:  # until then, any feasible point will do
                merits += log_gains(skyline, skyline.lengths(shares, rays), reach)
            merits[atlas.near(points, taken).any(axis=1)] = -np.inf
            return merits

        starts, woven = atlas.points[np.resize(ranked[:6], _MUTANTS)], known[:0]
        if skyline.members and not branch:
            moves = rng.integers(moves_of(self.relinks), size=_WOVEN)
            weave = Weave.of(skyline, skyline.draw(_PARENTS, rng), moves, context)
            starts, woven = weave.starts[:_MUTANTS], weave.points
        return choose(np.concatenate([woven, mutated(starts, _FAR, context)]), merit, held, context)

    def _ranked(self, among: Mask, skyline: Skyline) -> list[int]:
        """The places of the points with values, by violation and then by lag behind the front."""
        scores = zip(self.atlas.scores, among, strict=True)
        valued = {k: s for k, (s, counts) in enumerate(scores) if counts and isinstance(s, Several)}
        if not valued:
            return []
        shares = skyline.shares(np.array([score.losses for score in valued.values()]))
        rays = np.arange(16, len(skyline.reach), 32)
        lags = (np.maximum(skyline.reach[rays], 0) - skyline.lengths(shares, rays)).min(axis=1)
        order = np.lexsort((lags, [score[0] for score in valued.values()]))
        return thinned(np.array(list(valued))[order].tolist())
