"""Changes of scale, on which a model's outputs may be smoother than on a parameter's own.

    warped = asinh((x - centre) / width)

This is straight within about a width of the centre, and logarithmic beyond. So a plateau that fills most of a range
shrinks, and a ridge on which a product of parameters is constant becomes a line.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...problem.parameters import ParameterSpace

_NEARLY_NIL = 0.01  # as a share of the distance to most of the runs


class Warp(NamedTuple):
    """Of one axis of the unit cube."""

    centre: float
    width: float


STRAIGHT = Warp(0.5, 1e6)


def warped(points: np.ndarray, warps: ArrayLike) -> np.ndarray:
    """Given a `Warp` for each axis."""
    centres, widths = np.transpose(warps)
    return np.arcsinh((points - centres) / widths)


def unwarped(places: np.ndarray, warps: ArrayLike) -> np.ndarray:
    centres, widths = np.transpose(warps)
    return centres + widths * np.sinh(places)


def log_stretch(places: np.ndarray) -> np.ndarray:
    """The log of the Jacobian of `unwarped`, up to a constant."""
    return np.logaddexp(places, -places).sum(axis=1)


def warps_for(space: ParameterSpace, points: np.ndarray, weights: np.ndarray) -> list[list[Warp]]:
    """Those to try on each axis. The first changes nothing, and the second is the value's logarithm, if that helps."""
    by_axis = []
    for axis, parameter in enumerate(space.free):
        low, middle, high = _quantiles(points[:, axis], weights, [0.1, 0.5, 0.9])
        zero = 0.0 if parameter.log else -space.origins[axis] / space.spans[axis]
        below = min(zero, 0.0)
        above = max(zero, 1.0)
        if parameter.log or parameter.lower < 0 < parameter.upper:
            logarithm = STRAIGHT
        else:
            logarithm = Warp(zero, _NEARLY_NIL * min(abs(low - zero), abs(high - zero)))
        from_ends = [Warp(below, low - below), Warp(above, above - high)]
        from_middle = Warp(middle, max(high - low, 1e-12) / 4)
        by_axis.append([STRAIGHT, logarithm, *from_ends, from_middle])
    return by_axis


def _quantiles(values: np.ndarray, weights: np.ndarray, shares: list[float]) -> np.ndarray:
    order = np.argsort(values)
    return np.interp(shares, np.cumsum(weights[order]) / weights.sum(), values[order])
