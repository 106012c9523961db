"""A problem as optimisers see it: a criterion over the unit cube."""

from typing import NamedTuple

import numpy as np

from ..groups.members import Members
from ..problem import Problem
from ..problem.axes import ADDED_VARIANCE, Axes, Axis
from ..problem.criteria import Criterion, Deviance, Error
from ..problem.objective import Prediction
from ..problem.parameters import ParameterSpace, Values
from ..problem.sets import sets_of, unstacked


class Score(NamedTuple):
    """Scores compare in this order, so no error is small enough to make up for a missing prediction."""

    missing: float
    error: float


class Landscape:
    """Its axes are the free parameters, less those that the problem's shortcut solves inside each evaluation.

    Groups that are to be solved inside each evaluation begin by sharing one value, on the axis of the first. Once the
    criterion has pilot estimates it `is_nested`: a point then goes on with the spreads, and ends with the groups.
    """

    def __init__(self, of: Criterion | Problem) -> None:
        self.criterion = of if isinstance(of, Criterion) else Error(of)
        self.problem = problem = self.criterion.problem
        self.members = Members(problem)
        pilot = self.criterion.pilot
        axes = dict(problem.axes)
        cheap = set(problem.shortcut.names if problem.shortcut else ())
        self.is_nested = pilot is not None
        self._pooled = dict[str, str]()
        self.noise = ParameterSpace(())
        if pilot and isinstance(of, Deviance):
            self.noise = ParameterSpace(problem.likelihood.with_room_for(pilot.spreads).parameters)
        if pilot:
            hidden = {*cheap, *self.members.names}
            axes |= {name: _variance_above(error) for name, error in pilot.errors.items()}
        else:
            for family in self.members.families:
                free = [name for name in family.names if name not in cheap and problem.space[name].free]
                self._pooled |= dict.fromkeys(free[1:], free[0]) if free else {}
            hidden = {*cheap, *self._pooled, *self.members.hyper}
        self.space = problem.space.fixing({name: problem.space[name].value for name in hidden})
        self.n_axes = len(self.space.names) + len(self.noise.names)
        self.size = problem.objective.size()
        self._axes = Axes(self.space, axes)
        self._solve = (
            problem.shortcut.solver(problem.space, problem.objective) if problem.shortcut and not pilot else None
        )

    def evaluate(self, point: np.ndarray) -> tuple[dict[str, float], Prediction]:
        """Every parameter's value at a point, and the prediction there."""
        return self.evaluate_each(point[None])[0]

    def evaluate_each(self, points: np.ndarray) -> list[tuple[dict[str, float], Prediction]]:
        """The same for each row of points, in one call of the model if it allows."""
        each = [self.values_at(point) for point in points]
        shortcut = self.problem.shortcut
        if shortcut is None or self._solve is None:
            return list(zip(each, unstacked(self.problem.predictions(sets_of(each))), strict=True))
        cores = shortcut.cores(sets_of(each))
        for values, core in zip(each, unstacked(cores), strict=True):
            values |= self._solve(core)
        return list(zip(each, unstacked(shortcut.finish(cores, sets_of(each))), strict=True))

    def values_at(self, point: np.ndarray) -> dict[str, float]:
        """Without running the model, so a shortcut's parameters keep their own values."""
        values = self._axes.values_at(point[: len(self.space.names)])
        if len(point) > self.n_axes:
            return self.members.into(values, point[self.n_axes :])
        return values | {name: values[first] for name, first in self._pooled.items()}

    def spreads_at(self, point: np.ndarray) -> dict[str, float]:
        return self.noise.from_unit(point[len(self.space.names) : self.n_axes])

    def point_of(self, values: Values | None) -> np.ndarray:
        point = self._axes.point_of(values)
        pilot = self.criterion.pilot
        if pilot is None:
            return point
        spreads = self.noise.to_unit({name: value for name, value in pilot.spreads.items() if name in self.noise})
        held = {p.name: p.value for p in self.problem.space if not p.free}
        return np.concatenate([point, spreads, self.members.of(self.problem.space.values(values) | held)])

    def outcomes(self, points: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each point the residuals, and which of them are penalties for a missing prediction."""
        return [self.criterion.outcome(values, prediction) for values, prediction in self.evaluate_each(points)]

    def misfits(self, points: np.ndarray) -> list[np.ndarray]:
        return [misfit_of(*outcome) for outcome in self.outcomes(points)]

    def scores(self, points: np.ndarray) -> list[Score]:
        return [self.score_of(*outcome) for outcome in self.outcomes(points)]

    def score(self, point: np.ndarray) -> Score:
        return self.scores(point[None])[0]

    def score_of(self, residuals: np.ndarray, missing: np.ndarray) -> Score:
        return Score(int(np.count_nonzero(missing)), self.criterion.total(residuals))


def _variance_above(error: float) -> Axis:
    return Axis(ADDED_VARIANCE, lambda values: error)


def misfit_of(residuals: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The residuals, with NaN in place of each penalty."""
    return np.where(missing, np.nan, residuals)
