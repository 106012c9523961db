"""Search axes that suit a parameter better than its own scale does.

With a rising curve g and a unit u, the position t along an axis, from 0 to 1, stands for the value x at which

    g(x / u) = (1 - t) · g(lower / u) + t · g(upper / u)
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from .parameters import Parameter, ParameterSpace, Values

# Bounds of one sign that differ by this factor span orders of magnitude, and are searched as such [magnitude-axes].
WIDE_RATIO = 30


class Curve(NamedTuple):
    """A rising function and its inverse."""

    forward: Callable[[float], float]
    back: Callable[[float], float]


# Linear near 0 and logarithmic far from it.
MAGNITUDE = Curve(math.asinh, math.sinh)
# For a standard deviation that adds to a known one. Unlike its own scale or its logarithm, this has a slope at 0.
ADDED_VARIANCE = Curve(lambda x: math.log1p(x * x), lambda along: math.sqrt(math.expm1(along)))


class Axis(NamedTuple):
    """Runs from a parameter's lower bound to its upper, evenly in curve(value / unit)."""

    curve: Curve
    unit: float


class _BentAxis:
    """An axis of the cube that does not follow its parameter's own scale."""

    def __init__(self, parameter: Parameter, axis: Axis) -> None:
        self._parameter = parameter
        self._axis = axis
        self._low = axis.curve.forward(parameter.lower / axis.unit)
        self._high = axis.curve.forward(parameter.upper / axis.unit)

    def value_at(self, position: float) -> float:
        parameter = self._parameter
        # Rounding must neither miss a bound nor pass it.
        if position <= 0:
            return parameter.lower
        if position >= 1:
            return parameter.upper
        value = self._axis.unit * self._axis.curve.back((1 - position) * self._low + position * self._high)
        return min(max(value, parameter.lower), parameter.upper)

    def position_of(self, value: float) -> float:
        return (self._axis.curve.forward(value / self._axis.unit) - self._low) / (self._high - self._low)


class Axes:
    """A one-to-one map between a unit cube and the box of a space's bounds. `given` axes replace the defaults."""

    def __init__(self, space: ParameterSpace, given: Mapping[str, Axis]) -> None:
        self._space = space
        self._bent: dict[int, _BentAxis] = {}  # by their places among the cube's axes
        for place, parameter in enumerate(space.free):
            axis = given.get(parameter.name) or _default_axis(parameter)
            if axis is not None:
                self._bent[place] = _BentAxis(parameter, axis)

    def values_at(self, point: np.ndarray) -> dict[str, float]:
        """Every parameter's value at a point of the cube."""
        values = self._space.from_unit(point)
        for place, bent in self._bent.items():
            values[self._space.names[place]] = bent.value_at(float(point[place]))
        return values

    def point_of(self, changes: Values | None) -> np.ndarray:
        """The point of the cube that is nearest to these values."""
        point = self._space.to_unit(changes)
        within_bounds = self._space.natural_of(point).tolist()
        for place, bent in self._bent.items():
            point[place] = bent.position_of(within_bounds[place])
        return point


def _default_axis(parameter: Parameter) -> Axis | None:
    """An axis by orders of magnitude, if the bounds span many. None if the parameter's own scale will do."""
    nearer, further = sorted((abs(parameter.lower), abs(parameter.upper)))
    has_one_sign = parameter.lower > 0 or parameter.upper < 0
    if not parameter.log and has_one_sign and further >= WIDE_RATIO * nearer:
        return Axis(MAGNITUDE, nearer)
    if parameter.is_lost_in_bounds:
        return Axis(MAGNITUDE, abs(parameter.value))
    return None
