"""The optimizer classes: Nevergrad's calls, passed on to an ask/tell search."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np
from nevergrad import errors, p
from nevergrad.optimization import base

import evopr_asktell
from evopr_asktell import Method
from evopr_nevergrad._axes import Array, Box, holds
from evopr_nevergrad._parameters import Layout, cheap_values

# What Nevergrad makes of NaN and infinity before a chain or a portfolio passes them on.
_CLIPPED = 5e20
# A new box interrupts the search, so every axis first gets about this many tells to reach its edge.
_PATIENCE = 4

Score = tuple[float, float]  # (violation, loss), in the order that the search ranks by
_FAILED: Score = (math.inf, math.inf)


@base.registry.register
class EvoPR(base.Optimizer):  # type: ignore[misc]
    """Evolutionary path relinking, for any parametrization and one objective.

    Args:
        parametrization: A Nevergrad parameter, or the length of an unbounded array.
        budget: How many evaluations are planned. It can be raised later.
        num_workers: How many evaluations will be in flight at a time.
        method: "auto", "paper", "static" or an `evopr_asktell.Method`.
    """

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
        self._known: list[tuple[Array, float, list[float]]] = []  # what a new search starts from
        self._count = 0  # how many constraints the search is told of
        self._seeking = True  # until a candidate that passes the cheap constraints has a loss
        self._pending: dict[str, tuple[int, Array]] = {}  # the search's id and point, by uid
        self._best: tuple[Array, Score, p.Parameter] | None = None

    def tell(
        self,
        candidate: p.Parameter,
        loss: Any,
        constraint_violation: Any = None,
        penalty_style: Any = None,
    ) -> None:
        """As in Nevergrad, but the search gets the loss and each constraint, unclipped."""
        super().tell(candidate, loss, constraint_violation, penalty_style)
        told = np.asanyarray(() if constraint_violation is None else constraint_violation, float)
        told = told.filled(math.nan) if hasattr(told, "filled") else told
        loss = float(loss if isinstance(loss, float) else np.ravel(loss)[0])
        failed = not loss < math.inf or loss == _CLIPPED
        self._report(candidate, math.nan if failed else loss, told.ravel().tolist())

    def recommend(self) -> p.Parameter:
        """The best feasible candidate told, or under noise the point that EvoPR recommends."""
        if self._best is None or self._best[1][0] or self._seeking:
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
        return {name: value for name, value in vars(self).items() if name != "_layout"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_backlog" in state:  # from the first release, which summed the violations
            old = self.__dict__.pop("_backlog")
            self._known = [(x, loss, [v] if v and loss < math.inf else []) for x, (v, loss) in old]
            self._count = max((len(limits) for *_, limits in self._known), default=0)
            self._seeking = self._best is None or self._best[2].loss is None

    def _internal_ask_candidate(self) -> p.Parameter:
        if self._search is None:
            self._search = self._start()
        # Rejected and foreign points are evaluations to the search, but cost none of the budget.
        budget = self._budget_after(self._search.nfev + len(self._pending))
        if budget != self._search.budget:
            self._search.budget = budget
        asked = self._search.ask()
        candidate = self._layout.candidate(asked.x)
        self._pending[candidate.uid] = asked.id, asked.x
        return candidate

    def _internal_tell_candidate(self, candidate: p.Parameter, loss: float) -> None:
        """Takes a candidate that a cheap constraint rejected. `tell` takes all others."""
        if candidate.loss is None:
            self._report(candidate, math.nan, [])

    def _num_objectives_set_callback(self) -> None:
        if (count := self.num_objectives) > 1:
            self._num_objectives = 0  # a refused tell changes nothing
            raise errors.NevergradValueError(
                f"loss has {count} objectives, and EvoPR minimizes one: combine them, give the "
                "others as constraint_violation, or use a multi-objective optimizer such as DE."
            )

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self.parametrization)

    def _budget_after(self, counted: int) -> int | None:
        return None if self.budget is None else max(1, counted + int(self.budget) - self.num_ask)

    def _start(self) -> evopr_asktell.EvoPR:
        """A search of a box that suits the best point so far."""
        axes = self._layout.axes
        box = self._box or axes.box_around(axes.initial)
        if self._best is not None and axes.outgrows(box, self._best[0]):
            box = axes.box_around(self._best[0])
        known = [row for row in self._known if holds(box, row[0])]
        tried = self._box is not None or any(np.array_equal(x, axes.initial) for x, *_ in known)
        try:
            search = evopr_asktell.EvoPR(
                axes.variables(box),
                budget=self._budget_after(len(known)),
                seed=int(self.parametrization.random_state.randint(2**32, dtype=np.uint32)),
                workers=self.num_workers,
                x0=axes.initial if holds(box, axes.initial) and not tried else None,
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

    def _report(self, candidate: p.Parameter, loss: float, told: list[float]) -> None:
        asked = self._pending.get(candidate.uid)
        x = asked[1] if asked else self._layout.vector(candidate)
        if np.isnan(x).any():
            return
        loss, limits = self._outcome(loss, cheap_values(candidate), told)
        if is_best := (score := _score(loss, limits)) < (self._best[1] if self._best else _FAILED):
            self._best = x, score, candidate
        if (search := self._search) is None or self._box is None:
            self._known.append((x, loss, limits))
            return
        if asked := self._pending.pop(candidate.uid, None):
            search.tell(asked[0], loss, limits, unused=self._layout.unused(x))
        elif is_best or holds(self._box, x):
            if is_best:
                self._widen(search, self._box)
            search.add(x, loss, limits, unused=self._layout.unused(x))
        if search.nfev % (_PATIENCE * (len(x) + 1)) == 0:
            self._widen(search, self._box)

    def _widen(self, search: evopr_asktell.EvoPR, box: Box) -> None:
        axes = self._layout.axes
        if self._best is not None and axes.outgrows(box, self._best[0]):
            self._box = axes.box_around(self._best[0])
            search.change_space(axes.variables(self._box))

    def _outcome(
        self, loss: float, cheap: list[float], told: list[float]
    ) -> tuple[float, list[float]]:
        """What to tell the search. A new one takes over if its record would not match that."""
        limits, rejected = cheap + told, any(value > 0 for value in cheap)
        seeking = self._seeking and bool(cheap) and (rejected or math.isnan(loss))
        if seeking:
            # Only the violation shows the way, and the search ignores it without a loss. A
            # constraint joins once it has been reached: until then it would drown the others.
            reached = len(list(takewhile(lambda value: not math.isnan(value), cheap)))
            loss, limits = 0.0 if rejected else loss, cheap[: max(reached, self._count)]
        if len(limits) > self._count or seeking != self._seeking:
            self._start_again(keep=not self._seeking)
            self._count, self._seeking = max(self._count, len(limits)), seeking
        return loss, self._padded(loss, limits)

    def _start_again(self, keep: bool) -> None:
        if self._search is not None and self._search.nfev:
            told = self._search.evaluations if keep else ()
            self._known = [(row.x, row.value, list(row.constraints)) for row in told]
            self._search, self._pending = None, {}  # those still out come back as foreign points
        if not keep:  # made-up losses must not pass for real ones
            self._known, self._best = [], None

    def _padded(self, loss: float, limits: list[float]) -> list[float]:
        """To Nevergrad, an evaluation satisfies a constraint that it does not mention."""
        return limits + [0.0 if loss < math.inf else math.nan] * (self._count - len(limits))


class ParametrizedEvoPR(base.ConfiguredOptimizer):  # type: ignore[misc]
    """EvoPR with another method, for wherever Nevergrad takes an optimizer class.

    Args:
        method: "auto", "paper", "static" or an `evopr_asktell.Method`.
    """

    def __init__(self, *, method: str | Method = "auto") -> None:
        super().__init__(EvoPR, {"method": method})


EvoPRPaper = ParametrizedEvoPR(method="paper").set_name("EvoPRPaper", register=True)


def _score(loss: float, limits: list[float]) -> Score:
    violation = sum(math.inf if math.isnan(value) else max(value, 0.0) for value in limits)
    return _FAILED if math.isnan(loss) else (violation, loss)
