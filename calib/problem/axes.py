"""Search axes that follow a problem's valleys better than its parameters' own scales do.

With a rising curve g and a unit u, the position t along an axis, from 0 to 1, stands for the value x at which

    g(x / u) = (1 - t) · g(lower / u) + t · g(upper / u)
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .parameters import Parameter, ParameterSpace, Values
from .sets import Sets

# Bounds of one sign that differ by this factor span orders of magnitude, and are searched as such [magnitude-axes].
WIDE_RATIO = 30
# How many times less of its axis POSITIVE_MAGNITUDE gives to negative values than to positive ones.
_NEGATIVE_SQUEEZE = 10


class Curve(NamedTuple):
    """A rising function and its inverse, of numbers or arrays."""

    forward: Callable[[Any], Any]
    back: Callable[[Any], Any]


def _squeezed_asinh(x: Any) -> Any:
    return np.arcsinh(x) / np.where(x > 0, 1, _NEGATIVE_SQUEEZE)


def _squeezed_sinh(along: Any) -> Any:
    return np.sinh(along * np.where(along > 0, 1, _NEGATIVE_SQUEEZE))


# Linear near 0 and logarithmic far from it.
MAGNITUDE = Curve(np.arcsinh, np.sinh)
# Like MAGNITUDE, for a parameter whose negative values are all much alike.
POSITIVE_MAGNITUDE = Curve(_squeezed_asinh, _squeezed_sinh)
# For a parameter whose large values are all much alike. A search that strays among them still feels a slope.
SATURATING = Curve(np.arctan, np.tan)
# For a standard deviation that adds to a known one. Unlike its own scale or its logarithm, this has a slope at 0.
ADDED_VARIANCE = Curve(lambda x: np.log1p(x * x), lambda along: np.sqrt(np.expm1(along)))


class Axis(NamedTuple):
    """Runs from a parameter's lower bound to its upper, evenly in curve(value / unit).

    A unit that depends on another parameter makes the axis their ratio. That one's own axis must be listed first.
    """

    curve: Curve
    unit: Callable[[Values | Sets], Any]


class _BentAxis(NamedTuple):
    """An axis of the cube that does not follow its parameter's own scale."""

    place: int  # among the cube's axes
    parameter: Parameter
    axis: Axis


class Axes:
    """A one-to-one map between a unit cube and the box of a space's bounds."""

    def __init__(self, space: ParameterSpace, offered: Mapping[str, Axis]) -> None:
        self._space = space
        chosen = {}
        for parameter in space.free:
            default = _default_axis(parameter)
            if default is not None and parameter.name not in offered:
                chosen[parameter.name] = default
        # The offered ones come last and in their own order, since their units may depend on earlier values.
        chosen.update(offered)
        self._bent: list[_BentAxis] = []
        for name, axis in chosen.items():
            if name in space.names:
                self._bent.append(_BentAxis(space.names.index(name), space[name], axis))

    def sets_at(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Every parameter's value at each row of points."""
        sets = self._space.batch_of(points)
        for place, parameter, (curve, unit_of) in self._bent:
            unit = unit_of(sets)
            along = points[:, place]
            low = curve.forward(parameter.lower / unit)
            high = curve.forward(parameter.upper / unit)
            values = unit * curve.back((1 - along) * low + along * high)
            # Rounding must neither miss a bound nor pass it.
            values[(along <= 0) | (values < parameter.lower)] = parameter.lower
            values[(along >= 1) | (values > parameter.upper)] = parameter.upper
            sets[parameter.name] = values
        return sets

    def point_of(self, changes: Values | None) -> np.ndarray:
        """The point of the cube that is nearest to these values."""
        point = self._space.to_unit(changes)
        values = self._space.from_unit(point)
        for place, parameter, (curve, unit_of) in self._bent:
            unit = unit_of(values)
            low = curve.forward(parameter.lower / unit)
            here = curve.forward(values[parameter.name] / unit)
            high = curve.forward(parameter.upper / unit)
            point[place] = (here - low) / (high - low)
        return point


def _default_axis(parameter: Parameter) -> Axis | None:
    """An axis by orders of magnitude, if the bounds span many. None if the parameter's own scale will do."""
    nearer, further = sorted((abs(parameter.lower), abs(parameter.upper)))
    has_one_sign = parameter.lower > 0 or parameter.upper < 0
    if not parameter.log and has_one_sign and further >= WIDE_RATIO * nearer:
        return _magnitude_above(nearer)
    if parameter.is_lost_in_bounds:
        return _magnitude_above(abs(parameter.value))
    return None


def _magnitude_above(least: float) -> Axis:
    """An axis that is linear for sizes below `least`, and logarithmic above."""
    return Axis(MAGNITUDE, lambda values: least)
