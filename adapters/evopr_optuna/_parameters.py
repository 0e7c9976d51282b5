"""Learns a study's parameters from its finished trials.

Optuna's intersection space drops a parameter for good once it is absent or changes its range.
This keeps the union. What it learns does not depend on the order in which trials are shown, so
every process that has seen the same trials searches the same space.
"""

from __future__ import annotations

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState

from evopr_optuna._axes import Space

# A parameter with more ranges than this is taken to compute them, not to have been edited.
_MOST_EDITS = 4
_SMALL = 8  # an integer with up to this many values may switch other parameters on


@dataclass
class _Use:
    """A distribution, with the first and the last trial that used it."""

    distribution: BaseDistribution
    first: int
    last: int


@dataclass
class Parameters:
    moving: set[str] = field(default_factory=set)  # their range depends on the trial
    _uses: dict[str, list[_Use]] = field(default_factory=dict)  # oldest first
    _complete: list[int] = field(default_factory=list)  # the numbers of those trials, in order
    _had: Counter[str] = field(default_factory=Counter)  # how many of them had each parameter
    _firsts: dict[str, dict[float, int]] = field(default_factory=dict)  # to have a switch's value

    def learn(self, trial: FrozenTrial) -> None:
        number = trial.number
        if trial.state == TrialState.COMPLETE and trial.distributions:
            insort(self._complete, number)
            self._had.update(trial.distributions.keys())
        for name, distribution in trial.distributions.items():
            if trial.state != TrialState.FAIL and _may_switch(distribution):
                firsts = self._firsts.setdefault(name, {})
                value = distribution.to_internal_repr(trial.params[name])
                firsts[value] = min(number, firsts.get(value, number))
            uses = self._uses.setdefault(name, [])
            if name in self.moving:
                uses[0].first = min(uses[0].first, number)
                continue
            for use in uses:
                if use.distribution == distribution:
                    use.first, use.last = min(use.first, number), max(use.last, number)
                    break
            else:
                uses.append(_Use(distribution, number, number))
            if len(uses) > 1:
                uses.sort(key=lambda use: use.first)
                if len(uses) > _MOST_EDITS or any(a.last > b.first for a, b in pairwise(uses)):
                    self.moving.add(name)

    def space(self) -> Space:
        """The newest distribution of each parameter that is not a constant.

        A newcomer joins if it came with a new branch, and otherwise when it is seen again: names
        made up for each trial must not keep the search starting over.
        """
        welcome = {*self._complete[:1], *self._pioneers()}
        return {
            name: uses[-1].distribution
            for name, uses in self._uses.items()
            if (len(uses) > 1 or not uses[0].distribution.single())
            and (uses[0].first < uses[-1].last or uses[0].first in welcome)
        }

    def optional(self, names: Iterable[str]) -> frozenset[str]:
        """Those that came with a new branch, or that a later complete trial has done without."""
        complete, had = self._complete, self._had
        lacking = {name: self._uses[name][0].first for name in names if name in self._uses}
        lacking = {name: first for name, first in lacking.items() if had[name] < len(complete)}
        pioneers = self._pioneers() if lacking else ()
        return frozenset(
            name
            for name, first in lacking.items()
            if first in pioneers or had[name] < len(complete) - bisect_left(complete, first)
        )

    def _pioneers(self) -> set[int]:
        """The trials that were the first to turn some switch their way."""
        turned = (firsts for firsts in self._firsts.values() if len(firsts) > 1)
        return {number for firsts in turned for number in firsts.values()}


def _may_switch(distribution: BaseDistribution) -> bool:
    if isinstance(distribution, IntDistribution):
        return distribution.high - distribution.low < _SMALL * distribution.step
    return isinstance(distribution, CategoricalDistribution)
