"""A normal approximation at one mode of the posterior.

The start may be that of a fit without the priors, so the mode is first reached by Fisher scoring. With standardised
residuals r and their Jacobian J, and with g and -H the gradient and the second derivatives of the log prior,

    precision = J'J + H
    step = precision⁻¹ (g - J'r)

The step is tried whole and halved, and the best is taken. The covariance is the inverse of the last precision.
"""

from typing import NamedTuple

import numpy as np

from ...curvature.second_differences import SMALL_RISE, curvature_steps
from ...curvature.slopes import information_at, information_cost
from ...execution.evaluator import Evaluator
from ...problem.criteria import Deviance
from ...problem.error_models.newton import derivatives, stencil
from ...problem.objective import Prediction
from ...problem.parameters import UNIFORM_PRECISION, Values, mirrored, off_the_faces
from ..emulator import usual_fall
from ..target import Target

_STEP_LENGTHS = 0.5 ** np.arange(6)[:, None]
_LEAST_GAIN = 0.02  # in the log posterior, for a step to be taken
_SMALLEST_EIGENVALUE = 1e-13  # of a precision whose diagonal is 1
# A copy is narrower than its original, since nothing is known of the posterior's shape where it is put.
_COPY_WIDTH = 0.3


class Normal(NamedTuple):
    """On the target's unit cube."""

    centre: np.ndarray
    root: np.ndarray  # the covariance is root @ root.T
    log_density: float  # of the posterior, at the centre

    @property
    def log_mass(self) -> float:
        """Of the posterior that it stands for, up to a constant."""
        return self.log_density + np.linalg.slogdet(self.root)[1]

    def along(self, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance of these axes."""
        covariance = self.root[axes] @ self.root[axes].T
        return self.centre[axes], covariance + 1e-12 * np.diag(np.diag(covariance))

    def copy_at(self, centre: np.ndarray, log_density: float) -> "Normal":
        """For a place whose own approximation would cost too much."""
        return Normal(centre, _COPY_WIDTH * self.root, log_density)

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Those that fall outside the cube are reflected into it."""
        return mirrored(self.centre + rng.standard_normal((count, len(self.centre))) @ self.root.T)


class _Place(NamedTuple):
    point: np.ndarray
    predicted: np.ndarray
    log_density: float


def hopeless_gap(n_axes: int) -> float:
    """A fall in log density that no volume makes up for."""
    return 2 * usual_fall(n_axes)


def scoring_cost(target: Target) -> int:
    """The evaluations in one step of Fisher scoring."""
    return information_cost(Deviance(target.problem)) + len(_STEP_LENGTHS)


def normal_near(target: Target, values: Values, most_steps: int, evaluator: Evaluator, rough: bool) -> Normal | None:
    """At the mode that is uphill from these values. None if they leave some observation without a prediction."""
    here = _place_of(target, values, evaluator)
    if not np.isfinite(here.log_density):
        return None
    for _ in range(most_steps):
        step, root = _scoring_step(target, here, evaluator, rough)
        best = _best_along(target, here.point, step, evaluator)
        if not best.log_density > here.log_density + _LEAST_GAIN:
            break
        here = best
    return Normal(here.point, with_noise_axes(target, root, here.point, here.predicted), here.log_density)


def with_noise_axes(target: Target, root: np.ndarray, centre: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """The root of the whole covariance, from that of the model's axes. The likelihood's are taken as independent."""
    n_model_axes = len(root)
    whole = np.zeros((target.n_axes, target.n_axes))
    whole[:n_model_axes, :n_model_axes] = root
    if n_model_axes == target.n_axes:
        return whole

    def log_likelihoods(noise: np.ndarray) -> np.ndarray:
        points = np.column_stack([np.tile(centre[:n_model_axes], (len(noise), 1)), noise])
        return target.of_predictions(points, np.tile(predicted, (len(noise), 1)))

    deviations = curvature_steps(log_likelihoods, centre[n_model_axes:], 1.0)
    whole[n_model_axes:, n_model_axes:] = np.diag(deviations)
    return whole


def _place_of(target: Target, values: Values, evaluator: Evaluator) -> _Place:
    """With the likelihood's own parameters at their best."""
    problem = target.problem
    predicted = evaluator.once(problem.predict, values)
    with np.errstate(all="ignore"):
        spreads = problem.likelihood.best(Prediction(predicted), values)
        point = off_the_faces(target.space.to_unit({**values, **spreads}))
    return _Place(point, predicted, target.log_posteriors(point[None], predicted[None])[0])


def _scoring_step(target: Target, here: _Place, evaluator: Evaluator, rough: bool) -> tuple[np.ndarray, np.ndarray]:
    """The step along the model's axes, and the root of their covariance."""
    deviance = Deviance(target.problem)
    values = target.model_values(here.point)
    with evaluator.limited_to(information_cost(deviance)):
        information = information_at(deviance, values, Prediction(here.predicted), evaluator, rough)
    jacobian = information.slopes
    prior_gradient, prior_precision = _prior_derivatives(target, here.point, jacobian.shape[1])
    root = _root_of_inverse(jacobian.T @ jacobian + prior_precision)
    gradient = prior_gradient - jacobian.T @ information.here.residuals
    return root @ root.T @ gradient, root


def _best_along(target: Target, point: np.ndarray, step: np.ndarray, evaluator: Evaluator) -> _Place:
    """Of the step and its halvings. None goes more than 99% of the way to a bound."""
    trials = np.tile(point, (len(_STEP_LENGTHS), 1))
    trials[:, : len(step)] += _STEP_LENGTHS * step
    trials = off_the_faces(np.clip(trials, point / 100, 1 - (1 - point) / 100))
    predictions = evaluator.map(target.predictions, trials)
    log_densities = target.log_posteriors(trials, predictions)
    best = np.argmax(log_densities)
    return _Place(trials[best], predictions[best], log_densities[best])


def _root_of_inverse(precision: np.ndarray) -> np.ndarray:
    """A uniform distribution's precision is added first, which keeps flat directions inside the cube."""
    # Some bounds may be wider than others by many orders of magnitude.
    scales = np.sqrt(np.abs(np.diag(precision)) + UNIFORM_PRECISION)
    eigenvalues, eigenvectors = np.linalg.eigh(precision / np.outer(scales, scales))
    positive = eigenvectors * np.maximum(eigenvalues, _SMALLEST_EIGENVALUE) @ eigenvectors.T
    cholesky = np.linalg.cholesky(positive + np.diag(UNIFORM_PRECISION / scales**2))
    return np.linalg.inv(cholesky).T / scales[:, None]


def _prior_derivatives(target: Target, centre: np.ndarray, n_axes: int) -> tuple[np.ndarray, np.ndarray]:
    """The log prior's gradient, and the negative of its second derivatives, over the first axes."""

    def log_priors(first_axes: np.ndarray) -> np.ndarray:
        other_axes = np.tile(centre[n_axes:], (len(first_axes), 1))
        return target.log_prior(off_the_faces(np.column_stack([first_axes, other_axes])))

    steps = curvature_steps(log_priors, centre[:n_axes], SMALL_RISE)
    middle = np.clip(centre[:n_axes], 2 * steps, 1 - 2 * steps)
    _, gradient, hessian = derivatives(log_priors(middle + steps * stencil(n_axes)), n_axes)
    return gradient / steps, -hessian / np.outer(steps, steps)
