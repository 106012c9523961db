"""The objective as a criterion: a sum of squares, with no model of the errors."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..error_models.base import Standardised
from ..error_models.spreads import FEWEST_FOR_A_SPREAD
from ..objective import Objective, Prediction
from ..observations import measurements_of
from ..parameters import Values
from ..problem import Problem
from .base import ROUNDING, Criterion, Scatter


class Error(Criterion):
    """The problem's objective."""

    name = "error"
    aim = "minimising the error"
    curvature = "the slopes of the residuals"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.objective: Objective = problem.objective

    def outcome(self, values: Values, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        return self.objective.outcome(prediction)

    def noticeable(self, total: float) -> float:
        """Twice the residual variance, up to 2%."""
        freedom = int(np.count_nonzero(self.objective.weight)) - len(self.problem.space.names)
        return 2 * total / max(freedom, 100) + 1e-18 * self.objective.size() ** 2

    def rival_limit(self, total: float, n_axes: int) -> float:
        return 1.25 * total + 1e-10 * self.objective.size() ** 2

    def in_deviance(self, total: float, least: float) -> float:
        """As if the measurements were independent, with one unknown spread."""
        freedom = self.problem.likelihood.share.sum() - len(self.problem.space.names)
        floor = self.noticeable(0)
        return max(freedom, 1) * np.log((total + floor + 1e-300) / (least + floor + 1e-300))

    def by_row(self, values: Values, prediction: Prediction) -> np.ndarray:
        return self.objective.residuals(prediction) ** 2

    def is_greatest_likelihood(self) -> bool:
        return self.problem.likelihood.agrees_with_objective()

    def standardised(self, values: Values, prediction: Prediction, centre: Prediction) -> Standardised:
        residuals, missing = self.objective.outcome(prediction)
        return Standardised(
            np.where(missing, np.nan, residuals), self.objective.quantity, 1.0 * (self.objective.weight > 0)
        )

    def scatter(self, values: Values, centre: Prediction, here: Standardised, basis: np.ndarray) -> Scatter:
        """Each quantity has its own variance, and the likelihood says which rows' errors go together."""
        quantity = here.scatter
        squares = here.residuals**2
        correlated = self._correlations(values, centre)
        left = np.bincount(quantity, here.counts - np.sum(basis * correlated(basis), axis=1))
        pooled = squares.sum() / max(left.sum(), 1e-9)
        by_quantity = np.bincount(quantity, squares) / np.maximum(left, 1)
        # An exact fit has no noise to measure flatness against, so rounding sets a floor.
        floor = (ROUNDING * self.objective.size()) ** 2 + 1e-200
        real_share = np.clip(pooled / floor, 1e-30, 1)
        variances = np.where(left >= FEWEST_FOR_A_SPREAD, by_quantity, pooled)
        variances = np.maximum(variances / real_share, floor)[quantity]

        scaled = basis * np.sqrt(variances)[:, None]
        eigenvalues, eigenvectors = np.linalg.eigh(scaled.T @ correlated(scaled))
        noise = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))
        measurements = measurements_of(self.problem.observations)
        freedom = len(set(measurements[here.counts > 0])) - basis.shape[1]
        return Scatter(variances, left, freedom, measurements, noise, real_share)

    def _correlations(self, values: Values, centre: Prediction) -> Callable[[np.ndarray], np.ndarray]:
        """What multiplies a matrix by the correlations between the rows' errors."""
        likelihood = self.problem.likelihood
        with np.errstate(all="ignore"):
            spreads = likelihood.best(centre, values) if self.problem.kind.has_likelihood else {}
        return partial(likelihood.correlated, {**values, **spreads})


class LogError(Error):
    """The same with its relative terms in logarithms, which do not pull estimates low. It needs no likelihood."""

    name = "log-error"
    aim = "minimising the error, with its relative terms taken in logarithms"

    def __init__(self, problem: Problem) -> None:
        problem.likelihood.check_decided()
        super().__init__(problem.without_shortcut())
        self.objective = problem.objective.in_logs(problem.likelihood.is_assumed)

    def is_greatest_likelihood(self) -> bool:
        return False
