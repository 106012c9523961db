"""A normal approximation at each mode of the posterior, and first positions for walkers around them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...curvature.second_differences import SMALL_RISE, curvature_steps
from ...curvature.slopes import information_at, information_cost
from ...errors import CalibrationError
from ...execution.evaluator import Evaluator
from ...problem.criteria import Deviance
from ...problem.error_models.newton import derivatives, stencil
from ...problem.objective import Prediction
from ...problem.parameters import UNIFORM_PRECISION, Values, mirrored, off_the_faces
from ..emulator import usual_fall
from ..target import Target

_SHRINKINGS = 6
_STEP_LENGTHS = 0.5 ** np.arange(6)[:, None]


class Normal(NamedTuple):
    centre: np.ndarray
    root: np.ndarray  # the covariance is root @ root.T
    log_density: float  # the log density at the centre

    @property
    def log_mass(self) -> float:
        return self.log_density + np.linalg.slogdet(self.root)[1]

    def along(self, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance of these axes."""
        covariance = self.root[axes] @ self.root[axes].T
        return self.centre[axes], covariance + 1e-12 * np.diag(np.diag(covariance))


def seeding_cost(target: Target, n_optima: int, n_walkers: int) -> int:
    return n_optima * (scoring_cost(target) + 1) + _SHRINKINGS * n_walkers


def scoring_cost(target: Target) -> int:
    return information_cost(Deviance(target.problem)) + len(_STEP_LENGTHS)


def hopeless_gap(n_axes: int) -> float:
    """A fall in log density that no volume makes up for."""
    return 2 * usual_fall(n_axes)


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


def mode_near(target: Target, values: Values, steps: int, evaluator: Evaluator, rough: bool) -> Normal | None:
    """None if a prediction is missing.

    The values may be those of a fit without the priors, so the mode is found by Fisher scoring with step halving.
    """
    problem = target.problem
    own = slice(len(target.problem.space.names))
    deviance = Deviance(problem)
    predicted = evaluator.once(problem.predict, values)
    with np.errstate(all="ignore"):
        centre = off_the_faces(
            target.space.to_unit({**values, **problem.likelihood.best(Prediction(predicted), values)})
        )
    log_density = log_posteriors(target, centre[None], predicted[None])[0]
    if not np.isfinite(log_density):
        return None
    for _ in range(steps):
        with evaluator.limited_to(information_cost(deviance)):
            found = information_at(deviance, target.model_values(centre), Prediction(predicted), evaluator, rough)
        slopes = found.slopes
        residuals = found.here.residuals
        pull, curvature = _prior_slopes(target, centre, own.stop)
        root = _inverse_root(slopes.T @ slopes + curvature)
        trials = np.tile(centre, (len(_STEP_LENGTHS), 1))
        trials[:, own] += _STEP_LENGTHS * (root @ root.T @ (pull - slopes.T @ residuals))
        trials = off_the_faces(np.clip(trials, centre / 100, 1 - (1 - centre) / 100))
        tried = evaluator.map(target.predictions, trials)
        log_densities = log_posteriors(target, trials, tried)
        if not log_densities.max() > log_density + 0.02:
            break
        centre, predicted, log_density = (part[np.argmax(log_densities)] for part in (trials, tried, log_densities))
    whole = np.diag(np.append(np.zeros(own.stop), noise_widths(target, centre, predicted, own.stop)))
    whole[own, own] = root
    return Normal(centre, whole, log_density)


def log_posteriors(target: Target, points: np.ndarray, predictions: np.ndarray) -> np.ndarray:
    return target.log_prior(points) + target.of_predictions(points, predictions)


def _inverse_root(precision: np.ndarray) -> np.ndarray:
    """Scaled first, since some bounds may be wider than others by many orders of magnitude.

    A uniform distribution's precision is added, which keeps flat directions inside the cube.
    """
    scales = np.sqrt(np.abs(np.diag(precision)) + UNIFORM_PRECISION)
    strengths, directions = np.linalg.eigh(precision / np.outer(scales, scales))
    scaled = directions * np.maximum(strengths, 1e-13) @ directions.T + np.diag(UNIFORM_PRECISION / scales**2)
    return np.linalg.inv(np.linalg.cholesky(scaled)).T / scales[:, None]


def noise_widths(target: Target, centre: np.ndarray, predicted: np.ndarray, first: int) -> np.ndarray:
    """About the standard deviation of each of the likelihood's own axes, which begin at `first`."""

    def log_likelihoods(noise: np.ndarray) -> np.ndarray:
        points = np.column_stack([np.tile(centre[:first], (len(noise), 1)), noise])
        return target.of_predictions(points, np.tile(predicted, (len(noise), 1)))

    return curvature_steps(log_likelihoods, centre[first:], 1.0) if first < len(centre) else np.empty(0)


def _prior_slopes(target: Target, centre: np.ndarray, n_axes: int) -> tuple[np.ndarray, np.ndarray]:
    """The log prior's gradient, and the negative of its second derivatives, over the first axes."""

    def log_priors(own: np.ndarray) -> np.ndarray:
        points = np.column_stack([own, np.tile(centre[n_axes:], (len(own), 1))])
        return target.log_prior(off_the_faces(points))

    steps = curvature_steps(log_priors, centre[:n_axes], SMALL_RISE)
    middle = np.clip(centre[:n_axes], 2 * steps, 1 - 2 * steps)
    _, slope, bend = derivatives(log_priors(middle + steps * stencil(n_axes)), n_axes)
    return slope / steps, -bend / np.outer(steps, steps)
