"""The objective as a criterion: a sum of squares, with no model of the errors.

    error = Σ weight · ((predicted - observed) / scale)²

on each row's scale of comparison: see `objective.py`. The log-error has ln(predicted / observed)² in place of each
relative term.

Standard errors take the sandwich form. With an orthonormal basis B of the ways in which the fit can move the residuals,
the rows' correlations C, and their standard deviations S on a diagonal, the residuals along B have the covariance

    B' S C S B

A quantity's variance is its sum of squares over its degrees of freedom: its rows, less their part of trace(B' C B).
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..error_models.base import Batched, Standardised
from ..error_models.spreads import FEWEST_FOR_A_SPREAD
from ..objective import Objective, Prediction
from ..observations import measurements_of
from ..parameters import Values
from ..problem import Problem
from .base import LEAST_REAL_SHARE, ROUNDING, Criterion, Scatter

# A noticeable change is twice the residual variance, with at least so many degrees of freedom, and so at most 2%.
_LEAST_FREEDOM = 100
_RIVAL_RATIO = 1.25  # an optimum within this factor of the least error is listed beside it
# What is added to each for the sake of an exact fit, as a share of the error of predicting 0 throughout.
_NOTICEABLE_FLOOR = 1e-18
_RIVAL_FLOOR = 1e-10


class Error(Criterion):
    """The problem's objective."""

    name = "error"
    aim = "minimising the error"
    curvature = "the slopes of the residuals"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.objective: Objective = problem.objective

    def outcome_at(self, values: Batched, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        return self.objective.outcome(prediction)

    def noticeable(self, total: float) -> float:
        """Twice the residual variance, up to 2%."""
        freedom = int(np.count_nonzero(self.objective.weight)) - len(self.problem.space.names)
        return 2 * total / max(freedom, _LEAST_FREEDOM) + _NOTICEABLE_FLOOR * self.objective.size() ** 2

    def rival_limit(self, total: float, n_axes: int) -> float:
        return _RIVAL_RATIO * total + _RIVAL_FLOOR * self.objective.size() ** 2

    def in_deviance(self, total: float, least: float) -> float:
        """The gap in deviance, as if the measurements were independent, with one unknown spread."""
        freedom = self.problem.likelihood.share.sum() - len(self.problem.space.names)
        floor = self.noticeable(0)
        ratio = (total + floor + 1e-300) / (least + floor + 1e-300)
        return max(freedom, 1) * np.log(ratio)

    def by_row(self, values: Values, prediction: Prediction) -> np.ndarray:
        return self.objective.residuals(prediction) ** 2

    def is_greatest_likelihood(self) -> bool:
        return self.problem.likelihood.agrees_with_objective()

    def standardised(self, values: Values, prediction: Prediction, centre: Prediction) -> Standardised:
        residuals, is_missing = self.objective.outcome(prediction)
        return Standardised(
            residuals=np.where(is_missing, np.nan, residuals),
            scatter=self.objective.quantity,
            counts=(self.objective.weight > 0).astype(float),
        )

    def scatter(self, values: Values, centre: Prediction, here: Standardised, basis: np.ndarray) -> Scatter:
        """Each quantity has its own variance, and the likelihood says which rows' errors go together."""
        times_correlations = self._correlations(values, centre)
        leverages = np.sum(basis * times_correlations(basis), axis=1)
        left = np.bincount(here.scatter, here.counts - leverages)
        variances, real_share = self._variances(here, left)

        scaled = basis * np.sqrt(variances)[:, None]
        covariance = scaled.T @ times_correlations(scaled)
        eigenvalues, eigenvectors = np.linalg.eigh(covariance)
        noise = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))

        measurements = measurements_of(self.problem.observations)
        n_measurements = len(set(measurements[here.counts > 0]))
        freedom = n_measurements - basis.shape[1]
        return Scatter(variances, left, freedom, shared=measurements, noise=noise, real_share=real_share)

    def _variances(self, here: Standardised, left: np.ndarray) -> tuple[np.ndarray, float]:
        """Each row's variance, and the share of those that is real and not owed to their floor.

        `left` are each quantity's degrees of freedom. One that has too few gets the pooled variance.
        """
        quantity = here.scatter
        squares = here.residuals**2
        pooled = squares.sum() / max(left.sum(), 1e-9)
        separate = np.bincount(quantity, squares) / np.maximum(left, 1)
        by_quantity = np.where(left >= FEWEST_FOR_A_SPREAD, separate, pooled)
        # An exact fit has no noise to measure flatness against, so rounding sets a floor.
        floor = (ROUNDING * self.objective.size()) ** 2 + 1e-200
        real_share = np.clip(pooled / floor, LEAST_REAL_SHARE, 1)
        raised = np.maximum(by_quantity / real_share, floor)
        return raised[quantity], real_share

    def _correlations(self, values: Values, centre: Prediction) -> Callable[[np.ndarray], np.ndarray]:
        """A function that multiplies a matrix by the correlations between the rows' errors."""
        likelihood = self.problem.likelihood
        with np.errstate(all="ignore"):
            spreads = likelihood.best(centre, values) if self.problem.kind.has_likelihood else {}
        return partial(likelihood.correlated, {**values, **spreads})


class LogError(Error):
    """The error with its relative terms in logarithms, which do not pull estimates low. It needs no likelihood."""

    name = "log-error"
    aim = "minimising the error, with its relative terms taken in logarithms"

    def __init__(self, problem: Problem) -> None:
        problem.likelihood.check_decided()
        super().__init__(problem.without_shortcut())
        self.objective = problem.objective.in_logs(problem.likelihood.is_assumed)

    def is_greatest_likelihood(self) -> bool:
        return False
