"""First positions for walkers, around the optima of a fit."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..errors import CalibrationError
from ..evaluator import Evaluator
from ..identifiability import jacobian
from ..optimisers.deviance import deviance_residuals
from ..parameters import Values
from .target import Target

_UNIFORM_PRECISION = 12.0
_SHRINKINGS = 6
_INSIDE = 1e-4


def seeding_cost(target: Target, n_optima: int, n_walkers: int) -> int:
    return n_optima * (2 * len(target.problem.space.names) + 1) + _SHRINKINGS * n_walkers


def seed_walkers(
    target: Target, optima: Sequence[Values], count: int, evaluator: Evaluator, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Positions and cores of `count` walkers, dealt in turn to the optima and scattered by the curvature there."""
    approximations = [found for values in optima if (found := _normal_at(target, values, evaluator))]
    if not approximations:
        raise CalibrationError("At the starting values some observations have no prediction. Start from a better fit.")
    centres, factors = (
        np.array(part)[np.arange(count) % len(approximations)] for part in zip(*approximations, strict=True)
    )
    offsets = (factors @ rng.standard_normal((count, target.n_axes, 1)))[..., 0]
    walkers, cores = np.empty_like(centres), np.empty((count, len(target.problem.observations)))
    waiting = np.arange(count)
    for shrinking in range(_SHRINKINGS):
        # Mirrored, not clipped: walkers that share a value on a bound could never leave it together.
        trial = centres[waiting] + offsets[waiting] * 0.5 / 5**shrinking
        walkers[waiting] = np.clip(1 - np.abs(trial % 2 - 1), 1e-12, 1 - 1e-12)
        cores[waiting] = evaluator.map(target.core, walkers[waiting])
        waiting = np.array(
            [i for i in waiting if not np.isfinite(target.log_likelihood(walkers[i], cores[i]))], dtype=int
        )
        if not len(waiting):
            return walkers, cores
    living = rng.choice(np.setdiff1d(np.arange(count), waiting), len(waiting))
    walkers[waiting], cores[waiting] = walkers[living], cores[living]
    return walkers, cores


def _normal_at(target: Target, values: Values, evaluator: Evaluator) -> tuple[np.ndarray, np.ndarray] | None:
    """The centre and a square root of the covariance of a normal approximation, if the values predict everything."""
    problem = target.problem
    prediction = evaluator.once(problem.prediction, values)
    noise = problem.likelihood.best(prediction)
    if not np.isfinite(problem.likelihood.pointwise({**values, **noise}, prediction).sum()):
        return None
    slopes = jacobian(partial(_residuals, target, noise), problem.space.to_unit(values), evaluator)
    precision = np.diag(np.full(target.n_axes, 1 / 0.02**2))
    own = slice(len(problem.space.names))
    precision[own, own] = slopes.T @ slopes + _UNIFORM_PRECISION * np.eye(own.stop)
    strengths, directions = np.linalg.eigh(precision)
    centre = np.clip(target.space.to_unit({**values, **noise}), _INSIDE, 1 - _INSIDE)
    return centre, directions / np.sqrt(np.maximum(strengths, _UNIFORM_PRECISION))


def _residuals(target: Target, noise: Values, point: np.ndarray) -> np.ndarray:
    values = target.problem.space.from_unit(point)
    return deviance_residuals(target.problem, {**values, **noise}, target.problem.prediction(values))
