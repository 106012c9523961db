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
    vectors: list[dict[str, float]]  # a posterior's draws, or each of a fit's parameters nudged once and then twice
    mixing: np.ndarray | None = None  # for a fit, (independent error, parameter): how many nudges each error makes

    def shifts(self, changes: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """(draw, result), from each result's `changes` between the centre and the vectors."""
        if not self.vectors:
            return np.zeros((count, changes.shape[1]))
        if self.mixing is None:
            return changes[rng.permutation(np.arange(count) % len(changes))]
        # A fit often ends beside a step in the model. Only one nudge can cross it, so the other gives the slope.
        first = changes[::2]
        second = changes[1::2] - changes[::2]
        slopes = np.where(np.abs(first) < np.abs(second), first, second)
        normals = rng.standard_normal((count // 2, len(self.mixing)))
        return np.vstack([normals, -normals]) @ (self.mixing @ slopes)


def spread_of(problem: Problem, given: Given, draws: int) -> ParameterSpread:
    """It has no vectors if nothing says how uncertain the values are."""
    centre = values_of(problem, given)
    if is_posterior(given):
        return ParameterSpread(centre, draws_of(problem, given, draws))
    if not (isinstance(given, Run) and "error_components" in given.tables):
        return ParameterSpread(centre, [])
    space, root = errors_of(given)
    point = space.to_unit()
    axes = [axis for axis, name in enumerate(space.names) if name in centre and root[axis].any()]
    steps = np.where(point < 0.5, _NUDGE, -_NUDGE)
    nudged = [space.from_unit(point + count * steps) for count in (1, 2)]
    names = np.array(space.names)[axes]
    vectors = [centre | {name: centre[name] + moved[name] - space[name].value} for name in names for moved in nudged]
    return ParameterSpread(centre, vectors, root[axes].T / steps[axes])
