"""A problem as optimisers see it: an error over the unit cube."""

import numpy as np

from ..objective import Prediction
from ..parameters import Values
from ..problem import Problem


class Landscape:
    """Its axes are the free parameters, less those that the problem's shortcut solves inside each evaluation."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        cheap = set(problem.shortcut.names if problem.shortcut else ())
        self.space = problem.space.fixing({name: problem.space[name].value for name in cheap})
        self.n_axes = len(self.space.names)
        self._solve = problem.shortcut.solver(problem.space, problem.objective) if problem.shortcut else None

    def evaluate(self, point: np.ndarray) -> tuple[dict[str, float], Prediction]:
        """Every parameter's value at a point, and the prediction there."""
        values, shortcut = self.space.from_unit(point), self.problem.shortcut
        if shortcut is None or self._solve is None:
            return values, self.problem.prediction(values)
        core = shortcut.core(values)
        values |= self._solve(core)
        return values, shortcut.finish(core, values)

    def point_of(self, values: Values | None) -> np.ndarray:
        return self.space.to_unit(values)

    def residuals(self, point: np.ndarray) -> np.ndarray:
        return self.problem.objective.residuals(self.evaluate(point)[1])

    def error(self, point: np.ndarray) -> float:
        residuals = self.residuals(point)
        return float(residuals @ residuals)
