"""The optimizer classes: Nevergrad's calls, passed on to an ask/tell search."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np
from nevergrad import errors, p
from nevergrad.optimization import base
from nevergrad.optimization.multiobjective import HypervolumePareto

import evopr_asktell
from evopr_asktell import Method
from evopr_nevergrad._axes import Array, Box, holds
from evopr_nevergrad._front import Front
from evopr_nevergrad._parameters import Layout, cheap_values

# What Nevergrad makes of NaN and infinity before a chain or a portfolio passes them on.
_CLIPPED = 5e20
# A new box interrupts the search, so every axis first gets about this many tells to reach its edge.
_PATIENCE = 4

Loss = float | list[float]  # a failure is one NaN, however many objectives there are
Score = tuple[float, float]  # (violation, loss), in the order that the search ranks by
_FAILED: Score = (math.inf, math.inf)


@base.registry.register
class EvoPR(base.Optimizer):  # type: ignore[misc]
    """A Nevergrad optimizer that searches with EvoPR, for one objective or several.

    Nevergrad's registry has it as "EvoPR". To make a run repeatable, call
    `optimizer.parametrization.random_state.seed(0)` before the first `ask`.

    Args:
        parametrization: What to search: a Nevergrad parameter such as `ng.p.Array` or
            `ng.p.Instrumentation`. A whole number stands for an array of that length without
            bounds.
        budget: How many evaluations you plan. `minimize` needs it and stops there, while `ask`
            may go past it. You can raise `optimizer.budget` later and go on.
        num_workers: How many evaluations will run at the same time.
        method: Which search to use: "auto" for the default, "paper" for the paper's method,
            "static" for its static variant, or an `evopr_asktell.Method` with options of your
            own. Several objectives need the default method.
    """

    _hypervolume_pareto: Any  # Nevergrad's own front, which holds the reference point

    def __init__(
        self,
        parametrization: int | p.Parameter,
        budget: int | None = None,
        num_workers: int = 1,
        *,
        method: str | Method = "auto",
    ) -> None:
        self._method = method if isinstance(method, Method) else Method(method)
        super().__init__(parametrization, budget=budget, num_workers=num_workers)
        self._penalize_cheap_violations = True  # or rejected candidates vanish without a word
        # A dump holds these attributes by name, so they are of builtin and public types only.
        self._search: evopr_asktell.EvoPR | None = None  # made by an ask: users seed until then
        self._box: Box | None = None
        self._known: list[tuple[Array, Loss, list[float]]] = []  # what a new search starts from
        self._count = 0  # how many constraints the search is told of
        self._objectives = 1  # and how many losses
        self._seeking = True  # until a candidate that passes the cheap constraints has a loss
        self._pending: dict[str, tuple[int, Array]] = {}  # the search's id and point, by uid
        self._orphans: dict[str, bytes] = {}  # points still out that an earlier search asked
        self._best: tuple[Array, Score, p.Parameter] | None = None
        self._front = Front()  # stored as a dict

    def tell(
        self,
        candidate: p.Parameter,
        loss: Any,
        constraint_violation: Any = None,
        penalty_style: Any = None,
    ) -> None:
        """Gives a candidate its loss, in any order. The search gets every number unclipped.

        Args:
            candidate: What `ask` returned, or any other child of the parametrization.
            loss: The number to minimize, or a list or array with one for each objective. NaN or
                infinity marks a failed evaluation.
            constraint_violation: A list with a number for each constraint, which is at most 0
                where that constraint is satisfied.
            penalty_style: Nevergrad's weights for its penalty. They do not affect the search.
        """
        given = () if constraint_violation is None else constraint_violation
        told = _numbers("constraint_violation", given)
        if isinstance(loss, list | tuple) or (isinstance(loss, np.ndarray) and loss.ndim):
            loss = _numbers("loss", loss)
        if self._front.members and getattr(candidate, "loss", None) is not None:
            self._front.detach(candidate)
        super().tell(candidate, loss, constraint_violation, penalty_style)
        if isinstance(candidate, p.MultiobjectiveReference):
            candidate = candidate.value
        if candidate is not None:
            self._report(candidate, _loss(loss), told)

    def pareto_front(
        self, size: int | None = None, subset: str = "random", subset_tentatives: int = 12
    ) -> list[p.Parameter]:
        """The feasible candidates that no other one dominates, each with its `losses`.

        With one objective, the list holds only the recommendation.

        Args:
            size: The most candidates to return. Without it, all are returned.
            subset: How Nevergrad picks `size` of them: "random", "loss-covering",
                "domain-covering", "EPS" or "hypervolume".
            subset_tentatives: How many random picks Nevergrad compares to find a good one.
        """
        if self.num_objectives < 2:
            return [self.recommend()]
        if not self._front.members:
            return []
        reference = self._hypervolume_pareto._upper_bounds
        return self._front.chosen(reference, self._rng, size, subset, subset_tentatives)

    def recommend(self) -> p.Parameter:
        """The best feasible candidate told, or under noise the point that EvoPR recommends.

        With several objectives it raises `RuntimeError`, as Nevergrad does: use `pareto_front`.
        """
        if self._best is None or self._best[1][0] or self._seeking or self.num_objectives > 1:
            return super().recommend()
        # A `Constraint` layer moves each point at random, so only a told one has a known value.
        trusted = "Constraint" not in self.parametrization.name
        advised = self._search.result().recommended if self._search and trusted else None
        if advised is None or not advised.error:
            # Nevergrad's archive misranks large losses, above all at a point that was told twice.
            return self._best[2]
        candidate = self._layout.candidate(advised.x)
        candidate.loss = advised.fun
        return candidate

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_layout"}
        return state | {"_front": vars(self._front)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._objectives, self._orphans = 1, {}  # older dumps lack these, and a front
        self.__dict__.update(state)
        self._front = Front(**state.get("_front", {}))
        if "_backlog" in state:  # from the first release, which summed the violations
            old = self.__dict__.pop("_backlog")
            self._known = [(x, loss, [v] if v and loss < math.inf else []) for x, (v, loss) in old]
            self._count = max((len(limits) for *_, limits in self._known), default=0)
            self._seeking = self._best is None or self._best[2].loss is None

    def _internal_ask_candidate(self) -> p.Parameter:
        if self._search is None:
            self._search = self._start()
        # Rejected and foreign points are evaluations to the search, but cost none of the budget.
        budget = self._budget_after(self._search.nfev + len(self._pending) + len(self._orphans))
        if budget != self._search.budget:
            self._search.budget = budget
        asked = self._search.ask()
        while uid := self._orphan_at(asked.x):  # that point is being evaluated already
            del self._orphans[uid]
            self._pending[uid] = asked.id, asked.x
            asked = self._search.ask()
        candidate = self._layout.candidate(asked.x)
        self._pending[candidate.uid] = asked.id, asked.x
        return candidate

    def _internal_tell_candidate(self, candidate: p.Parameter, loss: float) -> None:
        """Takes a candidate that a cheap constraint rejected. `tell` takes all others."""
        if candidate.loss is None:
            self._report(candidate, math.nan, [])

    def _num_objectives_set_callback(self) -> None:
        if (count := self.num_objectives) == 1:
            return
        try:
            evopr_asktell.EvoPR([(0, 1)], objectives=count, method=self._method)
        except ValueError as error:
            self._num_objectives = 0  # a refused tell changes nothing
            raise errors.NevergradValueError(
                f"loss has {count} objectives, which EvoPR cannot search, because its {error}"
            ) from None
        self._no_hypervolume = True

    def _preprocess_multiobjective(self, candidate: p.Parameter) -> float:
        """Skips Nevergrad's hypervolume, which is slow and which the search does not read."""
        if self._hypervolume_pareto is None:
            self._hypervolume_pareto = HypervolumePareto(
                upper_bounds=[math.inf] * self.num_objectives
            )
        # Nevergrad's logger looks here for the least of each loss.
        self._hypervolume_pareto._pf._pareto = [candidate, *(c for _, c in self._front.ends())]
        return 0.0

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self.parametrization)

    def _budget_after(self, counted: int) -> int | None:
        return None if self.budget is None else max(1, counted + int(self.budget) - self.num_ask)

    def _orphan_at(self, x: Array) -> str | None:
        return next((uid for uid, point in self._orphans.items() if point == x.tobytes()), None)

    def _start(self) -> evopr_asktell.EvoPR:
        """A search of a box that suits the best point or the front so far."""
        axes = self._layout.axes
        box = self._box or axes.box_around(axes.initial)
        box = self._wider(box, *(x for x, _ in self._front.members)) or box
        known = [row for row in self._known if holds(box, row[0])]
        tried = self._box is not None or any(np.array_equal(x, axes.initial) for x, *_ in known)
        try:
            search = evopr_asktell.EvoPR(
                axes.variables(box),
                budget=self._budget_after(len(known)),
                seed=int(self.parametrization.random_state.randint(2**32, dtype=np.uint32)),
                workers=self.num_workers,
                x0=axes.initial if holds(box, axes.initial) and not tried else None,
                objectives=self._objectives,
                method=self._method,
                noisy=None if self.parametrization.function.deterministic else True,
            )
        except ValueError as error:
            raise errors.NevergradValueError(
                f"EvoPR cannot search this parametrization of {len(axes.kinds):,} variables "
                f"with num_workers={self.num_workers}, because its {error}"
            ) from None
        for x, loss, limits in known:
            search.add(x, loss, self._padded(loss, limits), unused=self._layout.unused(x))
        self._box, self._known = box, []
        return search

    def _report(self, candidate: p.Parameter, loss: Loss, told: list[float]) -> None:
        asked = self._pending.get(candidate.uid)
        x = asked[1] if asked else self._layout.vector(candidate)
        if np.isnan(x).any():
            return
        loss, limits = self._outcome(loss, cheap_values(candidate), told)
        self._orphans.pop(candidate.uid, None)
        if is_best := (score := _score(loss, limits)) < (self._best[1] if self._best else _FAILED):
            self._best = x, score, candidate
        if isinstance(loss, list) and not score[0]:
            is_best = self._front.offer(x, candidate, loss)
        if (search := self._search) is None or self._box is None:
            self._known.append((x, loss, limits))
            return
        if asked := self._pending.pop(candidate.uid, None):
            search.tell(asked[0], loss, limits, unused=self._layout.unused(x))
        elif is_best or holds(self._box, x):
            if is_best:
                self._widen(search, self._box, x)
            search.add(x, loss, limits, unused=self._layout.unused(x))
        if search.nfev % (_PATIENCE * (len(x) + 1)) == 0:
            self._widen(search, self._box)

    def _widen(self, search: evopr_asktell.EvoPR, box: Box, *newcomers: Array) -> None:
        if wider := self._wider(box, *newcomers):
            self._box = wider
            search.change_space(self._layout.axes.variables(wider))

    def _wider(self, box: Box, *newcomers: Array) -> Box | None:
        """Another box, if the best point, the front's ends or its `newcomers` outgrow this one."""
        axes, best, wider = self._layout.axes, self._best, None
        if not self._front.members:
            return axes.box_around(best[0]) if best and axes.outgrows(box, best[0]) else None
        # Not every member counts: in a variable without effect, some member is always at the rim.
        for x in [x for x, _ in self._front.ends()] + [x for x in newcomers if not holds(box, x)]:
            if axes.outgrows(wider or box, x):
                wider = axes.stretched(wider or box, x)
        return wider

    def _outcome(
        self, loss: Loss, cheap: list[float], told: list[float]
    ) -> tuple[Loss, list[float]]:
        """What to tell the search. A new one takes over if its record would not match that."""
        limits, rejected = cheap + told, any(value > 0 for value in cheap)
        seeking = self._seeking and bool(cheap) and (rejected or _failed(loss))
        if seeking:
            # Only the violation shows the way, and the search ignores it without a loss. A
            # constraint joins once it has been reached: until then it would drown the others.
            reached = len(list(takewhile(lambda value: not math.isnan(value), cheap)))
            loss, limits = 0.0 if rejected else loss, cheap[: max(reached, self._count)]
        objectives = 1 if seeking else max(1, self.num_objectives)
        if len(limits) > self._count or (seeking, objectives) != (self._seeking, self._objectives):
            self._start_again(objectives, keep=not self._seeking)
            self._count, self._seeking = max(self._count, len(limits)), seeking
        return loss, self._padded(loss, limits)

    def _start_again(self, objectives: int, keep: bool) -> None:
        if self._search is not None and (self._search.nfev or objectives != self._objectives):
            told = self._search.evaluations if keep else ()
            self._known = [(r.x, _loss(r.value), list(r.constraints)) for r in told]
            self._orphans |= {uid: x.tobytes() for uid, (_, x) in self._pending.items()}
            self._search, self._pending = None, {}
        self._objectives = objectives
        if not keep:  # made-up losses must not pass for real ones
            self._known, self._best = [], None

    def _padded(self, loss: Loss, limits: list[float]) -> list[float]:
        """To Nevergrad, an evaluation satisfies a constraint that it does not mention."""
        return limits + [math.nan if _failed(loss) else 0.0] * (self._count - len(limits))


