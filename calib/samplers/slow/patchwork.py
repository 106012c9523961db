"""An emulator around each mode."""

from collections.abc import Sequence

import numpy as np

from ...errors import CalibrationError
from ..emulator import Emulator, count_terms, fit_emulator, weights_for
from ..modes.normal import Normal
from ..target import Target

# It gives no prediction beyond this many times the distance of its furthest run, so it cannot invent a far mode.
_TRUSTED_REACH = 1.5
_HIGHEST_DEGREE = 6


class Patchwork:
    """Taught by the `cores` at `points` of the target's cube. It takes points of the slow axes."""

    def __init__(self, target: Target, modes: Sequence[Normal], points: np.ndarray, cores: np.ndarray) -> None:
        means, covariances = zip(*(mode.along(target.slow) for mode in modes), strict=True)
        self._means = np.array(means)
        self._whitenings = np.linalg.inv(np.linalg.cholesky(covariances))
        self._patches = list[tuple[Emulator, float]]()
        self._n_rows = cores.shape[1]
        slow = points[:, target.slow]
        fits = target.log_likelihoods(points, cores)
        for patch in range(len(modes)):
            in_patch = np.flatnonzero((self.patch_of(slow) == patch) & np.isfinite(fits))
            if len(in_patch) <= len(target.slow) + 1:
                raise CalibrationError(
                    "Near its best fit the model often gives no prediction, so it cannot be emulated. Use mcmc."
                )
            # Runs are too dear to waste, so each counts a little.
            weights = weights_for(fits[in_patch], len(target.slow)) ** 0.5 + 1e-6
            degree = _degree(len(target.slow), int(np.sum(weights > 0.01)))
            emulator = fit_emulator(target.part(target.slow), slow[in_patch], cores[in_patch], weights, degree)
            self._patches.append(
                (emulator, _TRUSTED_REACH * np.linalg.norm(emulator.standard(slow[in_patch]), axis=1).max())
            )

    def patch_of(self, points: np.ndarray) -> np.ndarray:
        gaps = (points - self._means[:, None]) @ self._whitenings.transpose(0, 2, 1)
        return np.argmin(np.sum(gaps**2, axis=2), axis=0)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        cores = np.full((len(points), self._n_rows), np.nan)
        patches = self.patch_of(points)
        for patch, (emulator, reach) in enumerate(self._patches):
            in_patch = (patches == patch) & (np.linalg.norm(emulator.standard(points), axis=1) < reach)
            cores[in_patch] = emulator(points[in_patch])
        return cores


def _degree(n_axes: int, n_runs: int) -> int:
    """The highest whose terms the runs could nearly fix. Shrinkage sees to the rest."""
    return max([2, *(degree for degree in range(3, _HIGHEST_DEGREE + 1) if count_terms(n_axes, degree) < 1.3 * n_runs)])
