"""The equations of transport_map.py, compiled."""

import math
from typing import NamedTuple

import numpy as np

from .compiled import compiled, inlined

_LOG_TWO_PI = math.log(2 * math.pi)
_LEAST_TAIL = 1e-300  # beyond it, the inverse of the density overflows


class Packed(NamedTuple):
    """A map's stages in order, with their terms end to end."""

    axes: np.ndarray
    uses_quantile: np.ndarray
    first_terms: np.ndarray  # of each stage, and then the number of terms
    left: np.ndarray
    right: np.ndarray
    half: np.ndarray
    coefficients: np.ndarray  # (term, 2)
    knots: np.ndarray  # (stage, knot)
    normal_knots: np.ndarray
    ends: np.ndarray  # (2, column of the basis)
    origins: np.ndarray  # of the axes, on their own scales
    spans: np.ndarray
    is_log: np.ndarray


@compiled
def _normal_share(z: float) -> float:
    """Φ(z)."""
    return math.erfc(-z / math.sqrt(2)) / 2


@compiled
def _normal_quantile(share: float) -> float:
    """Abramowitz & Stegun's 26.2.23, finished by a Taylor series. numba cannot keep code that calls scipy's."""
    tail = _LEAST_TAIL if 0 < share < _LEAST_TAIL else min(share, 1 - share)
    root = np.sqrt(-2 * np.log(tail))
    numerator = 2.515517 + root * (0.802853 + root * 0.010328)
    denominator = 1 + root * (1.432788 + root * (0.189269 + root * 0.001308))
    z = numerator / denominator - root
    # Φ's inverse as a series in the miss. That is under 5e-4 of a standard deviation, so four terms are plenty.
    miss = (tail - _normal_share(z)) * np.exp((z * z + _LOG_TWO_PI) / 2)
    z += miss * (1 + miss * (z / 2 + miss * ((1 + 2 * z * z) / 6 + miss * z * (7 + 6 * z * z) / 24)))
    return z if share < 0.5 else -z


@inlined
def _term(a: float, b: float, half: float) -> float:
    return a * b if math.isnan(half) else a / (abs(a) + half * abs(b) + 1e-300)


@inlined
def _centre_and_log_spread(packed: Packed, stage: int, basis: np.ndarray) -> tuple[float, float]:
    """Σ α t and Σ β t."""
    centre = 0.0
    log_spread = 0.0
    for term in range(packed.first_terms[stage], packed.first_terms[stage + 1]):
        size = _term(basis[packed.left[term]], basis[packed.right[term]], packed.half[term])
        centre += size * packed.coefficients[term, 0]
        log_spread += size * packed.coefficients[term, 1]
    return centre, log_spread


@inlined
def _broken_line(given: float, from_knots: np.ndarray, to_knots: np.ndarray) -> tuple[float, float]:
    """Its value and its slope."""
    piece = 0
    while piece < len(from_knots) - 2 and given > from_knots[piece + 1]:
        piece += 1
    slope = (to_knots[piece + 1] - to_knots[piece]) / (from_knots[piece + 1] - from_knots[piece])
    inner = max(piece, 1)  # the first knot is so far out that measuring from it would lose digits
    return to_knots[inner] + (given - from_knots[inner]) * slope, slope


@inlined
def _put_in_basis(packed: Packed, axis: int, share: float, quantile: float, basis: np.ndarray) -> None:
    n_axes = len(packed.axes)
    scaled = packed.origins[axis] + share * packed.spans[axis]
    basis[axis] = share
    basis[n_axes + axis] = quantile
    basis[2 * n_axes + axis] = np.exp(scaled) if packed.is_log[axis] else scaled
    for column in range(axis, 3 * n_axes, n_axes):
        basis[column] = min(max(basis[column], packed.ends[0, column]), packed.ends[1, column])


@compiled
def terms_at(basis: np.ndarray, left: np.ndarray, right: np.ndarray, half: np.ndarray) -> np.ndarray:
    """(term, point), from the basis as (column, point)."""
    terms = np.empty((len(left), basis.shape[1]))
    for term in range(len(left)):
        for point in range(basis.shape[1]):
            terms[term, point] = _term(basis[left[term], point], basis[right[term], point], half[term])
    return terms


@compiled
def apply_map(packed: Packed, points: np.ndarray, is_backward: bool) -> tuple[np.ndarray, np.ndarray]:
    """From x to z or back, with the log Jacobian of the way from x to z."""
    n_points, n_axes = points.shape
    results = np.empty((n_points, n_axes))
    log_jacobians = np.zeros(n_points)
    basis = np.ones(3 * n_axes + 1)
    for row in range(n_points):
        for stage in range(n_axes):
            axis = packed.axes[stage]
            uses_quantile = packed.uses_quantile[stage]
            centre, log_spread = _centre_and_log_spread(packed, stage, basis)
            if is_backward:
                e, inverse_slope = _broken_line(points[row, axis], packed.normal_knots, packed.knots[stage])
                slope = 1 / inverse_slope
                y = centre + e * np.exp(log_spread)
                share = _normal_share(y) if uses_quantile else y
                quantile = y if uses_quantile else _normal_quantile(y)
                result = share
            else:
                share = points[row, axis]
                quantile = _normal_quantile(share)
                y = quantile if uses_quantile else share
                e = (y - centre) * np.exp(-log_spread)
                result, slope = _broken_line(e, packed.knots[stage], packed.normal_knots)
            results[row, axis] = result if abs(result) < packed.normal_knots[-1] else np.nan
            log_jacobians[row] += np.log(slope) - log_spread
            if uses_quantile:
                log_jacobians[row] += (quantile * quantile + _LOG_TWO_PI) / 2
            _put_in_basis(packed, axis, share, quantile, basis)
    return results, log_jacobians
