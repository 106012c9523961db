"""ABC by population Monte Carlo (Beaumont et al. 2009), with the distance rescaled each generation (Prangle 2017).

Particles are normal quantiles of the prior, so the prior is a standard normal and no proposal leaves the bounds.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...execution.evaluator import Evaluator
from ..target import Draws, Target
from .distance import Distance, Simulator, abc_draws

TOLERANCE_QUANTILE = 0.5
_LARGEST_BATCH = 10_000


class _Particles(NamedTuple):
    positions: np.ndarray
    predictions: np.ndarray
    outputs: np.ndarray

    def take(self, chosen: np.ndarray | slice) -> "_Particles":
        return _Particles(*(part[chosen] for part in self))


def abc_smc(target: Target, weights: Mapping[str, float], evaluator: Evaluator, rng: np.random.Generator) -> Draws:
    """Each tolerance is the median distance of the generation before. The last counts if it is full enough."""
    from scipy.special import ndtr

    size, distance = int(np.clip(evaluator.remaining // 50, 25, 1000)), Distance(target, weights)

    def simulate(positions: np.ndarray) -> _Particles:
        points = target.prior_quantiles(ndtr(positions))
        predictions = Simulator(target).run(points, evaluator, rng)
        return _Particles(positions, predictions, distance.outputs(points, predictions, rng))

    tried = simulate(rng.standard_normal((min(4 * size, evaluator.remaining), target.n_axes)))
    distance.rescale(tried.outputs)
    distances = distance(tried.outputs)
    population = tried.take(np.argsort(distances, kind="stable")[: min(size, np.isfinite(distances).sum())])
    weight = np.full(len(population.positions), 1 / len(population.positions))
    final_distances = distance(population.outputs)
    history = [(evaluator.used, final_distances.max(), len(weight) / len(distances), float(len(weight)))]

    while evaluator.remaining:
        evaluator.stage = f"(generation {len(history) + 1})"
        distance.rescale(tried.outputs)
        tolerance = np.quantile(distance(population.outputs), TOLERANCE_QUANTILE)
        proposal, began, found = _Proposal.around(population.positions, weight), evaluator.used, 0
        accepted: list[_Particles] = []
        ess = 0.0
        # Uneven weights are made up for with more particles.
        while (found < size or ess < size / 2) and evaluator.remaining:
            rate = (found + 1) / (evaluator.used - began + 1) if accepted else 0.5
            count = min(max(int((size - found) / rate), size), _LARGEST_BATCH, evaluator.remaining)
            tried = simulate(proposal.draw(count, rng))
            accepted.append(tried.take(distance(tried.outputs) <= tolerance))
            if found := found + len(accepted[-1].positions):
                importance = proposal.importance(np.concatenate([part.positions for part in accepted]))
                ess = 1 / np.sum(importance**2)
        if ess < size / 3:
            break
        population, weight = _Particles(*map(np.concatenate, zip(*accepted, strict=True))), importance
        final_distances = distance(population.outputs)
        history.append((evaluator.used, tolerance, found / (evaluator.used - began), ess))

    # Systematic resampling adds the least noise.
    drawn = np.searchsorted(np.cumsum(weight), (rng.random() + np.arange(len(weight))) / len(weight))
    drawn = rng.permutation(np.minimum(drawn, len(weight) - 1))
    points = target.prior_quantiles(ndtr(population.positions[drawn]))
    draws = abc_draws(target, points, population.predictions[drawn], final_distances[drawn], 1 / np.sum(weight**2))
    draws.summary["generations"] = len(history)
    draws.tables["generations"] = pd.DataFrame(history, columns=["evaluations", "tolerance", "acceptance", "ess"])
    return draws


class _Proposal(NamedTuple):
    """A normal with the population's mean, and half of the precision that the population has gained over the prior.

    The usual kernel around each particle doubles the variance in every direction, even those that the data leave
    alone, and with twenty parameters that puts all the weight on a few particles.
    """

    mean: np.ndarray
    directions: np.ndarray  # columns
    widths: np.ndarray

    @classmethod
    def around(cls, positions: np.ndarray, weight: np.ndarray) -> "_Proposal":
        variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(positions.T, aweights=weight, ddof=0)))
        variances = np.maximum(variances, 1e-18)
        return cls(weight @ positions, directions, np.sqrt(np.maximum(2 * variances / (1 + variances), variances)))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.mean + (rng.standard_normal((count, len(self.mean))) * self.widths) @ self.directions.T

    def importance(self, positions: np.ndarray) -> np.ndarray:
        """Prior density over proposal density, summing to 1."""
        from scipy.special import softmax

        standard = (positions - self.mean) @ self.directions / self.widths
        return softmax((standard**2 - positions**2).sum(axis=1) / 2)
