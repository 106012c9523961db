"""Places far out along a posterior's ridges, to start walkers from.

Most of a posterior can lie in a broad region that fits a little worse than the optimum, at the end of a curved ridge.
Walkers take long to wander there. Least squares, pulled toward each bound in turn, gets there in a few Jacobians.
"""

from functools import partial

import numpy as np

from ...execution.evaluator import Evaluator
from ...optimisers.landscape import Landscape
from ...optimisers.levenberg_marquardt import descend_past_steps
from ...optimisers.search import Search, run_searches
from ...problem.criteria import Deviance
from ...problem.objective import Prediction
from ...problem.parameters import ParameterSpace, Values, off_the_faces
from ..modes.normal import Normal, hopeless_gap
from ..target import Target

_BUDGET_SHARE = 0.05
_FEWEST_JACOBIANS = 4
_MOST_JACOBIANS = 12
_AMPLE = 3500  # evaluations for them all
_PULL = 9.0  # in standard deviations, at the optimum
_GOAL = 0.45  # from the middle of the range
_GENTLE_GIVE = 0.12  # a share of the range


class _Pulled(Deviance):
    """At these values' spreads. One axis of `space` is pulled toward a bound, and the rest gently to the `goal`."""

    def __init__(self, target: Target, space: ParameterSpace, values: Values, goal: np.ndarray, axis: int) -> None:
        super().__init__(target.problem)
        self._space = space
        self._spreads = {p.name: values[p.name] for p in target.likelihood.parameters}
        self._goal = goal
        self._give = np.full(len(goal), _GENTLE_GIVE)
        start = space.to_unit({name: values[name] for name in space.names})
        self._give[axis] = max(abs(self._goal[axis] - start[axis]), 0.2) / _PULL

    def spreads(self, values: Values, prediction: Prediction) -> Values:
        return self._spreads

    def outcome(self, values: Values, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        residuals, missing = super().outcome(values, prediction)
        pulls = (self._space.to_unit(values) - self._goal) / self._give
        return np.append(residuals, pulls if self.has_residuals else pulls**2), np.pad(missing, (0, len(pulls)))


def scout(target: Target, mode: Normal, evaluator: Evaluator, rng: np.random.Generator) -> list[Normal]:
    """Small copies of the `mode` at each place that fits well enough. There are none if the budget is short."""
    values = target.space.from_unit(mode.centre)
    space = Landscape(Deviance(target.problem)).space
    n_axes = len(space.names)
    most = np.clip(_AMPLE // max(2 * n_axes * (n_axes + 2), 1), _FEWEST_JACOBIANS, _MOST_JACOBIANS)
    quota = int(min(_BUDGET_SHARE * evaluator.remaining / max(2 * n_axes, 1), most * (n_axes + 2)))
    if not n_axes or quota < _FEWEST_JACOBIANS * (n_axes + 2):
        return []
    goals = 0.5 + _GOAL * rng.uniform(-1, 1, (2 * n_axes, n_axes))
    axes = np.repeat(np.arange(n_axes), 2)
    goals[np.arange(2 * n_axes), axes] = 0.5 + _GOAL * np.tile([-1, 1], n_axes)
    pulled = [
        Landscape(_Pulled(target, space, values, goal, axis)) for goal, axis in zip(goals, axes.tolist(), strict=True)
    ]
    algorithm = partial(descend_past_steps, start=pulled[0].point_of(target.model_values(mode.centre)))
    ends = run_searches(evaluator, [Search(own, algorithm, quota, keeps_residuals=True) for own in pulled])
    reached = [evaluator.once(pulled[0].evaluate, end.point) for end in ends]
    points = off_the_faces(np.array([target.space.to_unit(values | own) for own, _ in reached]))
    log_densities = target.log_posteriors(points, np.array([prediction.values for _, prediction in reached]))
    least = mode.log_density - hopeless_gap(target.n_axes)
    return [
        Normal(point, 0.3 * mode.root, log_density)
        for point, log_density in zip(points, log_densities, strict=True)
        if log_density > least
    ]
