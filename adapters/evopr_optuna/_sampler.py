"""Optuna's sampler hooks."""

from __future__ import annotations

import math
import secrets
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from random import Random
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from evopr_asktell import EvoPR, Method
from evopr_optuna._axes import Space, value_at
from evopr_optuna._host import Store, fixed, preset
from evopr_optuna._plan import Plan, spelling
from evopr_optuna._replay import Mirror


class EvoPRSampler(BaseSampler):
    """An Optuna sampler that searches with EvoPR, for a study with one objective or several.

    It keeps all that it knows in the study's storage. So a new sampler continues a study exactly
    where it stopped, and all threads and processes that work on a study share one search.

    Args:
        seed: A whole number that makes the study repeatable, if its trials run one at a time.
            Without it, a seed is drawn at random. A resumed study keeps its first seed.
        budget: How many trials you plan for the whole study, earlier ones included. It helps
            the search to plan and does not stop the study. You can raise it when you resume.
        workers: How many trials will run at the same time. Without it, the search finds that
            out from the trials.
        method: Which search to use: "auto" for the default, "paper" for the paper's method,
            "static" for its static variant, or a `Method` with options of your own. Several
            objectives need the default method.
        search_space: A dict from each parameter's name to its Optuna distribution. Exactly these
            parameters are then searched, from the first trial on. Without it, the sampler learns
            the parameters from finished trials, and samples at random until one has finished.
        independent_sampler: Another Optuna sampler, which gives values to the parameters that
            are not being searched. Without it, they get random values that depend on the seed
            and the trial's number.
        constraints_func: A function that takes a finished trial and returns a list of numbers,
            one for each constraint. The trial is feasible when all are at most 0. From Optuna 5
            on, you can call `trial.set_constraint` in the objective instead.

    Example:
        >>> import optuna
        >>> study = optuna.create_study(sampler=EvoPRSampler(seed=0))
        >>> study.optimize(lambda trial: (trial.suggest_int("x", -9, 9) - 2) ** 2, n_trials=19)
        >>> study.best_params
        {'x': 2}
    """

    _warned: bool

    def __init__(
        self,
        *,
        seed: int | None = None,
        budget: int | None = None,
        workers: int | None = None,
        method: str | Method = "auto",
        search_space: Mapping[str, BaseDistribution] | None = None,
        independent_sampler: BaseSampler | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
    ) -> None:
        workers = 1 if workers is None else workers
        # The optimizer checks its own arguments: let it do so now, and not in the second trial.
        checked = EvoPR([(0, 1)], seed=seed, budget=budget, workers=workers, method=method)
        _check("search_space", search_space, "a dict of distributions by name", _is_space)
        _check("independent_sampler", independent_sampler, "an Optuna sampler", _is_sampler)
        _check("constraints_func", constraints_func, "a function of a trial", callable)
        if isinstance(seed, np.random.Generator):
            seed = seed.integers(2**53)
        self._seed = None if seed is None else int(seed)
        self._budget = checked.budget
        self._workers = int(workers)
        self._method = method if isinstance(method, Method) else Method(method)
        self._search_space = None if search_space is None else dict(search_space)
        self._independent_sampler = independent_sampler
        self._constraints_func = constraints_func
        self._start()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Space:
        with self._mirror(study) as (mirror, store):
            mirror.log.read(store, trial)
            space, moving = self._space(mirror)
            return {name: d for name, d in space.items() if name in moving or not d.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Space
    ) -> dict[str, Any]:
        with self._mirror(study) as (mirror, store):
            mirror.ask(store, trial, self._plan(mirror, store, trial, search_space), self._budget)
            if (mirror.forked or mirror.log.unreadable) and not self._warned:
                self._warned = True
                warnings.warn(
                    f"EvoPRSampler cannot retrace the search in study {study.study_name!r}, which "
                    "may come from another release or another kind of machine. It has rebuilt "
                    "the search from the finished trials: no result is lost.",
                    stacklevel=2,
                )
            if (search := mirror.search_of(trial)) is None:
                return {}
            # The others wait for `sample_independent`, which is told their range.
            point = search.pending[trial.number].params
            return {
                name: axis.distribution.to_external_repr(point[name])
                for name, axis in search.plan.axes.items()
                if axis.distribution is not None and name in search_space
            }

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        with self._mirror(study) as (mirror, _):
            search = mirror.search_of(trial)
            axis = search.plan.axes.get(param_name) if search else None
            if search and axis and axis.distribution is None:
                return value_at(param_distribution, search.pending[trial.number].params[param_name])
            seed = mirror.seed
        if sampler := self._independent_sampler:
            return sampler.sample_independent(study, trial, param_name, param_distribution)
        return value_at(param_distribution, Random(f"{seed} {trial.number} {param_name}").random())

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        if self._independent_sampler:
            self._independent_sampler.before_trial(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        # Results are not told here: added trials and those of other processes pass no hook.
        if self._constraints_func and state != TrialState.FAIL:
            constraints = None
            try:
                constraints = _constraint_values(self._constraints_func(trial))
            finally:
                Store(study).write_constraints(trial, constraints)
        if self._independent_sampler:
            self._independent_sampler.after_trial(study, trial, state, values)

    def reseed_rng(self) -> None:
        # Threads call this before each trial. The search is shared, and must keep its seed.
        if self._independent_sampler:
            self._independent_sampler.reseed_rng()

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_lock", "_mirrors", "_warned")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start()

    def _start(self) -> None:
        self._lock = threading.Lock()
        self._mirrors: WeakKeyDictionary[Study, Mirror] = WeakKeyDictionary()
        self._warned = False

    @contextmanager
    def _mirror(self, study: Study) -> Iterator[tuple[Mirror, Store]]:
        """This sampler's copy of the study, for one thread at a time."""
        store = Store(study)
        with self._lock:
            # It is put back only if all goes well: an interrupt may leave it half updated.
            mirror = self._mirrors.pop(store.study, None)
            if mirror is None:
                _check_directions(len(study.directions), self._method)
                mirror = Mirror(secrets.randbits(53) if self._seed is None else self._seed)
            yield mirror, store
            self._mirrors[store.study] = mirror

    def _plan(self, mirror: Mirror, store: Store, trial: FrozenTrial, asked: Space) -> Plan:
        (space, moving), given, log = self._space(mirror), preset(trial), mirror.log
        ranges = {n: None if n in moving else d for n, d in asked.items() if n not in given}
        optional, withheld = log.parameters.optional(space), frozenset(space.keys() - ranges.keys())
        maximize = tuple(each == StudyDirection.MAXIMIZE for each in store.study.directions)
        plan = Plan(ranges, optional, withheld, {}, self._method, self._workers, maximize)
        if not withheld:
            return plan
        # Values that come again get a search of their own. Until then, all trials are the guide.
        given = fixed(store.study) | given
        own = replace(plan, pinned={n: spelling(given[n]) for n in withheld if n in given})
        earlier = (each for each in reversed(log.finished.values()) if own.covers(each))
        return own if any(each.params.keys() & own.pinned for each in earlier) else plan

    def _space(self, mirror: Mirror) -> tuple[Space, set[str]]:
        """The study's parameters, and those of them whose range depends on the trial."""
        if self._search_space is not None:
            return {name: d for name, d in self._search_space.items() if not d.single()}, set()
        return mirror.log.parameters.space(), mirror.log.parameters.moving


def _check(name: str, value: object, wanted: str, is_valid: Callable[[Any], bool]) -> None:
    if value is not None and not is_valid(value):
        raise TypeError(f"{name} is {value!r:.200}: give {wanted}, or None.")


def _check_directions(count: int, method: Method) -> None:
    """Lets the optimizer refuse in the first trial, before any evaluation is spent."""
    try:
        EvoPR({"x": (0, 1)}, objectives=count, method=method)
    except ValueError as error:
        raise ValueError(
            f"EvoPRSampler cannot search a study with {count} directions, because its {error}"
        ) from None


def _is_sampler(value: object) -> bool:
    return isinstance(value, BaseSampler)


def _is_space(value: object) -> bool:
    return isinstance(value, Mapping) and all(
        isinstance(name, str) and isinstance(distribution, BaseDistribution)
        for name, distribution in value.items()
    )


def _constraint_values(returned: Any) -> list[float]:
    values = np.ravel(returned).tolist()
    if not all(type(value) in (int, float) and not math.isnan(value) for value in values):
        raise ValueError(
            f"constraints_func gave {returned!r:.200}: it must give numbers other than NaN, "
            "each at most 0 where its constraint is satisfied."
        )
    return [float(value) for value in values]
