"""What a sampler needs of Optuna and cannot get by a public name, or not in every release."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import chain, count
from typing import Any

from optuna import Study
from optuna.samplers import PartialFixedSampler
from optuna.trial import FrozenTrial

_CONSTRAINTS = "constraints"

# Fetching one trial costs about as much as listing this many, in memory as in a database.
_LISTED_PER_FETCH = 500


class Store:
    """A study's trials, as its storage has them now."""

    def __init__(self, study: Study) -> None:
        # Hyperband hands a sampler a throwaway proxy that shows one bracket only.
        self.study: Study = getattr(study, "_study", study)
        self._storage = study._storage
        self._id = study._study_id

    def read(self, numbers: Collection[int], start: int, newest: int) -> list[FrozenTrial]:
        """The trials in `numbers` and all from `start` on, which reach to about `newest`."""
        if (len(numbers) + max(1, newest - start)) * _LISTED_PER_FETCH > start:
            trials = self._storage.get_all_trials(self._id, deepcopy=False)
            return [trials[number] for number in numbers] + trials[start:]
        return [self._storage.get_trial(id) for _, id in self._ids(numbers, start)]

    def attributes(self, numbers: Collection[int], start: int) -> dict[int, dict[str, Any]]:
        """Like `read`, for system attributes alone: a database gives those much faster."""
        return {n: self._storage.get_trial_system_attrs(id) for n, id in self._ids(numbers, start)}

    def write(self, trial: FrozenTrial, key: str, value: Any) -> None:
        self._storage.set_trial_system_attr(trial._trial_id, key, value)

    def write_constraints(self, trial: FrozenTrial, values: Sequence[float] | None) -> None:
        self.write(trial, _CONSTRAINTS, values)

    def _ids(self, numbers: Collection[int], start: int) -> Iterator[tuple[int, int]]:
        with suppress(KeyError):  # past the last trial
            for number in chain(numbers, count(start)):
                yield (
                    number,
                    self._storage.get_trial_id_from_study_id_trial_number(self._id, number),
                )


def constraints(trial: FrozenTrial) -> dict[str, float] | None:
    """A trial's constraint values by name, in an order that does not depend on the storage.

    None if they are unknown, which is infeasible in a study with constraints. That is Optuna 4's
    rule for a trial without any. Since Optuna 5 such a trial has none to break.
    """
    listed = trial.system_attrs.get(_CONSTRAINTS)
    numbered = {str(place): value for place, value in enumerate(listed or ())}
    named: dict[str, float] | None = getattr(trial, "constraints", None)  # since Optuna 5
    if named is None:
        return None if listed is None else numbered
    return numbered | dict(sorted(named.items()))


def preset(trial: FrozenTrial) -> dict[str, Any]:
    """The values that were enqueued, or that a retry has inherited."""
    inherited = {n: trial.params[n] for n, d in trial.distributions.items() if not d.single()}
    return dict(trial.system_attrs.get("fixed_params", ())) | inherited


def fixed(study: Study) -> dict[str, Any]:
    """The values that `PartialFixedSampler` sets. It tells the sampler within it only the names."""
    sampler, values = study.sampler, dict[str, Any]()
    while isinstance(sampler, PartialFixedSampler):
        values = dict(sampler._fixed_params) | values
        sampler = sampler._base_sampler
    return values
