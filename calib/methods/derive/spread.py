"""The uncertainty of a fit or a posterior, as a few values at which to run a slow function."""

from typing import NamedTuple

import numpy as np

from ...execution.start_values import Given, draws_of, is_posterior, values_of
from ...problem import Problem
from ...results.run import Run
from .delta_method import errors_of

_NUDGE = 1e-5  # of a parameter's range


class ParameterSpread(NamedTuple):
    centre: dict[str, float]
    vectors: list[dict[str, float]]  # a posterior's draws, or a nudge to each of a fit's parameters
    mixing: np.ndarray | None = None  # for a fit, (independent error, vector): how many nudges each error makes

    def shifts(self, changes: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """(draw, result), from each result's `changes` between the centre and the vectors."""
        if not self.vectors:
            return np.zeros((count, changes.shape[1]))
        if self.mixing is None:
            return changes[rng.permutation(np.arange(count) % len(changes))]
        normals = rng.standard_normal((count // 2, len(self.mixing)))
        return np.vstack([normals, -normals]) @ (self.mixing @ changes)


def spread_of(problem: Problem, given: Given, draws: int) -> ParameterSpread:
    """It has no vectors if nothing says how uncertain the values are."""
    centre = values_of(problem, given)
    if is_posterior(given):
        return ParameterSpread(centre, draws_of(problem, given, draws))
    if not (isinstance(given, Run) and "error_components" in given.tables):
        return ParameterSpread(centre, [])
    space, root = errors_of(given)
    point, axes = (
        space.to_unit(),
        [axis for axis, name in enumerate(space.names) if name in centre and root[axis].any()],
    )
    steps = np.where(point < 0.5, _NUDGE, -_NUDGE)
    nudged = space.from_unit(point + steps)
    vectors = [centre | {name: centre[name] + nudged[name] - space[name].value} for name in np.array(space.names)[axes]]
    return ParameterSpread(centre, vectors, root[axes].T / steps[axes])
