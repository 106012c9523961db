"""A normal approximation at each mode of the posterior, and first positions for walkers around them."""

from collections.abc import Sequence

import numpy as np

from ...errors import CalibrationError
from ...execution.evaluator import Evaluator
from ...problem.parameters import mirrored, off_the_faces
from ..modes.normal import Normal, hopeless_gap, scoring_cost
from ..target import Target

_SHRINKINGS = 6


def seeding_cost(target: Target, n_optima: int, n_walkers: int) -> int:
    return n_optima * (scoring_cost(target) + 1) + _SHRINKINGS * n_walkers


def seed_walkers(
    target: Target, normals: Sequence[Normal], count: int, evaluator: Evaluator, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Positions and cores of `count` walkers, dealt in turn to the modes."""
    centres, roots, log_densities = (
        np.array(part)[np.arange(count) % len(normals)] for part in zip(*normals, strict=True)
    )
    offsets = (roots @ rng.standard_normal((count, target.n_axes, 1)))[..., 0]
    walkers = np.empty_like(centres)
    cores = np.empty((count, len(target.problem.observations)))
    waiting = np.ones(count, bool)
    for shrinking in range(_SHRINKINGS):
        # Mirrored, not clipped: walkers that share a value on a bound could never leave it together.
        walkers[waiting] = off_the_faces(mirrored(centres + offsets * 0.7 / 3**shrinking))[waiting]
        cores[waiting] = evaluator.map(target.cores, walkers[waiting])
        densities = target.log_prior(walkers) + target.log_likelihoods(walkers, cores)
        waiting = densities < log_densities - 10 * hopeless_gap(target.n_axes)
        if not waiting.any():
            break
    dead = np.isinf(densities)
    if dead.all():
        raise CalibrationError(
            "All around the starting values some observations have no prediction. Start from a better fit."
        )
    living = rng.choice(np.flatnonzero(~dead), dead.sum())
    walkers[dead] = walkers[living]
    cores[dead] = cores[living]
    return walkers, cores
