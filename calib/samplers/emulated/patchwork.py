"""An emulator around each mode. A point belongs to the mode that is nearest, by that mode's own covariance."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import CalibrationError
from ..emulator import Emulator, count_terms, fit_emulator, weights_for
from ..modes.normal import Normal
from ..target import Target

# It gives no prediction beyond this many times the distance of its furthest run, so it cannot invent a far mode.
_TRUSTED_REACH = 1.5
_HIGHEST_DEGREE = 6
_TERMS_PER_RUN = 1.3  # shrinkage sees to the excess
_LEAST_USEFUL_WEIGHT = 0.01


class _Patch(NamedTuple):
    emulator: Emulator
    reach: float  # in its own standard coordinates


class Patchwork:
    """It is fitted to the `cores` at `points` of the target's cube, and then takes points of the slow axes."""

    def __init__(self, target: Target, modes: Sequence[Normal], points: np.ndarray, cores: np.ndarray) -> None:
        means, covariances = zip(*(mode.along(target.slow) for mode in modes), strict=True)
        self._means = np.array(means)
        self._whitenings = np.linalg.inv(np.linalg.cholesky(covariances))
        self._n_rows = cores.shape[1]
        slow = points[:, target.slow]
        log_likelihoods = target.log_likelihoods(points, cores)
        nearest = self.patch_of(slow)
        self._patches = []
        for place in range(len(modes)):
            runs = np.flatnonzero((nearest == place) & np.isfinite(log_likelihoods))
            self._patches.append(_fit_patch(target, slow[runs], cores[runs], log_likelihoods[runs]))

    def patch_of(self, points: np.ndarray) -> np.ndarray:
        scores = (points - self._means[:, None]) @ self._whitenings.transpose(0, 2, 1)
        return np.argmin(np.sum(scores**2, axis=2), axis=0)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        cores = np.full((len(points), self._n_rows), np.nan)
        nearest = self.patch_of(points)
        for place, (emulator, reach) in enumerate(self._patches):
            is_in_patch = (nearest == place) & (np.linalg.norm(emulator.standard(points), axis=1) < reach)
            cores[is_in_patch] = emulator(points[is_in_patch])
        return cores


def _fit_patch(target: Target, points: np.ndarray, cores: np.ndarray, log_likelihoods: np.ndarray) -> _Patch:
    n_runs, n_axes = points.shape
    if n_runs <= n_axes + 1:
        raise CalibrationError(
            "Near its best fit the model often gives no prediction, so it cannot be emulated. Use mcmc."
        )
    # Runs are too dear to waste, so each counts a little.
    weights = weights_for(log_likelihoods, n_axes) ** 0.5 + 1e-6
    degree = _highest_degree(n_axes, int(np.sum(weights > _LEAST_USEFUL_WEIGHT)))
    emulator = fit_emulator(target.part(target.slow), points, cores, weights, degree)
    furthest = np.linalg.norm(emulator.standard(points), axis=1).max()
    return _Patch(emulator, _TRUSTED_REACH * furthest)


def _highest_degree(n_axes: int, n_runs: int) -> int:
    """Whose terms the runs could nearly fix. It is at least 2."""
    degree = 2
    while degree < _HIGHEST_DEGREE and count_terms(n_axes, degree + 1) < _TERMS_PER_RUN * n_runs:
        degree += 1
    return degree
