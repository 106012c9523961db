"""Regression adjustment (Beaumont et al. 2002; Blum & François 2010).

A kept simulation misses the data by d. Regressions on d give the mean m(d) and the scatter s(d) of a parameter's
normal quantile z, and so where each draw would have been had it not missed:

    z' = m(0) + (z - m(d)) · s(0) / s(d)

Ridge regression, with each draw left out of its own fit, copes with many outputs and few draws. Where the model cannot
give the data, the regression extrapolates, and puts narrow intervals in arbitrary places.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ...problem.parameters import off_the_faces

_PENALTIES = np.geomspace(1e-6, 1e4, 21)
# Data that the model could have given seldom have more leverage than the most unusual simulation.
_MOST_REMOTE = 3


class Adjustment(NamedTuple):
    points: np.ndarray
    stretch: np.ndarray  # per axis: the log of the factor by which the scatter around the regression was stretched
    extrapolated: np.ndarray  # per axis: to the regression, the data are unlike every simulation


def adjusted(points: np.ndarray, misses: np.ndarray, weight: np.ndarray) -> Adjustment:
    """Points of the unit cube, moved to where they would be if their rows of `misses` were 0."""
    ridge = _Ridge(misses, weight)
    free = ndtri(off_the_faces(points))
    centre, left, remoteness = ridge.fit(free)
    sizes = np.log(np.abs(left) + 0.3 * (weight @ np.abs(left)) + 1e-300)
    size, unexplained, _ = ridge.fit(sizes)
    stretch = size - (sizes - unexplained)
    # Leverage finds data of a pattern that the model cannot give. This finds the right pattern from beyond a bound.
    beyond = np.abs(centre - np.clip(centre, (free - left).min(axis=0), (free - left).max(axis=0)))
    moved = off_the_faces(ndtr(centre + left * np.exp(stretch)))
    return Adjustment(moved, weight @ stretch, (beyond > np.sqrt(weight @ left**2)) | (remoteness > _MOST_REMOTE))


class _Ridge:
    def __init__(self, misses: np.ndarray, weight: np.ndarray) -> None:
        mean = weight @ misses
        spread = np.sqrt(weight @ (misses - mean) ** 2)
        varied = spread > 1e-9 * np.abs(mean)
        standard = (misses - mean)[:, varied] / spread[varied]
        self._strengths, directions = np.linalg.eigh(standard.T @ (weight[:, None] * standard))
        self._weight = weight
        self._rows = standard @ directions
        self._at_zero = -mean[varied] / spread[varied] @ directions

    def fit(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each column: the regression's value at no miss, and each row's residual when it is left out.

        Also the leverage of no miss, over the greatest that a left-out row has.
        """
        weight = self._weight
        rows = self._rows
        mean = weight @ targets
        along = rows.T @ (weight[:, None] * (targets - mean))
        values = []
        residuals = []
        remoteness = []
        for penalty in _PENALTIES:
            shrunk = 1 / (self._strengths + penalty)
            slopes = shrunk[:, None] * along
            reach = 1 + rows**2 @ shrunk
            from_others = np.maximum(1 - weight * reach, 1e-6)
            values.append(mean + self._at_zero @ slopes)
            residuals.append((targets - mean - rows @ slopes) / from_others[:, None])
            remoteness.append((1 + self._at_zero**2 @ shrunk) / np.max(reach / from_others))
        best = np.argmin(weight @ np.square(residuals), axis=0)
        columns = np.arange(targets.shape[1])
        return np.array(values)[best, columns], np.array(residuals)[best, :, columns].T, np.array(remoteness)[best]
