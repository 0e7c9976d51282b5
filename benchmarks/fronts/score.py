"""COCO's hypervolume indicator, and the targets that turn it into a score."""

import moocore
import numpy as np

from benchmarks.problem import Vector

TARGETS = np.logspace(0, -5, 51)
# COCO's references are the best fronts known, which a run can beat.
COCO_TARGETS = np.concatenate([TARGETS, [0], -np.logspace(-5, -4, 6)])


def hypervolume(values: Vector) -> float:
    """What these rows dominate, on a scale where the ideal is 0 and the nadir is 1."""
    return float(moocore.hypervolume(values, ref=np.ones(values.shape[1])))


def indicator(values: Vector) -> float:
    """The hypervolume, or while there is none, minus the distance to the unit box."""
    outside = values - np.clip(values, 0, 1)
    return hypervolume(values) or -float(np.linalg.norm(outside, axis=1).min())


def share(gap: float, targets: Vector) -> float:
    """The share of the targets that a run reaches, if it ends this far below the reference."""
    return float(np.mean(gap <= targets))
