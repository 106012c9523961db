"""Places far out along a posterior's ridges, to start walkers from [ridge-starts].

Most of a posterior can lie in a broad region that fits a little worse than the optimum, at the end of a curved ridge.
Walkers take long to wander there, but least squares gets there in a few Jacobians. For each end of each axis it makes
least

    deviance(x) + Σ ((xᵢ - goalᵢ) / sdᵢ)²

That axis is pulled hard toward that end. The others are pulled gently toward random places, so that the starts differ
along any axis that the data leave free.
"""

from functools import partial

import numpy as np

from ...execution.evaluator import Evaluator
from ...optimisers.costs import descent_cost
from ...optimisers.landscape import Landscape
from ...optimisers.levenberg_marquardt import descend_past_steps
from ...optimisers.search import Search, run_searches
from ...problem.criteria import Deviance
from ...problem.error_models.base import Batched
from ...problem.objective import Prediction
from ...problem.parameters import Values, off_the_faces
from ..modes.normal import Normal, hopeless_gap
from ..settings import MCMC
from ..target import Target

_SHORTEST_PULL = 0.2  # a share of the range


class _PulledDeviance(Deviance):
    """The sum above. The `goal` is a point of the cube of the `unpulled` landscape's space."""

    def __init__(self, unpulled: Landscape, values: Values, goal: np.ndarray, axis: int) -> None:
        super().__init__(unpulled.problem)
        self.problem = unpulled.problem  # with any rough shortcut
        self._space = unpulled.space
        self._goal = goal
        start = self._space.to_unit({name: values[name] for name in self._space.names})
        self._pull_sds = np.full(len(goal), MCMC.gentle_pull_sd)
        self._pull_sds[axis] = max(abs(goal[axis] - start[axis]), _SHORTEST_PULL) / MCMC.ridge_pull

    def outcome_at(self, values: Batched, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        points = self._space.unit_of(np.array([values[name] for name in self._space.names]).T)
        return self._with_penalties(super().outcome_at(values, prediction), (points - self._goal) / self._pull_sds)


def ridge_starts(target: Target, mode: Normal, evaluator: Evaluator, rng: np.random.Generator) -> list[Normal]:
    """Small copies of the `mode` at each place that fits well enough. There are none if the budget is short."""
    unpulled = Landscape(Deviance(target.problem).roughly())
    n_axes = len(unpulled.space.names)
    quota = _quota_of_each(n_axes, evaluator.remaining)
    if not quota:
        return []

    values = target.space.from_unit(mode.centre)
    pulled_axes = np.repeat(np.arange(n_axes), 2)
    goals = 0.5 + MCMC.ridge_goal * rng.uniform(-1, 1, (2 * n_axes, n_axes))
    goals[np.arange(2 * n_axes), pulled_axes] = 0.5 + MCMC.ridge_goal * np.tile([-1, 1], n_axes)
    landscapes = []
    for goal, axis in zip(goals, pulled_axes.tolist(), strict=True):
        landscapes.append(Landscape(_PulledDeviance(unpulled, values, goal, axis)))
    descend = partial(descend_past_steps, start=unpulled.point_of(target.model_values(mode.centre)))
    searches = [Search(landscape, descend, quota, keeps_residuals=True) for landscape in landscapes]

    starts = [_start_at(end.point, unpulled, target, mode, evaluator) for end in run_searches(evaluator, searches)]
    return [start for start in starts if start]


def start_in_regime(target: Target, mode: Normal, regime: Values, evaluator: Evaluator) -> Normal | None:
    """A small copy of the `mode` where a descent ends that begins with these values. None if it fits too badly."""
    landscape = Landscape(Deviance(target.problem).roughly())
    descend = partial(descend_past_steps, start=landscape.point_of(target.model_values(mode.centre) | dict(regime)))
    quota = min(descent_cost(landscape), int(MCMC.ridge_starts_share * evaluator.remaining))
    (end,) = run_searches(evaluator, [Search(landscape, descend, quota, keeps_residuals=True)])
    return _start_at(end.point, landscape, target, mode, evaluator)


def _start_at(
    end: np.ndarray, landscape: Landscape, target: Target, mode: Normal, evaluator: Evaluator
) -> Normal | None:
    reached, prediction = evaluator.once(landscape.evaluate, end)
    spreads = landscape.criterion.spreads(reached, prediction)
    point = off_the_faces(target.space.to_unit(target.space.from_unit(mode.centre) | reached | dict(spreads)))
    log_density = target.log_posteriors(point[None], prediction.values[None])[0]
    return mode.copy_at(point, log_density) if log_density > mode.log_density - hopeless_gap(target.n_axes) else None


def _quota_of_each(n_axes: int, budget: int) -> int:
    """The evaluations for one descent. It is 0 if they would be too few to be of use."""
    if not n_axes:
        return 0
    n_descents = 2 * n_axes
    per_jacobian = n_axes + 2
    fewest, most = MCMC.jacobians_for_a_ridge_start
    n_jacobians = np.clip(MCMC.ample_for_ridge_starts // (n_descents * per_jacobian), fewest, most)
    quota = int(min(MCMC.ridge_starts_share * budget / n_descents, n_jacobians * per_jacobian))
    return quota if quota >= fewest * per_jacobian else 0
