"""Search axes that follow a problem's valleys better than its parameters' own scales do."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from .parameters import ParameterSpace, Values

# Bounds of one sign that differ by this factor span orders of magnitude, and are searched as such.
WIDE_RATIO = 30


class Curve(NamedTuple):
    """A rising function and its inverse."""

    forward: Callable[[float], float]
    back: Callable[[float], float]


# Linear near 0 and logarithmic far from it.
MAGNITUDE = Curve(math.asinh, math.sinh)
# The same for a parameter whose negative values are all much alike.
POSITIVE_MAGNITUDE = Curve(
    lambda x: math.asinh(x) / (1 if x > 0 else 10), lambda along: math.sinh(along * (1 if along > 0 else 10))
)
# For a parameter whose large values are all much alike. A search that strays among them still feels a slope.
SATURATING = Curve(math.atan, math.tan)
# For a standard deviation that adds to a known one. Unlike its own scale or its logarithm, this has a slope at 0.
ADDED_VARIANCE = Curve(lambda x: math.log1p(x * x), lambda along: math.sqrt(math.expm1(along)))


class Axis(NamedTuple):
    """Runs from a parameter's lower bound to its upper, evenly in curve(value / unit).

    A unit that depends on another parameter makes the axis their ratio. That one's own axis must be listed first.
    """

    curve: Curve
    unit: Callable[[Values], float]


class Axes:
    """A one-to-one map between a unit cube and the box of a space's bounds."""

    def __init__(self, space: ParameterSpace, offered: Mapping[str, Axis]) -> None:
        self._space = space
        chosen = {}
        for p in space.free:
            near, far = sorted((abs(p.lower), abs(p.upper)))
            if not p.log and (p.lower > 0 or p.upper < 0) and far >= WIDE_RATIO * near:
                chosen[p.name] = _magnitude_above(near)
            elif p.is_lost_in_bounds:
                chosen[p.name] = _magnitude_above(abs(p.value))
        chosen = {name: axis for name, axis in chosen.items() if name not in offered} | dict(offered)
        self._bent = [
            (space.names.index(name), space[name], axis) for name, axis in chosen.items() if name in space.names
        ]

    def values_at(self, point: np.ndarray) -> dict[str, float]:
        values = self._space.from_unit(point)
        for index, p, (curve, unit_of) in self._bent:
            unit = unit_of(values)
            along = float(point[index])
            value = unit * curve.back(
                (1 - along) * curve.forward(p.lower / unit) + along * curve.forward(p.upper / unit)
            )
            values[p.name] = p.lower if along <= 0 else p.upper if along >= 1 else min(max(value, p.lower), p.upper)
        return values

    def point_of(self, changes: Values | None) -> np.ndarray:
        """The nearest point of the cube."""
        point = self._space.to_unit(changes)
        values = self._space.from_unit(point)
        for index, p, (curve, unit_of) in self._bent:
            low, here, high = (curve.forward(x / unit_of(values)) for x in (p.lower, values[p.name], p.upper))
            point[index] = (here - low) / (high - low)
        return point


def _magnitude_above(least: float) -> Axis:
    return Axis(MAGNITUDE, lambda values: least)
