"""ABC by adaptive importance sampling, with the distance rescaled each generation (Prangle 2017).

Positions z are normal quantiles of the prior, so the prior is the standard normal φ and no proposal leaves the bounds.
Generation t draws n_t positions from a proposal q_t around the elite: the closest simulations so far. None is wasted,
since each is weighted against every proposal that was used (Cornuet et al. 2012):

    w(z) = φ(z) / Σ_t n_t q_t(z),   for the simulations whose distance is within the tolerance

The last tolerance is still wide, and not harmlessly: simulations with little noise come close most easily, so an
unknown spread comes out too small, and every interval too narrow. So the draws are adjusted by regression.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp, ndtr

from ...execution.evaluator import Evaluator
from ..target import Target
from .distance import Distance, Simulator
from .selection import AMPLE_ESS, Choice, Particles, best_choice, count_for

# The whole state of the sampler, which a run stores under these names so that a later one can go on.
# With a row for each simulation that is still in the running:
#     positions, predictions, misses
#     log_drawn             log Σ_t n_t q_t(z)
# With a row for each generation:
#     means, covariances    of the elite that its proposal was made from
#     sizes                 n_t
#     scales                of the outputs, in its distance
#     cuts                  the distance, on those scales, beyond which simulations were dropped
#     history               the `_HISTORY_COLUMNS`
Pool = dict[str, np.ndarray]
_BY_SIMULATION = ("positions", "predictions", "misses", "log_drawn")
_HISTORY_COLUMNS = ["tolerance", "acceptance", "ess"]

_LARGEST_POOL = 10 * AMPLE_ESS
_GROWTH = 0.15  # a generation's size, as a share of all before it
_SMALLEST_GENERATION = 4  # times the elite
_LARGEST_LAST_GENERATION = 1.5  # times its usual size, so as to leave no small remainder of the budget
_SIMULATIONS_PER_ELITE = 60
_SMALLEST_ELITE = 15
_LOWEST_LOG_WEIGHT = -300  # below the greatest, so that no weight's square underflows
_SMALLEST_VARIANCE = 1e-24
# A proposal is a mixture of normals that keep these parts of the precision that the elite have gained over the prior.
# The wide ones reach long tails, and keep any one weight from growing without limit. The last is the prior itself.
_KEPT_PRECISION = np.array([0.6, 0.15, 0.02, 0.0])
_MIXTURE_WEIGHTS = np.array([0.6, 0.27, 0.1, 0.03])


class SmcOutcome(NamedTuple):
    choice: Choice
    pool: Pool
    generations: pd.DataFrame  # a row for each


class _Proposal:
    """A mixture of normals around an elite with this mean and covariance, each wider than the last.

    Directions that the data leave alone keep the prior's width, or twenty parameters would make the weights wild.
    """

    def __init__(self, mean: np.ndarray, covariance: np.ndarray) -> None:
        self.elite_mean = mean
        self.elite_covariance = covariance
        variances, self._eigenvectors = np.linalg.eigh(covariance)
        elite_precision = 1 / np.maximum(variances, _SMALLEST_VARIANCE)
        kept_part = _KEPT_PRECISION[:, None]
        # The prior's precision is 1. No component is narrower than the elite, even where that is wider than the prior.
        precision = np.minimum(1 + kept_part * (elite_precision - 1), elite_precision)
        is_prior = kept_part == 0
        # Both are (component, eigenvector).
        self._means = np.where(is_prior, 0, mean @ self._eigenvectors)
        self._sds = np.where(is_prior, 1, precision**-0.5)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """`count` positions, one in each row."""
        components = rng.choice(len(_MIXTURE_WEIGHTS), count, p=_MIXTURE_WEIGHTS)
        rotated = rng.normal(self._means[components], self._sds[components])
        return rotated @ self._eigenvectors.T

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        """At each row, without the constant of a normal density, which the prior's lacks too."""
        rotated = positions @ self._eigenvectors
        standardised = (rotated[:, None] - self._means) / self._sds
        by_component = np.log(_MIXTURE_WEIGHTS) - np.sum(standardised**2 / 2 + np.log(self._sds), axis=2)
        return np.logaddexp.reduce(by_component, axis=1)


class _Generation(NamedTuple):
    """The simulations that were drawn from one proposal."""

    proposal: _Proposal
    positions: np.ndarray
    predictions: np.ndarray
    misses: np.ndarray


def abc_smc(
    target: Target,
    weights: Mapping[str, float],
    earlier: Pool | None,
    most_draws: int,
    evaluator: Evaluator,
    rng: np.random.Generator,
) -> SmcOutcome:
    """Spends the evaluator's budget on generations, and chooses simulations that are worth up to `most_draws`."""
    distance = Distance(target, weights)
    pool = dict(earlier or {})
    total = evaluator.remaining
    if pool:
        total += int(pool["sizes"].sum())
    elite_ess = _elite_ess(total, target.n_axes)

    while evaluator.remaining:
        evaluator.stage = f"(generation {len(pool.get('sizes', ())) + 1})"
        proposal = _next_proposal(pool, distance, elite_ess, target.n_axes)
        size = _generation_size(total - evaluator.remaining, evaluator.remaining, elite_ess)
        positions = proposal.draw(size, rng)
        points = _points_at(target, positions)
        predictions = Simulator(target).run(points, evaluator, rng)
        misses = distance.misses(points, predictions, rng)
        _add_generation(pool, _Generation(proposal, positions, predictions, misses), distance, elite_ess)

    particles = _particles(pool, distance)
    particles = particles._replace(points=_points_at(target, particles.points))
    choice = best_choice(particles, min(most_draws, AMPLE_ESS), adjust=True)
    generations = pd.DataFrame(pool["history"], columns=_HISTORY_COLUMNS)
    generations.insert(0, "evaluations", np.cumsum(pool["sizes"]))
    return SmcOutcome(choice, pool, generations)


