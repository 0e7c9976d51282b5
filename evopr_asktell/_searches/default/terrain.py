"""What is known of the objective's shape."""

from __future__ import annotations

import enum
from dataclasses import dataclass


class Kind(enum.Enum):
    SMOOTH = enum.auto()
    RUGGED = enum.auto()  # hills stand close together
    LOOSE = enum.auto()  # each variable has to do with only a few others
    VALLEYS = enum.auto()  # smooth, and a first minimum has been reached
    HEMMED = enum.auto()  # the constraints decide where the minima are


@dataclass(eq=False)
class Terrain:
    """The paths of `exchange.py` and `survey.py` fill in most of it."""

    separable: bool = False
    noisy: bool = False  # too much so for finite differences
    stepped: bool = False
    differentiable: bool = True  # until finite differences have been found not to work
    rippled: bool = False  # whether SQP has met ripples on the values
    kind: Kind | None = None  # until a sounding or a transect says

    @property
    def rough(self) -> bool:
        return self.noisy or self.stepped
