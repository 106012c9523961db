"""A mixture of normals:

    m(z) = Σ wₖ N(z; μₖ, Lₖ Lₖ')

A share of each component is made wider, since a walker could hardly leave a place that m covers too thinly.
"""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..settings import MCMC


@dataclass(frozen=True)
class Mixture:
    weights: np.ndarray  # (component,)
    means: np.ndarray  # (component, axis)
    factors: np.ndarray  # (component, axis, axis): Cholesky factors of the covariances
    inverse_factors: np.ndarray

    @classmethod
    def of(cls, weights: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> "Mixture":
        """With a wider twin of each component. On many axes it is less wide, or its draws would all be refused."""
        widening = MCMC.widening ** (2 / max(np.sqrt(means.shape[1]), 2))
        factors = np.linalg.cholesky(covariances)
        factors = np.concatenate([factors, factors * widening])
        weights = np.concatenate([weights * (1 - MCMC.wide_share), weights * MCMC.wide_share])
        return cls(weights, np.concatenate([means, means]), factors, np.linalg.inv(factors))

    def log_terms(self, points: np.ndarray) -> np.ndarray:
        """(point, component): the log of each weighted density, up to one constant."""
        scores = (points - self.means[:, None]) @ self.inverse_factors.transpose(0, 2, 1)
        return self._log_peaks - np.einsum("cpa,cpa->pc", scores, scores) / 2

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return np.logaddexp.reduce(self.log_terms(points), axis=1)

    def scores_of(self, points: np.ndarray, components: np.ndarray) -> np.ndarray:
        """L⁻¹ (z - μ), with each point in its own component."""
        gaps = points - self.means[components]
        return (self.inverse_factors[components] @ gaps[..., None])[..., 0]

    def points_of(self, scores: np.ndarray, components: np.ndarray) -> np.ndarray:
        """The inverse of `scores_of`."""
        return self.means[components] + (self.factors[components] @ scores[..., None])[..., 0]

    @cached_property
    def _log_peaks(self) -> np.ndarray:
        log_determinants = np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        return np.log(self.weights) - log_determinants


def fit_mixture(points: np.ndarray, n_components: int, seed: int) -> Mixture:
    """By expectation and maximisation. It stops early, since a rough mixture only costs efficiency."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    centre = points.mean(axis=0)
    spread = points.std(axis=0) + 1e-9
    model = GaussianMixture(n_components, reg_covar=1e-5, max_iter=40, tol=0.003, random_state=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        model.fit((points - centre) / spread)
    return Mixture.of(model.weights_, centre + model.means_ * spread, model.covariances_ * np.outer(spread, spread))
