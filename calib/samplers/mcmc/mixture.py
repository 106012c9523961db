"""A mixture of normals that stands in for the posterior when proposing moves."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...execution.evaluator import new_seed
from ...problem.parameters import ParameterSpace
from .transport_map import Straightening, fit_straightening

_POINTS_PER_AXIS = 2000
_MOST_POINTS = 12_000
COMPONENTS = (1, 3, 8, 16)
MOST_SKETCHES = 5
# A share of each component is twice as wide, so that a walker in the posterior's tails can still leave them.
_WIDE_SHARE = 0.1
_WIDENING = 2.0
_STRETCH = 3.5
_MOST_STRETCHED = 4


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

    def log_terms(self, points: np.ndarray) -> np.ndarray:
        """(point, component): the log of each weighted density, up to one constant."""
        standard = (points - self.means[:, None]) @ self.inverses.transpose(0, 2, 1)
        return self._log_peaks - np.einsum("cpa,cpa->pc", standard, standard) / 2

    @cached_property
    def _log_peaks(self) -> np.ndarray:
        return np.log(self.weights) - np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return np.logaddexp.reduce(self.log_terms(points), axis=1)


class Sketch(NamedTuple):
    """One approximation of the posterior."""

    straightening: Straightening
    mixture: Mixture  # over the straightened coordinates

    def score(self, points: np.ndarray) -> float:
        """The mean log density of points of the unit cube."""
        with np.errstate(all="ignore"):
            straight, log_jacobian = self.straightening.forward(points)
            densities = np.fmax(self.mixture.log_density(straight) + log_jacobian, -1e300)
        # Other sketches look after the few points that this one misses altogether.
        return float(np.mean(np.maximum(densities, np.median(densities) - 30)))


class Guide(NamedTuple):
    """What moves are proposed from. A walker stuck where one sketch is poor is freed by another."""

    sketches: list[Sketch]
    lasts: bool = False  # its sketch joins every later guide, as the only sure way between separate modes


def plain_guide(space: ParameterSpace, normals: Sequence[tuple[np.ndarray, np.ndarray]], lasts: bool) -> Guide:
    """From pairs of a mean and a covariance."""
    means, covariances = map(np.array, zip(*normals, strict=True))
    mixture = Mixture.of(np.full(len(means), 1 / len(means)), means, covariances)
    return Guide([Sketch(Straightening(space), mixture)], lasts)


def fit_guide(
    space: ParameterSpace,
    walks: np.ndarray,
    previous: Guide | None,
    plain: Guide | None,
    n_new: int,
    rng: np.random.Generator,
) -> Guide:
    """From (step, walker, axis). Walkers that are held out choose each new sketch's number of components.

    Earlier sketches stay while they are nearly as good, as the `plain` normal one is where data are plentiful.
    """
    n_axes = walks.shape[2]
    new = []
    walks = walks[:: -math.ceil(walks.shape[0] * walks.shape[1] / min(_POINTS_PER_AXIS * n_axes, _MOST_POINTS))]
    for _ in range(n_new):
        held_out = rng.permutation(walks.shape[1]) % 4 == 0
        taught = walks[:, ~held_out].reshape(-1, n_axes)
        tested = walks[:, held_out].reshape(-1, n_axes)
        straightening = fit_straightening(space, taught)
        straight = straightening.forward(taught)[0]
        tried: list[tuple[float, Sketch]] = []
        for size in COMPONENTS:
            sketch = Sketch(straightening, _fitted(straight, size, new_seed(rng)))
            # A richer mixture has to earn its cost.
            score = sketch.score(tested)
            if score < (tried[-1][0] + 0.02 if tried else -np.inf):
                break
            tried.append((score, sketch))
            if len(taught) < 30 * size * n_axes:
                break
        score, sketch = tried[-1]
        new.append((score, sketch))
    latest = walks[: max(len(walks) // 3, 1)].reshape(-1, n_axes)
    older = [
        *(plain.sketches if plain else ()),
        *(own for own in (previous.sketches if previous else ()) if own.straightening.stages),
    ]
    scored = [*new, *((sketch.score(latest), sketch) for sketch in older)]
    least = max(score for score, _ in scored) - 0.5 - n_axes / 10
    kept = [
        sketch for score, sketch in scored if score > least or (plain and plain.lasts and sketch is plain.sketches[0])
    ]
    return Guide(kept[:MOST_SKETCHES])


def for_plateaus(sketch: Sketch, points: np.ndarray) -> Sketch:
    """The same, but level beyond these draws, and drawn far out along each of the axes with the heaviest tails.

    Where a parameter stops mattering, other sketches carry on a trend that has ended, so walkers stick there.
    """
    straightening = sketch.straightening.levelled(points)
    standard = (points - points.mean(axis=0)) / (points.std(axis=0) + 1e-300)
    axes = np.argsort(-np.mean(standard**4, axis=0), kind="stable")[:_MOST_STRETCHED]
    covariances = np.array([np.diag(np.where(np.arange(points.shape[1]) == axis, _STRETCH**2, 1.0)) for axis in axes])
    weights = 0.5 ** np.arange(len(axes))
    return Sketch(straightening, Mixture.of(weights / weights.sum(), 0 * covariances[:, 0], covariances))


def _fitted(points: np.ndarray, size: int, seed: int) -> Mixture:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    centre = points.mean(axis=0)
    spread = points.std(axis=0) + 1e-9
    with warnings.catch_warnings():
        # A rough mixture only costs efficiency.
        warnings.simplefilter("ignore", ConvergenceWarning)
        fitted = GaussianMixture(size, reg_covar=1e-5, max_iter=40, tol=0.003, random_state=seed).fit(
            (points - centre) / spread
        )
    return Mixture.of(fitted.weights_, centre + fitted.means_ * spread, fitted.covariances_ * np.outer(spread, spread))
