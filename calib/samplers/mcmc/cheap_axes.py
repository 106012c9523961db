"""Moving the cheap axes along with the slow ones [cheap-axes-follow].

Where the cheap axes make up for the slow ones, a move that left them behind would be refused. So with B from a
regression over the draws, a move of the slow axes from x to x' also takes the cheap ones from y to

    y' = y + (x' - x) B

That is a shear, which leaves the Hastings ratio as it is. In the regression each canonical correlation r is shrunk to
r - r₀² / r, and to 0 if it is under r₀, which chance could give.
"""

from typing import NamedTuple

import numpy as np

from ..settings import MCMC
from ..target import Target
from .lots import Lots, each_times
from .moves import Move, Proposal

_DRAWS_PER_AXIS = 30


class CheapRegression(NamedTuple):
    """Where the cheap axes tend to be, given the slow. It is level beyond the draws that it was fitted to."""

    slopes: np.ndarray  # (slow axis, cheap axis)
    ends: np.ndarray  # (2, slow axis)

    def at(self, slow: np.ndarray) -> np.ndarray:
        return each_times(np.minimum(np.maximum(slow, self.ends[0]), self.ends[1]), self.slopes)


def regress_cheap_axes(slow: np.ndarray, cheap: np.ndarray) -> CheapRegression | None:
    """From (draw, axis) of each kind. None if the draws are too few, or show no more than chance."""
    if not slow.size or not cheap.size or len(slow) < _DRAWS_PER_AXIS * (slow.shape[1] + cheap.shape[1]):
        return None
    slow_basis, slow_triangle = np.linalg.qr(slow - slow.mean(axis=0))
    cheap_basis, cheap_triangle = np.linalg.qr(cheap - cheap.mean(axis=0))
    slow_vectors, correlations, cheap_vectors = np.linalg.svd(slow_basis.T @ cheap_basis, full_matrices=False)
    shrunk = correlations * np.maximum(1 - (MCMC.chance_correlation / (correlations + 1e-9)) ** 2, 0)
    if not shrunk.any():
        return None
    slopes = np.linalg.lstsq(slow_triangle, (slow_vectors * shrunk) @ cheap_vectors @ cheap_triangle)[0]
    return CheapRegression(slopes, np.quantile(slow, [0.02, 0.98], axis=0))


class WithCheapAxes:
    """A move of the slow axes, with the cheap ones carried along."""

    def __init__(self, move: Move, target: Target, regression: CheapRegression) -> None:
        self._move = move
        self._target = target
        self._regression = regression

    def __call__(self, points: np.ndarray, lots: Lots) -> Proposal:
        proposal = self._move(points, lots)
        slow = self._target.slow
        shift = self._regression.at(proposal.points[:, slow]) - self._regression.at(points[:, slow])
        proposal.points[:, self._target.cheap] += shift
        return proposal
