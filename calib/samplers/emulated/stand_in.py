"""The posterior that the emulator gives."""

import numpy as np

from ..emulator import Emulated
from ..modes.distinct import Modes
from .regression import GaussianProcess


class StandIn(Emulated):
    """`top` is the log posterior of the best run."""

    def __init__(self, modes: Modes, process: GaussianProcess, top: float) -> None:
        super().__init__(modes.target, process, is_counted=True)
        self.modes = modes
        self.process = process
        self.top = top

    def log_densities(self, points: np.ndarray) -> np.ndarray:
        """Of the posterior. It is nil outside the cube."""
        log_densities = self.log_prior(points)
        is_inside = np.isfinite(log_densities)
        inside = points[is_inside]
        log_densities[is_inside] += self.log_likelihoods(inside, self.cores(inside))
        return log_densities

    def distances(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(first, second), as the emulator sees them."""
        from scipy.spatial.distance import cdist

        return cdist(self.process.standard(first[:, self.slow]), self.process.standard(second[:, self.slow]))
