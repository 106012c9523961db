"""Powers and logarithms on `Lanes`, inlined, with relative errors below 1e-13, or 4e-7 in single precision."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from .compiled import inlined
from .lanes import Lanes, add_to_exponent, is_single, split_exponent, where

LOG2_E = float(np.log2(np.e))
LN_2 = float(np.log(2))
# Adding this rounds to a whole number, and leaves it in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_IN_SINGLE = 1.5 * 2.0**23


def _fitted(function: Callable[[np.ndarray], np.ndarray], degree: int, low: float, high: float) -> tuple[float, ...]:
    polynomial = Chebyshev.interpolate(function, degree, domain=[low, high]).convert(kind=Polynomial)
    return tuple(float(coefficient) for coefficient in polynomial.coef)


_EXP = _fitted(np.exp2, 9, -0.5, 0.5)
_ENDS_INCLUDED = np.polynomial.chebyshev.chebpts2(7) / 2
_QUICK_EXP = tuple(np.polynomial.polynomial.polyfit(_ENDS_INCLUDED, np.exp2(_ENDS_INCLUDED), 6).tolist())


def _log_ratio(z: np.ndarray) -> np.ndarray:
    """log2((1 + s) / (1 - s)) / s, where z = s²."""
    return 2 * LOG2_E * np.arctanh(np.sqrt(z)) / np.sqrt(z)


_LARGEST_Z = (3 - 2 * np.sqrt(2)) ** 2
_LOG = _fitted(_log_ratio, 5, 0.0, _LARGEST_Z)
_LOG_IN_SINGLE = _fitted(_log_ratio, 2, 0.0, _LARGEST_Z)

Series = tuple[float, float, float, float, float, float]
SERIES_RANGE = (-0.02, 0.12)
_NODES = np.interp(np.polynomial.chebyshev.chebpts1(6), [-1, 1], SERIES_RANGE)
_FROM_NODES = np.linalg.inv(np.vander(_NODES, increasing=True))


@inlined
def at_least(value: Lanes, floor: float) -> Lanes:
    return where(value > floor, value, floor)


@inlined
def at_most(value: Lanes, ceiling: float) -> Lanes:
    return where(value < ceiling, value, ceiling)


@inlined
def largest_exponent(like: Lanes) -> float:
    """For `exp2`, in either direction."""
    return 120.0 if is_single(like) else 1000.0


@inlined
def quick_exp2(x: Lanes) -> Lanes:
    """As `exp2`, but good only to 6e-9. It is exact at each half, so it has no jumps."""
    rounder = _ROUNDER_IN_SINGLE if is_single(x) else _ROUNDER
    carrier = x + rounder
    r = x - (carrier - rounder)
    r2 = r * r
    c = _QUICK_EXP
    low = (c[0] + c[1] * r) + (c[2] + c[3] * r) * r2
    high = (c[4] + c[5] * r) + c[6] * r2
    return add_to_exponent(low + high * (r2 * r2), carrier)


@inlined
def exp2(x: Lanes) -> Lanes:
    """2^x, for x within the `largest_exponent`."""
    if is_single(x):
        return quick_exp2(x)
    carrier = x + _ROUNDER
    r = x - (carrier - _ROUNDER)
    r2 = r * r
    r4 = r2 * r2
    c = _EXP
    # Estrin's grouping: a chain of four dependent steps instead of Horner's nine.
    low = (c[0] + c[1] * r) + (c[2] + c[3] * r) * r2
    high = (c[4] + c[5] * r) + (c[6] + c[7] * r) * r2 + (c[8] + c[9] * r) * r4
    return add_to_exponent(low + high * r4, carrier)


@inlined
def log2(x: Lanes) -> Lanes:
    """The logarithm to base 2 of a positive x."""
    mantissa, exponent = split_exponent(x)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    z2 = z * z
    if is_single(x):
        return exponent + s * ((_LOG_IN_SINGLE[0] + _LOG_IN_SINGLE[1] * z) + _LOG_IN_SINGLE[2] * z2)
    c = _LOG
    return exponent + s * ((c[0] + c[1] * z) + ((c[2] + c[3] * z) + (c[4] + c[5] * z) * z2) * z2)


@inlined
def power_series(exponent: float, slope: float) -> Series:
    """For `rise`: slope × ((1 + x)^exponent - 1) / exponent, which at an exponent of 0 is slope × ln(1 + x)."""
    c = np.zeros(len(_NODES))
    for node in range(len(_NODES)):
        log = math.log1p(_NODES[node])
        value = slope * (math.expm1(exponent * log) / exponent if exponent else log) / _NODES[node]
        for degree in range(len(c)):
            c[degree] += _FROM_NODES[degree, node] * value
    return c[0], c[1], c[2], c[3], c[4], c[5]


@inlined
def rise(c: Series, x: Lanes) -> Lanes:
    """A `power_series` over x, for x within SERIES_RANGE. It is good to 1e-9, and spares a log and an exp."""
    x2 = x * x
    return (c[0] + c[1] * x) + x2 * ((c[2] + c[3] * x) + x2 * (c[4] + c[5] * x))
