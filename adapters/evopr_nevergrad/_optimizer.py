"""The optimizer classes: Nevergrad's calls, passed on to an ask/tell search."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from nevergrad import errors, p
from nevergrad.optimization import base

import evopr_asktell
from evopr_asktell import Method
from evopr_nevergrad._axes import Array, Box, holds
from evopr_nevergrad._parameters import Layout, cheap_violation

# What Nevergrad makes of NaN and infinity before a chain or a portfolio passes them on.
_CLIPPED = 5e20
# A new box starts a new search, so every axis first gets about this many tells to reach its edge.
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
        self._backlog: list[tuple[Array, Score]] = []  # what the next search starts from
        self._pending: dict[str, tuple[int, Array]] = {}  # the search's id and point, by uid
        self._best: tuple[Array, Score, p.Parameter] | None = None

    def tell(
        self,
        candidate: p.Parameter,
        loss: Any,
        constraint_violation: Any = None,
        penalty_style: Any = None,
    ) -> None:
        """As in Nevergrad, but the search gets the loss and the violation apart and unclipped."""
        super().tell(candidate, loss, constraint_violation, penalty_style)
        violation = cheap_violation(candidate)
        if constraint_violation is not None:
            limits = np.asanyarray(constraint_violation, dtype=float)
            limits = limits.filled(math.nan) if hasattr(limits, "filled") else limits
            violation += float(np.sum(np.maximum(limits, 0.0)))
        loss = float(loss if isinstance(loss, float) else np.ravel(loss)[0])
        if loss < math.inf and loss != _CLIPPED:
            self._report(candidate, (math.inf if math.isnan(violation) else violation, loss))
        else:
            self._report(candidate, _FAILED)

    def recommend(self) -> p.Parameter:
        """The best feasible candidate told. Without one, or under noise, Nevergrad's choice."""
        # Nevergrad's archive misranks large losses, above all at a point that was told twice.
        if self._best is not None and self.parametrization.function.deterministic:
            _, (violation, _), candidate = self._best
            if violation == 0:
                return candidate
        return super().recommend()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_layout"}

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
            # It has no loss, so one is made up only while the way to a feasible point is sought.
            seeking = self._best is None or self._best[1][0] > 0
            violation = cheap_violation(candidate) if seeking else 0
            self._report(candidate, (violation, 0.0) if violation > 0 else _FAILED)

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
        known = [(x, score) for x, score in self._backlog if holds(box, x)]
        tried = self._box is not None or any(np.array_equal(x, axes.initial) for x, _ in known)
        try:
            search = evopr_asktell.EvoPR(
                axes.variables(box),
                budget=self._budget_after(len(known)),
                seed=int(self.parametrization.random_state.randint(2**32, dtype=np.uint32)),
                workers=self.num_workers,
                x0=axes.initial if holds(box, axes.initial) and not tried else None,
                method=self._method,
            )
        except ValueError as error:
            raise errors.NevergradValueError(
                f"EvoPR cannot search this parametrization of {len(axes.kinds):,} variables "
                f"with num_workers={self.num_workers}, because its {error}"
            ) from None
        for x, score in known:
            search.add(x, *_outcome(score))
        self._box, self._backlog = box, []
        return search

    def _report(self, candidate: p.Parameter, score: Score) -> None:
        id, x = self._pending.pop(candidate.uid, None) or (None, self._layout.vector(candidate))
        if id is None and np.isnan(x).any():
            return
        if is_best := score < (self._best[1] if self._best else _FAILED):
            self._best = x, score, candidate
        search, box = self._search, self._box
        if search is None or box is None:
            self._backlog.append((x, score))
            return
        if id is not None:
            search.tell(id, *_outcome(score))
        elif holds(box, x):
            search.add(x, *_outcome(score))
        elif not is_best:
            return
        is_due = search.nfev % (_PATIENCE * (len(x) + 1)) == 0 or (id is None and is_best)
        if is_due and self._best and self._layout.axes.outgrows(box, self._best[0]):
            # Candidates still out will come back as foreign points.
            self._search, self._pending, self._backlog = None, {}, [self._best[:2]]


class ParametrizedEvoPR(base.ConfiguredOptimizer):  # type: ignore[misc]
    """EvoPR with another method, for wherever Nevergrad takes an optimizer class.

    Args:
        method: "auto", "paper", "static" or an `evopr_asktell.Method`.
    """

    def __init__(self, *, method: str | Method = "auto") -> None:
        super().__init__(EvoPR, {"method": method})


EvoPRPaper = ParametrizedEvoPR(method="paper").set_name("EvoPRPaper", register=True)


def _outcome(score: Score) -> tuple[float, list[float] | None]:
    """A score as the value and the constraints of a tell."""
    violation, loss = score
    return loss, [violation] if violation else None
