"""Equations in whole numbers, solved exactly. A row is its factors, then its right side."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

Whole = list[int]
_ROUNDS = 50


def cleared(factors: Sequence[Fraction], limit: Fraction) -> tuple[Whole, Fraction]:
    """The same comparison with whole factors that have no common divisor."""
    scale = math.lcm(*(factor.denominator for factor in factors))
    whole = [factor.numerator * (scale // factor.denominator) for factor in factors]
    divisor = math.gcd(*whole) or scale
    return [factor // divisor for factor in whole], limit * scale / divisor


def solved(rows: list[Whole], wish: Sequence[float]) -> dict[int, list[Fraction]] | None:
    """For one unknown of each independent row, a row in which it alone of them is left, times 1.

    That is the unknown with the smallest factor, since it most often comes out whole, and of
    several the most `wish`ed for. None if the rows contradict each other.
    """
    found: dict[int, list[Fraction]] = {}
    for given in rows:
        row = [Fraction(entry) for entry in given]
        for column, other in found.items():
            row = _without(row, column, other)
        if columns := [column for column, factor in enumerate(row[:-1]) if factor]:
            pivot = max((-abs(row[column]), wish[column], column) for column in columns)[2]
            row = [entry / row[pivot] for entry in row]
            found = {column: _without(other, pivot, row) for column, other in found.items()}
            found[pivot] = row
        elif row[-1]:
            return None
    return found


def solutions(rows: list[Whole], columns: list[int]) -> tuple[Whole, list[Whole]] | None:
    """One whole solution in these columns, and short steps that lead to all others. Or None."""
    origin = [0] * len(columns)
    steps = [[int(i == j) for j in columns] for i in columns]
    for row in rows:
        factors = [row[column] for column in columns]
        effects = [(_dot(factors, step), step) for step in steps]
        steps = [step for effect, step in effects if not effect]
        moving = [pair for pair in effects if pair[0]]
        while len(moving) > 1:  # Euclid's algorithm, until one step alone changes this row's sum
            (least, by), *others = sorted(moving, key=lambda pair: abs(pair[0]))
            rest = [
                (effect % least, _plus(step, -(effect // least), by)) for effect, step in others
            ]
            steps += [step for effect, step in rest if not effect]
            moving = [(least, by), *(pair for pair in rest if pair[0])]
        lack = row[-1] - _dot(factors, origin)
        if lack % moving[0][0] if moving else lack:
            return None
        if moving:
            origin = _plus(origin, lack // moving[0][0], moving[0][1])
        origin = _shorten(steps, origin)
    return origin, steps


def _shorten(steps: list[Whole], origin: Whole) -> Whole:
    """Takes multiples of each step from the others, in place, and from the origin."""
    for _ in range(_ROUNDS):
        before = [*steps, origin]
        for place, by in enumerate(steps):
            entries = [(column, entry) for column, entry in enumerate(by) if entry]
            square = _dot(by, by)
            for other, vector in enumerate([*steps, origin]):
                overlap = sum(vector[column] * entry for column, entry in entries)
                if other != place and 2 * abs(overlap) > square:
                    shorter = _plus(vector, -((2 * overlap + square) // (2 * square)), by)
                    if other < len(steps):
                        steps[other] = shorter
                    else:
                        origin = shorter
        if before == [*steps, origin]:
            break
    return origin


def _without(row: list[Fraction], column: int, other: list[Fraction]) -> list[Fraction]:
    if not (times := row[column]):
        return row
    return [a - times * b if b else a for a, b in zip(row, other, strict=True)]


def _dot(a: Whole, b: Whole) -> int:
    return sum(x * y for x, y in zip(a, b, strict=True))


def _plus(a: Whole, times: int, b: Whole) -> Whole:
    return [x + times * y for x, y in zip(a, b, strict=True)]
