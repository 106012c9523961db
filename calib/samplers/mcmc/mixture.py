"""A mixture of normals:

    m(z) = Σ wₖ N(z; μₖ, Lₖ Lₖ')

It is fitted by expectation and maximisation (Dempster, Laird & Rubin 1977). Each point belongs to each component by
that one's share of m there, and each component takes the weight, mean and covariance of what belongs to it. The first
components are the points nearest to centres that are drawn far apart (Arthur & Vassilvitskii 2007). scikit-learn does
the same, but takes longer to import than a small model takes to sample.

A share of each component is made wider, since a walker could hardly leave a place that m covers too thinly.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..settings import MCMC

# A rough mixture only costs efficiency, so the fit stops early.
_MOST_ITERATIONS = 40
_LEAST_GAIN = 0.003  # in the mean log density
_CENTRING_ROUNDS = 4
_ADDED_VARIANCE = 1e-5  # as a share of each axis's own, so that walkers that stood still make no spike


@dataclass(frozen=True)
class Mixture:
    weights: np.ndarray  # (component,)
    means: np.ndarray  # (component, axis)
    factors: np.ndarray  # (component, axis, axis): Cholesky factors of the covariances

    @classmethod
    def of(cls, weights: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> "Mixture":
        """With a wider twin of each component. On many axes it is less wide, or its draws would all be refused."""
        widening = MCMC.widening ** (2 / max(np.sqrt(means.shape[1]), 2))
        factors = np.linalg.cholesky(covariances)
        factors = np.concatenate([factors, factors * widening])
        weights = np.concatenate([weights * (1 - MCMC.wide_share), weights * MCMC.wide_share])
        return cls(weights, np.ascontiguousarray(np.concatenate([means, means])), factors)

    def without_wide_twins(self) -> "Mixture":
        count = len(self.weights) // 2
        return Mixture(self.weights[:count] / self.weights[:count].sum(), self.means[:count], self.factors[:count])

    @cached_property
    def inverse_factors(self) -> np.ndarray:
        return np.linalg.inv(self.factors)

    @cached_property
    def log_peaks(self) -> np.ndarray:
        """Of each weighted density, up to one constant."""
        log_determinants = np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        return np.log(self.weights) - log_determinants

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return self.shares_at(np.ascontiguousarray(points.T))[1]

    def shares_at(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each component's share of m as (component, point), and ln m, at points that are given as (axis, point)."""
        log_terms = np.empty((len(self.weights), columns.shape[1]))
        for component, mean in enumerate(self.means):
            scores = self.inverse_factors[component] @ (columns - mean[:, None])
            log_terms[component] = self.log_peaks[component] - np.einsum("ap,ap->p", scores, scores) / 2
        largest = log_terms.max(axis=0)
        terms = np.exp(log_terms - largest)
        totals = terms.sum(axis=0)
        return terms / totals, largest + np.log(totals)


def fit_mixture(points: np.ndarray, n_components: int, rng: np.random.Generator) -> Mixture:
    centre = points.mean(axis=0)
    spread = points.std(axis=0) + 1e-9
    columns = np.ascontiguousarray(((points - centre) / spread).T)
    weights, means, covariances = _moments(columns, _first_memberships(columns, n_components, rng))
    last_fit = -np.inf
    for _ in range(_MOST_ITERATIONS if n_components > 1 else 0):
        memberships, log_densities = Mixture(weights, means, np.linalg.cholesky(covariances)).shares_at(columns)
        weights, means, covariances = _moments(columns, memberships)
        if log_densities.mean() < last_fit + _LEAST_GAIN:
            break
        last_fit = log_densities.mean()
    return Mixture.of(weights, centre + means * spread, covariances * np.outer(spread, spread))


def _moments(columns: np.ndarray, memberships: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each component's weight, mean and covariance, from how far each point belongs to it."""
    counts = memberships.sum(axis=1) + 1e-12
    means = memberships @ columns.T / counts[:, None]
    covariances = []
    for mean, membership, count in zip(means, memberships, counts, strict=True):
        gaps = columns - mean[:, None]
        covariances.append((gaps * membership) @ gaps.T / count)
    return counts / counts.sum(), means, np.array(covariances) + _ADDED_VARIANCE * np.eye(len(columns))


def _first_memberships(columns: np.ndarray, n_components: int, rng: np.random.Generator) -> np.ndarray:
    """(component, point): 1 for the nearest centre. Each centre is drawn by its squared distance from the others."""
    n_points = columns.shape[1]
    if n_components == 1:
        return np.ones((1, n_points))
    centres = np.empty((n_components, len(columns)))
    distances = np.full(n_points, 1e30)
    for component in range(n_components):
        centres[component] = columns[:, rng.choice(n_points, p=distances / distances.sum())]
        distances = np.minimum(distances, np.sum((columns - centres[component, :, None]) ** 2, axis=0) + 1e-30)

    memberships = np.empty((0, n_points))
    for _ in range(_CENTRING_ROUNDS):
        nearest = np.argmin(np.sum(centres**2, axis=1)[:, None] - 2 * centres @ columns, axis=0)
        memberships = np.equal.outer(range(n_components), nearest).astype(float)
        centres = memberships @ columns.T / np.maximum(memberships.sum(axis=1), 1)[:, None]
    return memberships
