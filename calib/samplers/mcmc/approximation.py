"""Stand-ins for the posterior, which moves propose from. Each is a transport map T and a mixture m:

    g(x) = m(T(x)) |T'(x)|

One is the better, the higher the mean of ln g over draws that it was not fitted to.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...problem.parameters import ParameterSpace
from ..modes.normal import Normal
from ..settings import MCMC
from ..target import Target
from .mixture import Mixture, fit_mixture
from .transport_map import TransportMap, fit_transport_map

_HELD_OUT_EVERY = 4  # of the walkers
# Other approximations look after the few points that one misses altogether, so it is charged no more for those.
_LARGEST_MISS = 30


class Approximation(NamedTuple):
    transport: TransportMap
    mixture: Mixture  # over the mapped coordinates

    @property
    def is_fitted(self) -> bool:
        """To draws, and not made of the modes' normals."""
        return bool(self.transport.stages)

    def score(self, points: np.ndarray) -> float:
        """The mean of ln g."""
        return _score(self.mixture, *self.transport.forward(points))


def _score(mixture: Mixture, mapped: np.ndarray, log_jacobian: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        log_densities = np.fmax(mixture.log_density(mapped) + log_jacobian, -1e300)
    return float(np.mean(np.maximum(log_densities, np.median(log_densities) - _LARGEST_MISS)))


class _Scored(NamedTuple):
    approximation: Approximation
    score: float


def approximation_by_normals(target: Target, axes: np.ndarray, normals: Sequence[Normal]) -> list[Approximation]:
    """One in which each normal has the same weight, or none if there are no axes."""
    if not len(axes):
        return []
    moments = [normal.along(axes) for normal in normals]
    means = np.array([mean for mean, _ in moments])
    covariances = np.array([covariance for _, covariance in moments])
    mixture = Mixture.of(np.full(len(normals), 1 / len(normals)), means, covariances)
    return [Approximation(TransportMap(target.part(axes)), mixture)]


def best_approximations(
    space: ParameterSpace,
    walks: np.ndarray,
    n_new: int,
    last: Sequence[Approximation],
    at_modes: Sequence[Approximation],
    modes_are_separate: bool,
    rng: np.random.Generator,
) -> list[Approximation]:
    """So many new ones that are fitted to the walks, and those earlier ones that are still nearly as good.

    The one `at_modes` always stays if the modes are separate, as the only sure way between them.
    """
    n_draws, n_walkers, n_axes = walks.shape
    most_points = min(MCMC.points_per_axis * n_axes, MCMC.most_points)
    latest_first = walks[:: -math.ceil(n_draws * n_walkers / most_points)]
    candidates = [_fit_approximation(space, latest_first, rng) for _ in range(n_new)]

    last_third = latest_first[: max(len(latest_first) // 3, 1)].reshape(-1, n_axes)
    earlier = [*at_modes, *(approximation for approximation in last if approximation.is_fitted)]
    candidates += [_Scored(approximation, approximation.score(last_third)) for approximation in earlier]

    least_score = max(candidate.score for candidate in candidates) - 0.5 - n_axes / 10
    kept = []
    for approximation, score in candidates:
        if score > least_score or (modes_are_separate and not approximation.is_fitted):
            kept.append(approximation)
    return kept[: MCMC.most_approximations]


def _fit_approximation(space: ParameterSpace, walks: np.ndarray, rng: np.random.Generator) -> _Scored:
    """Some walkers are held out. The mixture gets more components for as long as that raises its score on them."""
    _, n_walkers, n_axes = walks.shape
    is_held_out = rng.permutation(n_walkers) % _HELD_OUT_EVERY == 0
    shown = walks[:, ~is_held_out].reshape(-1, n_axes)
    held_out = walks[:, is_held_out].reshape(-1, n_axes)
    transport = fit_transport_map(space, shown)
    mapped, _ = transport.forward(shown)
    mapped_held_out = transport.forward(held_out)

    best = None
    for n_components in MCMC.component_counts:
        approximation = Approximation(transport, fit_mixture(mapped, n_components, rng))
        score = _score(approximation.mixture, *mapped_held_out)
        if best is not None and score < best.score + MCMC.least_gain_of_components:
            break
        best = _Scored(approximation, score)
        if len(shown) < MCMC.points_per_mean * n_components * n_axes:
            break
    assert best is not None
    return best


def plateau_approximation(approximation: Approximation, points: np.ndarray) -> Approximation:
    """One that is level beyond these draws, and stretched along each of the axes with the heaviest tails [plateau].

    Where a parameter stops mattering, the others carry on a trend that has ended, so walkers would stick there.
    """
    n_axes = points.shape[1]
    scores = (points - points.mean(axis=0)) / (points.std(axis=0) + 1e-300)
    kurtosis = np.mean(scores**4, axis=0)
    heaviest = np.argsort(-kurtosis, kind="stable")[: MCMC.most_plateau_axes]

    covariances = np.tile(np.eye(n_axes), (len(heaviest), 1, 1))
    covariances[np.arange(len(heaviest)), heaviest, heaviest] = MCMC.plateau_sd**2
    weights = 0.5 ** np.arange(len(heaviest))
    mixture = Mixture.of(weights / weights.sum(), np.zeros((len(heaviest), n_axes)), covariances)
    return Approximation(approximation.transport.levelled(points), mixture)
