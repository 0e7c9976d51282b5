"""The default method for several objectives."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from evopr_asktell._machine.adaptive import Adaptive
from evopr_asktell._machine.base import Machine
from evopr_asktell._machine.elite import EliteSet
from evopr_asktell._method import Method
from evopr_asktell._models.normal import log_chance
from evopr_asktell._models.process import Process, distances
from evopr_asktell._searches.base import *
from evopr_asktell._searches.default.atlas import Atlas, limits_of
from evopr_asktell._searches.default.prospect import Prospect, choose, taught
from evopr_asktell._searches.default.skyline import Skyline
from evopr_asktell._searches.default.spread import DESIGN_SIZE, spread_points
from evopr_asktell._searches.default.weaving import FIRST_STEP, RELINKING, Move, Weave
from evopr_asktell._searches.paper.design import Design
from evopr_asktell._searches.trail import Trail
from evopr_asktell._space.box import Array

K = {}

DESCENT, MODEL = len(Move), len(Move) + 1


@dataclass(eq=False)
class Errand:
    machine: Adaptive
    low: Array
    weights: Array
    sharp: float
    until: int

    def read(self, score):
        if not isinstance(score, Several):
            return score
        terms = (np.array(score.losses) - self.low) * self.weights
        if self.sharp:
            top = terms.max()
            value = float(top + math.log(np.exp((terms - top) * self.sharp).sum()) / self.sharp)
        else:
            value = float(terms.sum())
        return Constrained.of(value, score.constraints) if score.constraints else (0.0, value)

    mark: Score = FAILED
    idle: int = 0
    patience: int = 0

    def see(self, scores):
        best = min(scores)
        self.idle += len(scores)
        if best[0] < self.mark[0] or (best[0] == self.mark[0] and best[1] < self.mark[1] - K.get("tol", 1e-3)):
            self.mark, self.idle = best, 0

    @property
    def over(self):
        m = self.machine
        settled = K.get("settle", 1) and any(getattr(s, "settled", False) for s in m.running)
        return m.context.evaluations >= self.until or self.idle > self.patience or settled or (m.descent.polished < FAILED and m.descent.run is None and m.findings.kind.name in ("VALLEYS",))


@dataclass(eq=False)
class Frontier(Machine):
    skyline: Skyline | None = None
    recent: list[Solution] = field(default_factory=list)
    errand: Errand | None = None
    errands: int = 0
    running: dict = field(default_factory=dict)
    rates: Array = field(default_factory=lambda: np.zeros(MODEL + 1))
    tries: Array = field(default_factory=lambda: np.zeros(MODEL + 1))
    debt: float = 0.0
    credit: float = 0.0
    prospect: Prospect | None = None
    spent: Array = field(default_factory=lambda: np.zeros(MODEL + 1))

    @classmethod
    def start(cls, method, context):
        self = cls(method, context, EliteSet(5, 0.05, context.box))
        if "global" not in method.without and context.n <= 32:
            self.prospect = Prospect(
                Atlas.empty(context.box), Process.start(context.box.unordered), True
            )
        return self

    def recover(self, trail):
        for k in range(len(trail)):
            self._take(trail[k], None)
        if len(trail) >= DESIGN_SIZE:
            self.running[d := Design(trail.points)] = None
            self.close(d)

    def _take(self, solution, arm, step=FIRST_STEP):
        self.recent.append(solution)
        if len(self.recent) > 1200:
            del self.recent[DESIGN_SIZE:600]
        gain = 0.0
        if self.skyline and isinstance(solution.score, Several) and not solution.score[0]:
            gain = self.skyline.admit(solution.point, np.array(solution.score.losses), step)
        if arm is not None:
            self.spent[arm] += 1
            keep = 1 - 1 / (K.get("mem", 20) + K.get("memf", 0.1) * self.context.evaluations)
            self.rates *= keep
            self.tries *= keep
            self.rates[arm] += gain ** K.get("gp", 1.0)
            self.tries[arm] += 1
        return gain

    def _worth(self):
        mean = self.rates.sum() / max(self.tries.sum(), 1) + 1e-300
        return (self.rates + mean * K.get("prior", 1)) / (self.tries + K.get("prior", 1)) / mean

    def open(self):
        context = self.context
        if self.skyline is None:
            if self.running:
                return None
            search = Design(spread_points(context))
            self.running[search] = None
            return search
        sky = self.skyline
        sky.review()
        if self.errand and self.errand.over:
            self.errand = None
        if self.debt <= 0 or not sky.count:
            if self.errand is None:
                self.errand = self._errand()
            if search := self.errand.machine.open():
                self.running[search] = self.errand
                return search
        if not sky.count:
            return None
        worth = self._worth()[:DESCENT] + K.get("floor", 0.15)
        if "relinking" in self.method.without:
            worth[list(RELINKING)] = 0
        worth[list(K.get("off", ()))] = 0
        count = max(min(context.width, 32), min(2 + context.evaluations // 100, 16))
        search = Weave.of(sky, context.rng.choice(DESCENT, count, p=worth / worth.sum()), context)
        self.running[search] = None
        self.debt = max(self.debt - count * self._odds(), -count)
        return search

    def _odds(self):
        if self.errands + (self.errand is None) <= len(self.skyline.low) + 1:
            return K.get("open", 4)
        worth = self._worth()
        rest = worth[:DESCENT] @ self.tries[:DESCENT] / max(self.tries[:DESCENT].sum(), 1e-9)
        return min(max(worth[DESCENT] / (rest + 1e-9), K.get("omin", 0.3)), K.get("omax", 2))

    def _errand(self):
        sky, context = self.skyline, self.context
        m, n, k = len(sky.low), context.n, self.errands
        self.errands += 1
        low, sharp = sky.low.copy(), 0.0
        if k == 0 or not sky.count:
            weights = np.ones(m)
        elif k <= m:
            weights = np.full(m, K.get("alpha", 0.01))
            weights[k - 1] = 1
        else:
            ray = sky.draw(1, context.rng)[0]
            if context.rng.random() < K.get("cheb", 0):
                weights, low, sharp = (
                    sky.slants[:, ray] / sky.slants[:, ray].min(),
                    low + 1.1 * sky.unit,
                    K.get("sharp", 10),
                )
                weights = np.minimum(weights, 30)
            else:
                weights = context.rng.dirichlet(np.ones(m))
        length = max(
            K.get("share", 0.2) * (context.budget or 3 * context.evaluations) / (m + 1),
            K.get("least", 4) * n + 10,
        )
        length = int(min(length, K.get("longest", 200) * n) * (K.get("first", 1) if k == 0 else 1))
        known = self.recent[:DESIGN_SIZE] + self.recent[DESIGN_SIZE:][-K.get("trail", 400) :]
        points, scores = [s.point for s in known], [s.score for s in known]
        for place in (
            np.unique(sky.owners[:: len(sky.owners) // 64]).tolist() + sky.ends().tolist()
            if sky.count
            else ()
        ):
            if not (sky.points[place] == np.array(points)).all(axis=1).any():
                points.insert(DESIGN_SIZE, sky.points[place].copy())
                scores.insert(DESIGN_SIZE, Several.having(tuple(sky.losses[place].tolist()), ()))
        budget = len(points) + length
        inner = replace(
            context,
            budget=max(budget, 100) if K.get("notshort", 0) else budget,
            evaluations=len(points),
        )
        machine = Adaptive.start(Method.auto(without=[*self.method.without, "global"]), inner)
        errand = Errand(machine, low, weights / sky.unit, sharp, budget)
        machine.recover(Trail(np.array(points), read := [errand.read(s) for s in scores]))
        errand.mark, errand.patience = min(read), max(K.get("pat", 3) * n + 10, K.get("patf", 0.25) * length)
        return errand

    def observe(self, search, batch, scores):
        errand, box = self.running[search], self.context.box
        if errand:
            for index, score in enumerate(scores):
                self._take(Solution(box.round(batch[index]), score), DESCENT)
            self.debt += len(scores)
            errand.machine.context.evaluations += len(scores)
            errand.machine.observe(search, batch, read := [errand.read(s) for s in scores])
            errand.see(read)
            return
        search.observe(batch, scores)
        for index, score in enumerate(scores):
            solution = Solution(box.round(batch[index]), score)
            if isinstance(search, Weave):
                search.report(
                    index,
                    self._take(solution, search.moves[index], search.steps[index]),
                    self.skyline,
                )
            else:
                self._take(solution, None)

    def close(self, search):
        if errand := self.running.pop(search):
            if (follows := errand.machine.close(search)) and not errand.over:
                self.running[follows] = errand
                return follows
        elif isinstance(search, Design):
            losses = np.array([s.score.losses for s in self.recent if isinstance(s.score, Several)])
            if len(losses) > 1:
                low = losses.min(axis=0)
                unit = np.median(losses, axis=0) - low
                self.skyline = Skyline.empty(
                    self.context.n, low, np.where(unit > 0, unit, 1.0), self.context.rng
                )
                for s in self.recent:
                    if isinstance(s.score, Several) and not s.score[0]:
                        self.skyline.admit(s.point, np.array(s.score.losses), FIRST_STEP)
        return None

    def spare(self):
        return self.context.rng.random(self.context.n), Phase.DESIGN

    def offer(self, solution):
        self._take(solution, MODEL)

    @property
    def attentive(self):
        c = self.context
        if self.prospect and c.evaluations >= K.get("mlimit", 300) * min(
            1, 30 * c.n / (c.budget or 1)
        ):
            self.prospect = None
        return self.prospect is not None

    def note(self, point, score, detail, awaited):
        import evopr_asktell._searches.default.atlas as A
        A._NEAR = K.get('near', 0.01)
        self.prospect.atlas.add(point, score, detail and detail.unused)

    def prefers_model(self, idle):
        if not (self.skyline and self.skyline.count):
            return False
        if idle or self.context.evaluations < K.get("ma", 10) + K.get("mb", 3) * self.context.n:
            return True
        w = self._worth()
        rest = (
            self.rates[:MODEL].sum()
            / max(self.tries[:MODEL].sum(), 1)
            / (self.rates.sum() / max(self.tries.sum(), 1) + 1e-300)
        )
        odds = (w[MODEL] / (rest + 1e-9)) ** K.get("mpow", 2)
        self.credit += min(max(odds / (1 + odds), K.get("mmin", 0.1)), K.get("mmax", 0.9))
        due = self.credit >= 1
        self.credit -= due
        return due

    def pick(self, flying):
        p, sky, context = self.prospect, self.skyline, self.context
        atlas, rng = p.atlas, context.rng
        sky.review()
        places = [k for k, s in enumerate(atlas.scores) if isinstance(s, Several)]
        losses = np.array([atlas.scores[k].losses for k in places])
        rays = np.arange(16, len(sky.reach), 32)
        lag = (sky.reach[rays] - sky.lengths(losses, rays)).min(axis=1)
        order = lag.argsort()
        if len(order) > 120:
            order = np.concatenate(
                [order[:60], order[60:][np.arange(60) * (len(order) - 60) // 60]]
            )
        places, losses = np.array(places)[order], losses[order]
        shares = sky.shares(losses)
        base = shares.min(axis=0)
        soft = K.get("soft", 1.0)
        H = np.log1p((shares - base) / soft)
        mean, sd = H.mean(axis=0), H.std(axis=0) + 1e-9
        news, p.learnt = len(atlas.scores) - p.learnt, len(atlas.scores)
        known = atlas.known
        fit = taught(
            p.process,
            news,
            np.concatenate([known[places], flying]),
            (H - mean) / sd,
            np.empty((len(H), 0)),
        )
        rays = np.sort(rng.choice(len(sky.reach), K.get("nrays", 64), replace=False))
        back = lambda h: sky.low + sky.unit * (base + soft * np.expm1(h * sd + mean))
        reach = sky.reach[rays]
        if len(flying):
            reach = np.maximum(reach, sky.lengths(back(fit.smoothed()[len(H) :]), rays).max(axis=0))

        def merit(points):
            means, errors = fit(points)
            lengths = sky.lengths(back(means - K.get("kappa", 1.0) * errors[:, None]), rays)
            gains = np.maximum(sky.volume(lengths) - sky.volume(reach), 0).sum(axis=1)
            merits = np.where(gains > 0, gains, (lengths - reach).max(axis=1))
            merits[(distances(points, np.concatenate([known, flying]), 1.0, context.box.unordered) < K.get('near', 0.01)).any(axis=1)] = -np.inf
            return merits

        from evopr_asktell._searches.default.paths import mutated

        count = K.get("cands", 120)
        moves = rng.integers(DESCENT, size=count)
        if "relinking" in self.method.without:
            moves = rng.integers(Move.STEP, DESCENT, size=count)
        w = Weave.of(sky, moves, context)
        points = np.concatenate(
            [
                w.points,
                mutated(sky.points[w.places[: K.get("muts", 60)]], K.get("far", 0.4), context),
            ]
        )
        return choose(points, merit, {}, context)
