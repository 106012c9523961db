"""Powers and logarithms on `Lanes`, inlined, with relative errors below 1e-13."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from .compiled import inlined
from .lanes import Lanes, add_to_exponent, split_exponent, where

LOG2_E = float(np.log2(np.e))
LN_2 = float(np.log(2))
# Adding this rounds to a whole number, and leaves it in the lowest bits.
_ROUNDER = 1.5 * 2.0**52


def _fitted(function: Callable[[np.ndarray], np.ndarray], degree: int, low: float, high: float) -> tuple[float, ...]:
    polynomial = Chebyshev.interpolate(function, degree, domain=[low, high]).convert(kind=Polynomial)
    return tuple(float(coefficient) for coefficient in polynomial.coef)


_EXP = _fitted(np.exp2, 9, -0.5, 0.5)
_LOG = _fitted(lambda z: 2 * LOG2_E * np.arctanh(np.sqrt(z)) / np.sqrt(z), 5, 0.0, (3 - 2 * np.sqrt(2)) ** 2)


@inlined
def at_least(value: Lanes, floor: float) -> Lanes:
    return where(value > floor, value, floor)


@inlined
def at_most(value: Lanes, ceiling: float) -> Lanes:
    return where(value < ceiling, value, ceiling)


@inlined
def exp2(x: Lanes) -> Lanes:
    """2^x, for x between -1000 and 1000."""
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
    c = _LOG
    return exponent + s * ((c[0] + c[1] * z) + ((c[2] + c[3] * z) + (c[4] + c[5] * z) * z2) * z2)
