"""The likelihood as a landscape, so that every optimiser can maximise it."""

import copy

import numpy as np

from ..problem import Problem
from ..problem.parameters import Values
from .landscape import Landscape, Score

_MISSING_RESIDUAL, _MISSING_DEVIANCE = 100.0, 1e6


class DevianceLandscape(Landscape):
    """Its error is -2 × the log likelihood at the best spreads, or at those given, plus a constant.

    Where the likelihood is not a sum of squares, its "residuals" are the terms of that error.
    """

    def __init__(self, problem: Problem, spreads: Values | None = None) -> None:
        if problem.likelihood.student_df is not None or problem.likelihood.is_chosen:
            # A shortcut's solver minimises the objective's squares.
            problem = copy.copy(problem)
            problem.shortcut = None
        super().__init__(problem)
        self.is_least_squares, self._spreads = problem.likelihood.is_least_squares, spreads

    def outcome(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (values, prediction), likelihood = self.evaluate(point), self.problem.likelihood
        with np.errstate(all="ignore"):
            values.update(likelihood.best(prediction) if self._spreads is None else self._spreads)
            if self.is_least_squares:
                residuals = likelihood.deviance_residuals(values, prediction)
            else:
                residuals = -2 * likelihood.pointwise(values, prediction)
        usable = np.abs(residuals) < 1e50
        return np.where(usable, residuals, _MISSING_RESIDUAL if self.is_least_squares else _MISSING_DEVIANCE), ~usable

    def score_of(self, residuals: np.ndarray, missing: np.ndarray) -> Score:
        score = super().score_of(residuals, missing)
        return score if self.is_least_squares else score._replace(error=float(residuals.sum()))

    def noticeable(self, error: float) -> float:
        return 2.0

    def rival_limit(self, error: float) -> float:
        return error + 20 + self.n_axes

    def magnitude(self, error: float) -> float:
        # The constant is arbitrary, so the error's own size means nothing.
        return 50.0
