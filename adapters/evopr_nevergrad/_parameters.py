"""Nevergrad's parameters as vectors, and back. Only this module looks inside a parameter.

A parameter is a tree of containers. Each leaf stores an array, and its value is that array after
a stack of layers: bounds, an exponent, a sum or a product, rounding. The public ways to set one
are lossy: standardized data redraws a choice, and a value at a `Log`'s own bound may be refused.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np
from nevergrad import errors, p
from nevergrad.parametrization import _datalayers as layers
from nevergrad.parametrization import utils
from nevergrad.parametrization._layering import Layered
from nevergrad.parametrization.choice import BaseChoice
from nevergrad.parametrization.container import Container

from evopr_asktell import Real
from evopr_nevergrad._axes import Array, Axes, Box, Kind, unordered, whole

_LARGEST_REAL = 1e300
_LARGEST_INTEGER = 1e15  # the distance between any two is still exact
_MONOTONE = (layers.Add, layers.Multiply, layers.Exponent)

Path = tuple[Any, ...]  # the keys that lead from the root to a leaf


class Layout:
    """Where each leaf of a parametrization stands in a vector."""

    def __init__(self, parametrization: p.Parameter) -> None:
        self._root = parametrization
        self._leaves: list[tuple[Path, _Leaf, slice]] = []
        kinds: list[Kind] = []
        for path, leaf in _leaves(parametrization, ()):
            self._leaves.append((path, leaf, slice(len(kinds), len(kinds) + leaf.initial.size)))
            kinds += [leaf.kind] * leaf.initial.size
        initial, low, high, sigma = np.hstack([leaf.axes() for _, leaf, _ in self._leaves])
        self.axes = Axes(np.clip(initial, low, high), low, high, sigma, kinds)
        # For each leaf within an option of a choice: its axes, the choice's axes, and that option.
        switches = {path[:-1]: span for path, _, span in self._leaves if path[-1:] == ("indices",)}
        self._options = [
            (span, switches[path[:depth]], path[depth + 1])
            for path, _, span in self._leaves
            for depth, key in enumerate(path)
            if key == "choices" and isinstance(_follow(self._root, path[:depth]), BaseChoice)
        ]

    def unused(self, x: Array) -> set[str] | None:
        """The variables within the options that were not chosen."""
        idle = (span for span, switch, option in self._options if option not in x[switch])
        return {f"x{axis}" for span in idle for axis in range(span.start, span.stop)} or None

    def candidate(self, x: Array) -> p.Parameter:
        child = self._root.spawn_child()
        for path, leaf, span in self._leaves:
            leaf.write(_follow(child, path), x[span])
        return child

    def vector(self, candidate: p.Parameter) -> Array:
        parts = [leaf.read(_follow(candidate, path)).ravel() for path, leaf, _ in self._leaves]
        x: Array = np.clip(np.concatenate(parts), self.axes.low, self.axes.high)
        return x


def cheap_values(parameter: p.Parameter) -> list[float]:
    """A candidate's cheap constraints, at most 0 where satisfied, and NaN where not tried.

    As in Nevergrad, each may rely on those before it, and on those of the parameter's parts.
    """
    parts = _parts(parameter)
    values = [value for key in sorted(parts) for value in cheap_values(parts[key])]
    holds = all(value <= 0 for value in values)
    for constraint in parameter._constraint_checkers:
        values.append(_signed(constraint(parameter.value)) if holds else math.nan)
        holds = values[-1] <= 0
    return values


def _signed(answer: Any) -> float:
    # Nevergrad's penalty has the last word, even on NaN, which it lets pass.
    return float(
        -answer if isinstance(answer, float) and answer > 0 else utils.float_penalty(answer)
    )


class _Leaf:
    """How one leaf is searched. `low`, `high` and `sigma` broadcast to the shape of `initial`."""

    kind: Kind
    initial: Array
    low: Array | float
    high: Array | float
    sigma: Array | float

    def read(self, data: Any) -> Array:
        return np.asarray(data.value, dtype=float)

    def write(self, data: Any, x: Array) -> None:
        raise NotImplementedError

    def axes(self) -> Array:
        rows = np.broadcast_arrays(self.initial, self.low, self.high, self.sigma)
        return np.reshape(rows, (4, -1))


class _Reals(_Leaf):
    """An array, searched as it is stored: a `Log` by its exponent.

    Bounds are followed down through `steps`, the layers that keep order. Any layer from the first
    that does not (a power, a modulo, an angle) is left to Nevergrad, as part of the objective.
    """

    def __init__(self, data: Any) -> None:
        stack = [layer for layer in data._layers[1:] if _acts(layer)]
        # A bound such as tanh would flatten the objective near both ends: search what it gives.
        self.squash = stack.pop(0)._transform if stack and _squashes(stack[0]) else None
        self.steps = list(takewhile(_keeps_order, stack))
        rest = stack[len(self.steps) :]
        self.rounded = bool(rest) and isinstance(rest[0], layers.Int)
        self.kind, self.initial = Real, self.read(data)
        bounded = np.isfinite(self._bounds(np.inf)).all(axis=0)
        # A sigma too small to change the initial value would give a box of no width.
        sigma = np.maximum(np.abs(data.sigma.value), 1e-14 * np.abs(self.initial))
        self.sigma = np.where(bounded, np.inf, sigma)
        low, high = self.exact = self._bounds(_LARGEST_REAL)
        if self.squash is not None or any(isinstance(step, _MONOTONE) for step in self.steps):
            # Rounding on the way up could carry a bound past itself.
            margin = np.minimum(1e-12 * (np.abs([low, high]) + 1), 1e-9 * (high - low))
            margin = np.maximum(margin, 16 * np.spacing(np.abs([low, high])))
            low, high = low + margin[0], high - margin[1]
        self.low, self.high = low, high

    def read(self, data: Any) -> Array:
        x: Array = data._value if self.squash is None else self.squash.forward(data._value)
        return x

    def write(self, data: Any, x: Array) -> None:
        x = x.reshape(self.initial.shape)
        data._value = x.copy() if self.squash is None else self.squash.backward(x)

    def _bounds(self, largest: float) -> Box:
        """The range of what is stored, for values within the bounds and within `largest`."""
        low, high = np.full(self.initial.shape, -largest), np.full(self.initial.shape, largest)
        for step in reversed(self.steps):
            if isinstance(step, layers.BoundLayer):
                low, high = (np.clip(end, *step.bounds) for end in (low, high))
                continue
            floor = 1 / largest if isinstance(step, layers.Exponent) else -largest
            with np.errstate(all="ignore"):
                ends = [step.backward(np.maximum(end, floor)) for end in (low, high)]
            low, high = np.clip(np.sort(ends, axis=0), -largest, largest)
        if self.squash is not None:
            low, high = (np.clip(end, self.squash.a_min, self.squash.a_max) for end in (low, high))
        return low, high


class _Integers(_Leaf):
    """A rounded array, searched by its values, so that each has a full share and is tried once."""

    def __init__(self, reals: _Reals, ordered: bool) -> None:
        self.reals = reals
        self.steps: list[Any] = [step for step in reals.steps if isinstance(step, _MONOTONE)]
        log = bool(self.steps) and isinstance(self.steps[-1], layers.Exponent)
        self.kind = partial(whole, log=log) if ordered else unordered
        low, high = np.sort([self._value(end) for end in reals.exact], axis=0)
        # The same slack as in Nevergrad's own rounding, which has the last word.
        self.high = np.minimum(np.floor(high + 1e-12), _LARGEST_INTEGER)
        low = np.maximum(np.ceil(low - 1e-12), 1 if log else -_LARGEST_INTEGER)
        self.low = np.minimum(low, self.high)
        self.initial = np.round(self._value(reals.initial))
        sigma = np.abs(self._value(reals.initial + reals.sigma) - self.initial)
        self.sigma = np.where(np.isinf(reals.sigma), np.inf, np.maximum(sigma, 1))

    def write(self, data: Any, x: Array) -> None:
        reals = self.reals
        x = x.reshape(self.initial.shape)
        for step in reversed(self.steps):
            x = step.backward(x)
        reals.write(data, np.minimum(np.maximum(x, reals.low), reals.high))

    def _value(self, x: Array) -> Array:
        for step in self.steps:
            x = step.forward(x)
        return x


class _Softmax(_Leaf):
    """The weights of a `Choice`, searched as one category for each repetition."""

    def __init__(self, data: Any) -> None:
        # Its value would be a random draw, perhaps made before the user set the seed.
        weights = data._value
        self.kind, self.initial = unordered, weights.argmax(axis=1).astype(float)
        self.low, self.high, self.sigma = 0, weights.shape[1] - 1, np.inf

    def write(self, data: Any, x: Array) -> None:
        data.value = x.astype(int)


def _leaves(node: Any, path: Path, ordered: bool = True) -> Iterator[tuple[Path, _Leaf]]:
    if isinstance(node, p.TransitionChoice):  # its transitions only steer Nevergrad's mutations
        yield from _leaves(node.choices, (*path, "choices"))
        yield from _leaves(node.indices, (*path, "indices"), ordered=node._ref is None)
    elif isinstance(node, Container):
        for key in sorted(_parts(node)):
            yield from _leaves(node[key], (*path, key))
    elif isinstance(node, p.Data) and layers.SoftmaxSampling.filter_from(node):
        yield path, _Softmax(node)
    elif isinstance(node, p.Data):
        reals = _Reals(node)
        yield path, _Integers(reals, ordered) if reals.rounded else reals
    elif node.dimension:
        raise errors.NevergradTypeError(
            f"parametrization holds a {type(node).__name__}, which EvoPR cannot search: "
            "build it from Nevergrad's arrays, scalars, choices and containers."
        )


def _parts(node: Any) -> dict[Any, Any]:
    return node._content if isinstance(node, Container) else {}


def _follow(node: Any, path: Path) -> Any:
    for key in path:
        node = node[key]
    return node


def _acts(layer: Any) -> bool:
    """Whether a layer bears on the value, as one that only mutates does not."""
    passes_on = type(layer)._layered_get_value is Layered._layered_get_value
    return isinstance(layer, layers.BoundLayer) or not passes_on


def _squashes(layer: Any) -> bool:
    return isinstance(layer, layers.Bound) and layer._method not in ("bouncing", "clipping")


def _keeps_order(layer: Any) -> bool:
    clips = type(layer) in (layers.BoundLayer, layers.Bound) and not _squashes(layer)
    return clips or isinstance(layer, _MONOTONE)