class ParametrizedEvoPR(base.ConfiguredOptimizer):  # type: ignore[misc]
    """EvoPR with another method, for wherever Nevergrad takes an optimizer class.

    Call the instance as you would call `EvoPR`: with a parametrization, a budget and a number of
    workers. `set_name(name, register=True)` puts it in Nevergrad's registry.

    Args:
        method: Which search to use: "auto" for the default, "paper" for the paper's method,
            "static" for its static variant, or an `evopr_asktell.Method` with options of your
            own. Several objectives need the default method.
    """

    def __init__(self, *, method: str | Method = "auto") -> None:
        super().__init__(EvoPR, {"method": method})


EvoPRPaper = ParametrizedEvoPR(method="paper").set_name("EvoPRPaper", register=True)


def _numbers(name: str, given: Any) -> list[float]:
    try:
        numbers = np.asanyarray(given, float)
    except (TypeError, ValueError):
        raise errors.NevergradValueError(
            f"{name} is {given!r:.200}: give a number or a list of numbers."
        ) from None
    filled = numbers.filled(math.nan) if hasattr(numbers, "filled") else numbers
    return [float(number) for number in filled.flat]


def _loss(given: Any) -> Loss:
    numbers = _numbers("loss", given)
    if numbers == [_CLIPPED] or not all(number < math.inf for number in numbers):
        return math.nan
    return numbers if len(numbers) > 1 else numbers[0]


def _failed(loss: Loss) -> bool:
    return isinstance(loss, float) and not loss < math.inf


def _score(loss: Loss, limits: list[float]) -> Score:
    """With several objectives it ranks by violation alone, and the front does the rest."""
    violation = sum(math.inf if math.isnan(value) else max(value, 0.0) for value in limits)
    return _FAILED if _failed(loss) else (violation, 0.0 if isinstance(loss, list) else loss)
