"""Rejection ABC: simulate from the prior, and keep the closest share."""

from collections.abc import Mapping

import numpy as np

from ...execution.evaluator import Evaluator, new_seed
from ..target import Draws, Target
from .distance import Distance, Simulator, abc_draws


def simulate_prior(target: Target, evaluator: Evaluator, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The arrays that a run keeps, so that it can be judged again for nothing."""
    points = target.prior_quantiles(rng.random((evaluator.remaining, target.n_axes)))
    return {
        "points": points,
        "predictions": Simulator(target).run(points, evaluator, rng),
        "noise_seed": np.array(new_seed(rng)),
    }


def keep_closest(
    target: Target, simulations: dict[str, np.ndarray], keep: float, weights: Mapping[str, float]
) -> Draws:
    points = simulations["points"]
    predictions = simulations["predictions"]
    distance = Distance(target, weights)
    outputs = distance.outputs(points, predictions, np.random.default_rng(int(simulations["noise_seed"])))
    distance.rescale(outputs)
    distances = distance(outputs)
    count = min(max(round(keep * len(points)), 4), np.isfinite(distances).sum())
    # In the order simulated, so that the draws show no trend.
    kept = np.sort(np.argsort(distances, kind="stable")[:count])
    draws = abc_draws(target, points[kept], predictions[kept], distances[kept], count)
    draws.summary |= {"simulations": len(points), "incomplete_simulations": np.isinf(distances).sum()}
    draws.arrays = simulations
    return draws
