"""The learnt map itself. Samplers call it so often, on so few points, that it is most of their cost unless compiled."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

_LOG_TWO_PI = math.log(2 * math.pi)
_LEAST_TAIL = 1e-300  # beyond it, the inverse of the density overflows


class Packed(NamedTuple):
    """The stages in order, with their terms end to end."""

    axes: np.ndarray
    quantiles: np.ndarray
    edges: np.ndarray  # of each stage's terms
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


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # there is nowhere to keep it
        return numba.njit(error_model="numpy")(function)


@_compiled
def _normal_quantile(share: float) -> float:
    """Abramowitz & Stegun's 26.2.23, finished by Halley's method. numba cannot keep code that calls scipy's."""
    tail = _LEAST_TAIL if 0 < share < _LEAST_TAIL else min(share, 1 - share)
    root = np.sqrt(-2 * np.log(tail))
    z = (2.515517 + root * (0.802853 + root * 0.010328)) / (1 + root * (1.432788 + root * (0.189269 + root * 0.001308)))
    z -= root
    for _ in range(2):
        step = (math.erfc(-z / math.sqrt(2)) / 2 - tail) * np.exp((z * z + _LOG_TWO_PI) / 2)
        z -= step / (1 + z * step / 2)
    return z if share < 0.5 else -z


@_compiled
def mapped(own: Packed, points: np.ndarray, is_back: bool) -> tuple[np.ndarray, np.ndarray]:
    """To the straight coordinates or back, with the log Jacobian of the way there."""
    count, n_axes = points.shape
    normal = own.normal_knots
    results = np.empty((count, n_axes))
    jacobians = np.zeros(count)
    basis = np.ones(3 * n_axes + 1)
    for row in range(count):
        for stage in range(n_axes):
            centre = spread = 0.0
            for term in range(own.edges[stage], own.edges[stage + 1]):
                a = basis[own.left[term]]
                b = basis[own.right[term]]
                half = own.half[term]
                size = a * b if math.isnan(half) else a / (abs(a) + half * abs(b) + 1e-300)
                centre += size * own.coefficients[term, 0]
                spread += size * own.coefficients[term, 1]
            axis = own.axes[stage]
            knots = own.knots[stage]
            by_quantile = own.quantiles[stage]
            share = quantile = given = points[row, axis]
            if not is_back:
                quantile = _normal_quantile(share)
                given = ((quantile if by_quantile else share) - centre) * np.exp(-spread)
            here = normal if is_back else knots
            there = knots if is_back else normal
            stretch = 0
            while stretch < len(here) - 2 and given > here[stretch + 1]:
                stretch += 1
            slope = (there[stretch + 1] - there[stretch]) / (here[stretch + 1] - here[stretch])
            inner = max(stretch, 1)
            found = there[inner] + (given - here[inner]) * slope
            if is_back:
                found = centre + found * np.exp(spread)
                quantile = found if by_quantile else _normal_quantile(found)
                found = share = math.erfc(-found / math.sqrt(2)) / 2 if by_quantile else found
            results[row, axis] = found if abs(found) < normal[-1] else np.nan
            jacobians[row] += np.log(1 / slope if is_back else slope) - spread
            jacobians[row] += (quantile * quantile + _LOG_TWO_PI) / 2 if by_quantile else 0.0
            scaled = own.origins[axis] + share * own.spans[axis]
            basis[axis] = share
            basis[n_axes + axis] = quantile
            basis[2 * n_axes + axis] = np.exp(scaled) if own.is_log[axis] else scaled
            for column in range(axis, 3 * n_axes, n_axes):
                basis[column] = min(max(basis[column], own.ends[0, column]), own.ends[1, column])
    return results, jacobians
