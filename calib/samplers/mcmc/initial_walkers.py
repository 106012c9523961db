"""First places for the walkers, around normal approximations to the posterior."""

from collections.abc import Sequence

import numpy as np

from ...errors import CalibrationError
from ...execution.evaluator import Evaluator
from ...problem.parameters import mirrored, off_the_faces
from ..modes.normal import Normal, hopeless_gap, scoring_cost
from ..target import Target

# A walker that starts far too low is drawn in toward its centre, by a factor of 3 each time.
_FIRST_WIDTH = 0.7
_MOST_TRIES = 6


def seeding_cost(target: Target, n_modes: int, n_walkers: int) -> int:
    return n_modes * (scoring_cost(target) + 1) + _MOST_TRIES * n_walkers


def seed_walkers(
    target: Target, normals: Sequence[Normal], count: int, evaluator: Evaluator, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The points and the cores of so many walkers, dealt in turn to the normals."""
    dealt = [normals[walker % len(normals)] for walker in range(count)]
    centres = np.array([normal.centre for normal in dealt])
    roots = np.array([normal.root for normal in dealt])
    far_too_low = np.array([normal.log_density for normal in dealt]) - 10 * hopeless_gap(target.n_axes)
    offsets = (roots @ rng.standard_normal((count, target.n_axes, 1)))[..., 0]

    points = np.empty_like(centres)
    cores = np.empty((count, len(target.problem.observations)))
    is_unplaced = np.ones(count, bool)
    for n_tried in range(_MOST_TRIES):
        # Mirrored, not clipped: walkers that share a value on a bound could never leave it together.
        tried = off_the_faces(mirrored(centres + offsets * _FIRST_WIDTH / 3**n_tried))
        points[is_unplaced] = tried[is_unplaced]
        cores[is_unplaced] = evaluator.map(target.cores, points[is_unplaced])
        log_densities = target.log_prior(points) + target.log_likelihoods(points, cores)
        is_unplaced = log_densities < far_too_low
        if not is_unplaced.any():
            break

    is_impossible = np.isinf(log_densities)
    if is_impossible.all():
        raise CalibrationError(
            "All around the starting values some observations have no prediction. Start from a better fit."
        )
    hosts = rng.choice(np.flatnonzero(~is_impossible), is_impossible.sum())
    points[is_impossible] = points[hosts]
    cores[is_impossible] = cores[hosts]
    return points, cores
