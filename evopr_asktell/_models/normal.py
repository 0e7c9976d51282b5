"""The normal distribution from tables, since NumPy lacks the error function."""

from __future__ import annotations

import math

import numpy as np

from evopr_asktell._space.box import Array

_Z = np.linspace(-8, 8, 161)
_BELOW = np.array([math.erfc(-z / math.sqrt(2)) / 2 for z in _Z])
_LOG_BELOW = np.log(_BELOW)
_LOG_GAIN = np.log(_Z * _BELOW + np.exp(-_Z * _Z / 2) / math.sqrt(2 * math.pi))


def log_chance(z: Array) -> Array:
    """Of a standard normal number below `z`."""
    chance: Array = np.interp(z, _Z, _LOG_BELOW) + 8 * np.minimum(z + 8, 0)
    return chance


def log_gain(z: Array) -> Array:
    """Of the mean amount by which such a number falls short of `z`: the expected improvement."""
    beyond = 8 * np.minimum(z + 8, 0) + np.log(np.maximum(z / 8, 1))
    gain: Array = np.interp(z, _Z, _LOG_GAIN) + beyond
    return gain