def _points_at(target: Target, positions: np.ndarray) -> np.ndarray:
    """The points of the unit cube at these normal quantiles of the prior."""
    return target.prior_quantiles(ndtr(positions))


def _elite_ess(n_simulations: int, n_axes: int) -> int:
    """How many draws the elite is to be worth. A small one closes in sooner, and a large one has a surer covariance."""
    ample = 50 * n_axes + 100
    return int(np.clip(n_simulations // _SIMULATIONS_PER_ELITE, _SMALLEST_ELITE, ample))


def _generation_size(spent: int, remaining: int, elite_ess: int) -> int:
    grown = min(int(_GROWTH * spent), _LARGEST_POOL)
    size = max(_SMALLEST_GENERATION * elite_ess, grown)
    return remaining if _LARGEST_LAST_GENERATION * size > remaining else size


def _next_proposal(pool: Pool, distance: Distance, elite_ess: int, n_axes: int) -> _Proposal:
    """The proposal around the pool's elite. For the first generation it is the prior."""
    if not pool:
        return _Proposal(np.zeros(n_axes), np.eye(n_axes))
    elite = _elite(_particles(pool, distance), elite_ess)
    # One heavy weight must not collapse the proposal.
    heaviest = 1 / np.sqrt(len(elite.weight)) / 2
    weight = np.minimum(elite.weight, heaviest)
    mean = np.average(elite.points, axis=0, weights=weight)
    covariance = np.cov(elite.points.T, aweights=weight, ddof=0)
    return _Proposal(mean, np.atleast_2d(covariance))


def _particles(pool: Pool, distance: Distance) -> Particles:
    """The pool's simulations with their weights, the closest first on the latest scales. Their points are positions."""
    log_prior = -np.sum(pool["positions"] ** 2, axis=1) / 2
    log_weight = log_prior - pool["log_drawn"]
    weight = np.exp(np.maximum(log_weight - log_weight.max(), _LOWEST_LOG_WEIGHT))
    distances = distance(pool["misses"], pool["scales"][-1])
    return Particles(pool["positions"], pool["predictions"], pool["misses"], distances, weight).closest_first()


def _elite(particles: Particles, ess: int) -> Particles:
    """The closest particles that are worth `ess` draws, or as nearly as three times that many can be."""
    count = count_for(particles.weight[: 3 * ess], ess)
    return particles.first(max(count, ess))


def _add_generation(pool: Pool, generation: _Generation, distance: Distance, elite_ess: int) -> None:
    """Takes a generation into the pool, drops the furthest simulations if it is full, and notes the progress."""
    size = len(generation.positions)
    proposal = generation.proposal
    previous_scale = pool["scales"][-1] if pool else None
    scale = distance.scale_of(generation.misses, previous_scale)
    passed = _passes_earlier_cuts(pool, generation.misses, distance)

    if pool:
        log_drawn_now = np.log(size) + proposal.log_density(pool["positions"])
        pool["log_drawn"] = np.logaddexp(pool["log_drawn"], log_drawn_now)
    _append_row(pool, means=proposal.elite_mean, covariances=proposal.elite_covariance, sizes=size, scales=scale)
    positions = generation.positions[passed]
    misses = generation.misses[passed]
    _append_rows(
        pool,
        positions=positions,
        predictions=generation.predictions[passed],
        misses=misses,
        log_drawn=_log_drawn(pool, positions),
    )

    particles = _particles(pool, distance)
    cut = np.finfo(float).max  # drops only those with a missing output
    if len(particles.distances) > _LARGEST_POOL:
        cut = particles.distances[_LARGEST_POOL - 1]
    is_kept = distance(pool["misses"], scale) <= cut
    for name in _BY_SIMULATION:
        pool[name] = pool[name][is_kept]

    elite = _elite(particles, elite_ess)
    tolerance = elite.distances[-1]
    acceptance = np.sum(distance(misses, scale) <= tolerance) / size
    _append_row(pool, cuts=cut, history=[tolerance, acceptance, elite.ess])


def _passes_earlier_cuts(pool: Pool, misses: np.ndarray, distance: Distance) -> np.ndarray:
    """Which new simulations would have survived every cut so far. The weights hold only if all face the same cuts."""
    passed = np.ones(len(misses), bool)
    for scale, cut in zip(pool.get("scales", ()), pool.get("cuts", ()), strict=True):
        passed &= distance(misses, scale) <= cut
    return passed


def _log_drawn(pool: Pool, positions: np.ndarray) -> np.ndarray:
    """log Σ_t n_t q_t(z) at each position, over all the generations in the pool."""
    by_generation = []
    for size, mean, covariance in zip(pool["sizes"], pool["means"], pool["covariances"], strict=True):
        by_generation.append(np.log(size) + _Proposal(mean, covariance).log_density(positions))
    return logsumexp(by_generation, axis=0)


def _append_row(pool: Pool, **row_by_name: object) -> None:
    """Adds one row to each of the named arrays."""
    for name, row in row_by_name.items():
        pool[name] = np.array([*pool.get(name, ()), row])


def _append_rows(pool: Pool, **rows_by_name: np.ndarray) -> None:
    """Adds several rows to each of the named arrays."""
    for name, rows in rows_by_name.items():
        pool[name] = np.concatenate([pool[name], rows]) if name in pool else rows
