"""A normal approximation at each mode of the posterior, and first positions for walkers around them."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import CalibrationError
from ...execution.evaluator import Evaluator
from ...optimisers.deviance import deviance_residuals
from ...optimisers.jacobian import DIFFERENCE_STEP, jacobian
from ...problem.parameters import Values, mirrored
from ..target import Target

# The precision of a uniform distribution, which keeps flat directions inside the cube.
_UNIFORM_PRECISION = 12.0
_SHRINKINGS = 6
_INSIDE = 3 * DIFFERENCE_STEP
_STEP_LENGTHS = 0.5 ** np.arange(6)[:, None]
_MOST_SCORING_STEPS, _SCORING_SHARE = 25, 0.01
_NOISE_WIDTH = 0.02


class Normal(NamedTuple):
    centre: np.ndarray
    root: np.ndarray  # the covariance is root @ root.T


def seeding_cost(target: Target, n_optima: int, n_walkers: int) -> int:
    return n_optima * (_scoring_cost(target) + 1) + _SHRINKINGS * n_walkers


def _scoring_cost(target: Target) -> int:
    return 2 * len(target.problem.space.names) + len(_STEP_LENGTHS)


def hopeless_gap(n_axes: int) -> float:
    """A fall in log density that no volume makes up for. A normal's own has a standard deviation of √(n/2)."""
    return 10 + 5 * np.sqrt(n_axes / 2)


def normal_approximations(target: Target, optima: Sequence[Values], evaluator: Evaluator) -> list[Normal]:
    steps = int(np.clip(_SCORING_SHARE * evaluator.remaining // _scoring_cost(target), 1, _MOST_SCORING_STEPS))
    modes = [found for values in optima if (found := _mode_near(target, values, steps, evaluator))]
    if not modes:
        raise CalibrationError("At the starting values some observations have no prediction. Start from a better fit.")
    highest = max(height for _, height in modes)
    return [normal for normal, height in modes if height > highest - hopeless_gap(target.n_axes)]


def seed_walkers(
    target: Target, normals: Sequence[Normal], count: int, evaluator: Evaluator, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Positions and cores of `count` walkers, dealt in turn to the modes."""
    centres, roots = (np.array(part)[np.arange(count) % len(normals)] for part in zip(*normals, strict=True))
    offsets = (roots @ rng.standard_normal((count, target.n_axes, 1)))[..., 0]
    walkers, cores = np.empty_like(centres), np.empty((count, len(target.problem.observations)))
    waiting = np.arange(count)
    for shrinking in range(_SHRINKINGS):
        # Mirrored, not clipped: walkers that share a value on a bound could never leave it together.
        trial = centres[waiting] + offsets[waiting] * 0.5 / 5**shrinking
        walkers[waiting] = np.clip(mirrored(trial), 1e-12, 1 - 1e-12)
        cores[waiting] = evaluator.map(target.core, walkers[waiting])
        waiting = np.array(
            [i for i in waiting if not np.isfinite(target.log_likelihood(walkers[i], cores[i]))], dtype=int
        )
        if not len(waiting):
            return walkers, cores
    if len(waiting) == count:
        raise CalibrationError(
            "All around the starting values some observations have no prediction. Start from a better fit."
        )
    living = rng.choice(np.setdiff1d(np.arange(count), waiting), len(waiting))
    walkers[waiting], cores[waiting] = walkers[living], cores[living]
    return walkers, cores


def _mode_near(target: Target, values: Values, steps: int, evaluator: Evaluator) -> tuple[Normal, float] | None:
    """The approximation and its log density, or None if a prediction is missing.

    A fit knows nothing of the priors, so the mode is found by Fisher scoring with step halving.
    """
    problem = target.problem
    prediction = evaluator.once(problem.prediction, values)
    noise = problem.likelihood.best(prediction)
    if not np.isfinite(problem.likelihood.pointwise({**values, **noise}, prediction).sum()):
        return None
    centre, own = target.space.to_unit({**values, **noise}), slice(len(problem.space.names))
    function = partial(_residuals, target, noise)
    residuals = deviance_residuals(problem, {**values, **noise}, prediction)
    centre[own.stop :] = np.clip(centre[own.stop :], _INSIDE, 1 - _INSIDE)
    for _ in range(steps):
        slopes = jacobian(function, centre[own], evaluator)
        pull, curvature = _prior_slopes(target, centre, own.stop)
        strengths, directions = np.linalg.eigh(slopes.T @ slopes + curvature)
        root = directions / np.sqrt(np.maximum(strengths, 0) + _UNIFORM_PRECISION)
        trials = np.tile(centre, (len(_STEP_LENGTHS), 1))
        trials[:, own] = np.clip(
            centre[own] + _STEP_LENGTHS * (root @ root.T @ (pull - slopes.T @ residuals)), 1e-4, 1 - 1e-4
        )
        tried = evaluator.map(function, trials[:, own])
        gains = target.log_prior(trials) - (tried**2).sum(axis=1) / 2 - _height(target, centre, residuals)
        if not gains.max() > 0.02:
            break
        centre, residuals = trials[np.argmax(gains)], tried[np.argmax(gains)]
    whole = _NOISE_WIDTH * np.eye(target.n_axes)
    whole[own, own] = root
    return Normal(centre, whole), _height(target, centre, residuals)


def _height(target: Target, point: np.ndarray, residuals: np.ndarray) -> float:
    return target.log_prior(np.clip(point, 1e-9, 1 - 1e-9)[None])[0] - residuals @ residuals / 2


def _prior_slopes(target: Target, centre: np.ndarray, n_axes: int) -> tuple[np.ndarray, np.ndarray]:
    """The log prior's gradient, and the negative of its second derivatives, over the first axes."""
    moves = DIFFERENCE_STEP * np.eye(target.n_axes)[:n_axes]
    centre = np.clip(centre, _INSIDE, 1 - _INSIDE)

    def gradient(point: np.ndarray) -> np.ndarray:
        above, below = target.log_prior(np.vstack([point + moves, point - moves])).reshape(2, -1)
        return (above - below) / (2 * DIFFERENCE_STEP)

    curvature = np.array([gradient(centre - move) - gradient(centre + move) for move in moves]) / (2 * DIFFERENCE_STEP)
    return gradient(centre), (curvature + curvature.T) / 2


def _residuals(target: Target, noise: Values, point: np.ndarray) -> np.ndarray:
    values = target.problem.space.from_unit(point)
    return deviance_residuals(target.problem, {**values, **noise}, target.problem.prediction(values))
