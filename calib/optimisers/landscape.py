"""A problem as optimisers see it: a criterion over the unit cube."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..groups.members import Members
from ..problem import Problem
from ..problem.axes import ADDED_VARIANCE, Axes, Axis
from ..problem.criteria import Criterion, Deviance, Error
from ..problem.objective import Prediction
from ..problem.parameters import ParameterSpace, Values
from ..problem.sets import Sets, set_at, sets_of, unstacked


class Score(NamedTuple):
    """Scores compare in this order, so no error is small enough to make up for a missing prediction."""

    missing: float
    error: float


class Outcomes(NamedTuple):
    """A row for each point."""

    residuals: np.ndarray
    missing: np.ndarray  # which of them are penalties for a missing prediction
    spreads: np.ndarray  # a column for each of the landscape's `held_for_slopes`


class Landscape:
    """Its axes are the free parameters, less those that the problem's shortcut solves inside each evaluation.

    Groups that are to be solved inside each evaluation begin pooled: they share one value, on the axis of the first.
    Once the criterion has pilot estimates it `is_nested`, and a point has three parts:

        the axes of `space`     the parameters that are not `members`, with the populations' means and sds
        the axes of `noise`     the likelihood's own parameters. These two parts make up the `n_axes`
        the scaled `members`    which are no axes, but say where the next solution of the groups begins
    """

    def __init__(self, of: Criterion | Problem) -> None:
        self.criterion = of if isinstance(of, Criterion) else Error(of)
        problem = self.criterion.problem
        pilot = self.criterion.pilot
        self.problem = problem
        self.members = Members(problem)
        self.is_nested = pilot is not None
        self.noise = ParameterSpace(())
        self._pooled: dict[str, str] = {}  # for each pooled member, the one whose value it takes

        axes = dict(problem.axes)
        cheap = set(problem.shortcut.names if problem.shortcut else ())
        if pilot is None:
            self._pooled = _pooled_members(problem, self.members, cheap)
            not_searched = {*cheap, *self._pooled, *self.members.hyper}
        else:
            not_searched = {*cheap, *self.members.names}
            for group_sd, error in pilot.errors.items():
                axes[group_sd] = _variance_above(error)
            if isinstance(of, Deviance):
                self.noise = ParameterSpace(problem.likelihood.with_room_for(pilot.spreads).parameters)

        self.space = problem.space.fixing({name: problem.space[name].value for name in not_searched})
        self.n_axes = len(self.space.names) + len(self.noise.names)
        self.held_for_slopes = self.criterion.held_for_slopes
        self.size = problem.objective.size()
        self._axes = Axes(self.space, axes)
        # Once nested, a shortcut's parameters are among the members.
        self._solve: Callable[[Prediction], Sets] | None = None
        if problem.shortcut and pilot is None:
            self._solve = problem.shortcut.solver(problem.space, problem.objective)

    def evaluate(self, point: np.ndarray) -> tuple[dict[str, float], Prediction]:
        """Every parameter's value at a point, and the prediction there."""
        sets, predictions = self.evaluate_each(point[None])
        return set_at(sets, 0), unstacked(predictions)[0]

    def evaluate_each(self, points: np.ndarray) -> tuple[Sets, Prediction]:
        """The values and the prediction at each row of points, in one call of the model if it allows."""
        sets = self.sets_at(points)
        shortcut = self.problem.shortcut
        if shortcut is None or self._solve is None:
            return sets, self.problem.predictions(sets)
        cores = shortcut.cores(sets)
        sets.update(self._solve(cores))
        return sets, shortcut.finish(cores, sets)

    def values_at(self, point: np.ndarray) -> dict[str, float]:
        return set_at(self.sets_at(point[None]), 0)

    def sets_at(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The values at rows of points, without running the model. So a shortcut's parameters are not solved."""
        sets = self._axes.sets_at(points[:, : len(self.space.names)])
        if points.shape[1] > self.n_axes:
            return sets | sets_of([self.members.into({}, scaled) for scaled in points[:, self.n_axes :]])
        return sets | {name: sets[first] for name, first in self._pooled.items()}

    def spreads_at(self, point: np.ndarray) -> dict[str, float]:
        """The likelihood's own parameters at a point. There are none unless it is nested."""
        return self.noise.from_unit(point[len(self.space.names) : self.n_axes])

    def point_of(self, values: Values | None) -> np.ndarray:
        """The point of these values, or of the problem's own. Any spreads are those of the pilot estimates."""
        point = self._axes.point_of(values)
        pilot = self.criterion.pilot
        if pilot is None:
            return point
        spreads = {name: value for name, value in pilot.spreads.items() if name in self.noise}
        held = {p.name: p.value for p in self.problem.space if not p.free}
        all_values = self.problem.space.values(values) | held
        return np.concatenate([point, self.noise.to_unit(spreads), self.members.of(all_values)])

    def outcomes(self, points: np.ndarray, held: np.ndarray | None = None) -> Outcomes:
        """The spreads are solved for each point, unless `held` has a row of them for each."""
        sets, predictions = self.evaluate_each(points)
        with np.errstate(all="ignore"):
            if held is None or not held.size:
                spreads = self.criterion.spreads_of_each(sets, predictions)
                held = np.array([spreads[name] for name in self.held_for_slopes]).reshape(-1, len(points)).T
            else:
                spreads = dict(zip(self.held_for_slopes, held.T, strict=True))
                # A bias can stand in for a parameter of the model, so a descent that held it would only creep.
                spreads |= self.problem.likelihood.best_biases(predictions, spreads)
            residuals, missing = self.criterion.outcome_at({**sets, **spreads}, predictions)
        return Outcomes(np.ascontiguousarray(residuals), missing, held)

    def misfits(self, points: np.ndarray, spreads: np.ndarray | None = None) -> np.ndarray:
        """For each point the residuals, with NaN where a prediction is missing. Any `spreads` are held for all."""
        held = None if spreads is None else np.tile(spreads, (len(points), 1))
        residuals, missing, _ = self.outcomes(points, held)
        return misfit_of(residuals, missing)

    def scores(self, points: np.ndarray) -> list[Score]:
        return self.scores_of(self.outcomes(points))

    def score(self, point: np.ndarray) -> Score:
        return self.scores(point[None])[0]

    def scores_of(self, outcomes: Outcomes) -> list[Score]:
        n_missing = outcomes.missing.sum(axis=1).tolist()
        return list(map(Score, n_missing, map(self.criterion.total, outcomes.residuals)))


def _pooled_members(problem: Problem, members: Members, cheap: set[str]) -> dict[str, str]:
    """For each of a family's searched members but the first, the name of that first."""
    pooled = {}
    for family in members.families:
        searched = [name for name in family.names if name not in cheap and problem.space[name].free]
        for name in searched[1:]:
            pooled[name] = searched[0]
    return pooled


def _variance_above(error: float) -> Axis:
    """The axis of a population's standard deviation, which adds its variance to that of each member's `error`."""
    return Axis(ADDED_VARIANCE, lambda values: error)


def misfit_of(residuals: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The residuals, with NaN in place of each penalty."""
    return np.where(missing, np.nan, residuals)
