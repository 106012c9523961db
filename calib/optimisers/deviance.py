"""The likelihood as a landscape, so that every optimiser can maximise it."""

import copy

import numpy as np

from ..problem import Problem
from ..problem.objective import Prediction
from ..problem.parameters import Values
from .landscape import Landscape

_MISSING_RESIDUAL = 100.0


def deviance_residuals(problem: Problem, values: Values, prediction: Prediction) -> np.ndarray:
    return _outcome(problem, values, prediction)[0]


def _outcome(problem: Problem, values: Values, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
    with np.errstate(all="ignore"):
        residuals = problem.likelihood.deviance_residuals(values, prediction)
    usable = np.abs(residuals) < 1e50
    return np.where(usable, residuals, _MISSING_RESIDUAL), ~usable


class DevianceLandscape(Landscape):
    """Its error is -2 × the log likelihood at the best spreads, plus a constant."""

    def __init__(self, problem: Problem) -> None:
        if problem.likelihood.student_df is not None:
            # A shortcut's solver minimises squares, which is right only for normal residuals.
            problem = copy.copy(problem)
            problem.shortcut = None
        super().__init__(problem)

    def outcome(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, prediction = self.evaluate(point)
        return _outcome(self.problem, values | self.problem.likelihood.best(prediction), prediction)

    def noticeable(self, error: float) -> float:
        return 2.0
