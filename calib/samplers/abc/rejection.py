"""Rejection ABC (Beaumont 2010): simulate from the prior, and keep the closest share.

What is kept is a sample from p(θ | distance ≤ tolerance), where the tolerance is the distance of the furthest one.
"""

from collections.abc import Mapping

import numpy as np

from ...execution.evaluator import Evaluator, new_seed
from ..target import Target
from .distance import Distance, Simulator
from .selection import AMPLE_ESS, SMALLEST_ESS, Choice, Particles, best_choice, choice_of

# The arrays that a run keeps, so that it can be judged again for nothing, or extended: "points", "predictions", and
# "noise_seed", from which the likelihood's noise is added to those.
Simulations = dict[str, np.ndarray]
_USUAL_SHARE = 0.1  # of the simulations: the most that are kept, unless that would be too few draws
_FEWEST_KEPT = 4


def most_kept(n_simulations: int, keep: float | None) -> int:
    """How many simulations the share `keep` comes to. With no share given, the most that may be chosen."""
    if keep is not None:
        return max(round(keep * n_simulations), _FEWEST_KEPT)
    usual = int(np.clip(_USUAL_SHARE * n_simulations, SMALLEST_ESS, AMPLE_ESS))
    return min(usual, n_simulations // 4)


def simulate_prior(
    target: Target, count: int, earlier: Simulations | None, evaluator: Evaluator, rng: np.random.Generator
) -> Simulations:
    """Any `earlier` simulations, and `count` new ones at draws from the prior."""
    if earlier and not count:
        return earlier
    points = target.prior_quantiles(rng.random((count, target.n_axes)))
    predictions = Simulator(target).run(points, evaluator, rng)
    if not earlier:
        return {"points": points, "predictions": predictions, "noise_seed": np.array(new_seed(rng))}
    return earlier | {
        "points": np.concatenate([earlier["points"], points]),
        "predictions": np.concatenate([earlier["predictions"], predictions]),
    }


def keep_closest(
    target: Target, simulations: Simulations, keep: float | None, weights: Mapping[str, float], adjust: bool = False
) -> tuple[Choice, int]:
    """The closest share of the simulations, and how many of them all lacked an output.

    Without `keep`, the share is the one that gives the surest widths.
    """
    points = simulations["points"]
    predictions = simulations["predictions"]
    noise_rng = np.random.default_rng(int(simulations["noise_seed"]))
    distance = Distance(target, weights)
    misses = distance.misses(points, predictions, noise_rng)
    distances = distance(misses, distance.scale_of(misses))
    n_incomplete = int(np.isinf(distances).sum())

    most = most_kept(len(points), keep)
    particles = Particles(points, predictions, misses, distances, weight=np.ones(len(points))).closest_first(most)
    if keep is None:
        return best_choice(particles, most, adjust), n_incomplete
    return choice_of(particles, most, adjust), n_incomplete
