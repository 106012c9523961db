"""Rejection ABC: simulate from the prior, and keep the closest share."""

from collections.abc import Mapping

import numpy as np

from ...execution.evaluator import Evaluator, new_seed
from ..target import Target
from .distance import Distance, Simulator
from .selection import AMPLE_ESS, SMALLEST_ESS, Bank, Choice, best_choice, choice_of

# The arrays that a run keeps, so that it can be judged again for nothing, or extended.
Simulations = dict[str, np.ndarray]
_LARGEST_SHARE = 0.1


def most_kept(count: int, keep: float | None) -> int:
    if keep is not None:
        return max(round(keep * count), 4)
    return min(int(np.clip(_LARGEST_SHARE * count, SMALLEST_ESS, AMPLE_ESS)), count // 4)


def simulate_prior(
    target: Target, count: int, earlier: Simulations | None, evaluator: Evaluator, rng: np.random.Generator
) -> Simulations:
    """`count` more of them."""
    if earlier and not count:
        return earlier
    points = target.prior_quantiles(rng.random((count, target.n_axes)))
    new = {"points": points, "predictions": Simulator(target).run(points, evaluator, rng)}
    if earlier:
        return earlier | {name: np.concatenate([earlier[name], rows]) for name, rows in new.items()}
    return new | {"noise_seed": np.array(new_seed(rng))}


def keep_closest(
    target: Target, simulations: Simulations, keep: float | None, weights: Mapping[str, float], adjust: bool = False
) -> tuple[Choice, int]:
    """Also how many simulations lacked an output. Without `keep`, the share is the one that gives the surest widths."""
    points = simulations["points"]
    predictions = simulations["predictions"]
    distance = Distance(target, weights)
    misses = distance.misses(points, predictions, np.random.default_rng(int(simulations["noise_seed"])))
    distances = distance(misses, distance.scale_of(misses))
    most = most_kept(len(points), keep)
    bank = Bank.sorted(points, predictions, misses, distances, np.ones(len(points)), most=most)
    choice = best_choice(bank, most, adjust) if keep is None else choice_of(bank, most, adjust)
    return choice, int(np.isinf(distances).sum())
