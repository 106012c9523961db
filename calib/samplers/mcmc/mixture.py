"""A mixture of normals that stands in for the posterior when proposing moves."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...execution.evaluator import new_seed
from .transport_map import Straightening, fit_straightening

_MOST_NUMBERS = 200_000
MOST_COMPONENTS = 16
# A share of each component is twice as wide, so that a walker in the posterior's tails can still leave them.
_WIDE_SHARE, _WIDENING = 0.1, 2.0


@dataclass(frozen=True)
class Mixture:
    weights: np.ndarray  # (component,)
    means: np.ndarray  # (component, axis)
    factors: np.ndarray  # (component, axis, axis): Cholesky factors of the covariances
    inverses: np.ndarray  # of the factors

    @classmethod
    def of(cls, weights: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> "Mixture":
        factors = np.linalg.cholesky(covariances)
        factors = np.concatenate([factors, factors * _WIDENING ** (2 / max(np.sqrt(means.shape[1]), 2))])
        weights = np.concatenate([weights * (1 - _WIDE_SHARE), weights * _WIDE_SHARE])
        return cls(weights, np.concatenate([means, means]), factors, np.linalg.inv(factors))

    @property
    def size(self) -> int:
        return len(self.weights) // 2

    def log_terms(self, points: np.ndarray) -> np.ndarray:
        """(point, component): the log of each weighted density, up to one constant."""
        standard = (points - self.means[:, None]) @ self.inverses.transpose(0, 2, 1)
        log_widths = np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        return np.log(self.weights) - log_widths - (standard**2).sum(axis=2).T / 2

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return np.logaddexp.reduce(self.log_terms(points), axis=1)


class Guide(NamedTuple):
    straightening: Straightening
    mixture: Mixture  # over the straightened coordinates

    def score(self, points: np.ndarray) -> float:
        """The mean log density of points of the unit cube."""
        straight, log_jacobian = self.straightening.forward(points)
        return float(np.mean(self.mixture.log_density(straight) + log_jacobian))


def plain_guide(centres: np.ndarray, covariances: np.ndarray) -> Guide:
    return Guide(Straightening(), Mixture.of(np.full(len(centres), 1 / len(centres)), centres, covariances))


def fit_guide(walks: np.ndarray, previous: Guide, plain: Guide, rng: np.random.Generator) -> Guide:
    """From (step, walker, axis). Walkers that are held out decide whether the mixture doubles in size, and whether
    the `plain` normal approximation is better still, as it is where data are plentiful.
    """
    n_axes = walks.shape[2]
    seed = new_seed(rng)
    size = 1 if previous is plain else previous.mixture.size
    walks = walks[:: max(walks.size // _MOST_NUMBERS, 1)]
    held_out = np.arange(walks.shape[1]) % 5 == 0
    taught, tested = walks[:, ~held_out].reshape(-1, n_axes), walks[:, held_out].reshape(-1, n_axes)
    straightening = fit_straightening(taught)
    straight = straightening.forward(taught)[0]
    sizes = [size, 2 * size] if size < MOST_COMPONENTS and len(taught) > 20 * size * n_axes else [size]
    guides = [plain, *(Guide(straightening, _fitted(straight, count, seed)) for count in sizes)]
    # A richer guide has to earn its cost.
    return guides[np.argmax([guide.score(tested) - 0.03 * place for place, guide in enumerate(guides)])]


def _fitted(points: np.ndarray, size: int, seed: int) -> Mixture:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    centre, spread = points.mean(axis=0), points.std(axis=0) + 1e-9
    with warnings.catch_warnings():
        # A rough mixture only costs efficiency.
        warnings.simplefilter("ignore", ConvergenceWarning)
        fitted = GaussianMixture(size, reg_covar=1e-5, max_iter=40, tol=0.003, random_state=seed).fit(
            (points - centre) / spread
        )
    return Mixture.of(fitted.weights_, centre + fitted.means_ * spread, fitted.covariances_ * np.outer(spread, spread))
