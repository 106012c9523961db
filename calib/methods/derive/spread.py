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
        """Draws of each result's error, as (draw, result), from its `changes` between the centre and each vector."""
        if not self.vectors:
            return np.zeros((count, changes.shape[1]))
        if self.mixing is None:
            each_in_turn = np.arange(count) % len(changes)
            return changes[rng.permutation(each_in_turn)]

        # A fit often ends beside a step in the model. Only one nudge can cross it, so the other gives the slope.
        by_first_nudge = changes[::2]
        by_second_nudge = changes[1::2] - changes[::2]
        slopes = np.where(np.abs(by_first_nudge) < np.abs(by_second_nudge), by_first_nudge, by_second_nudge)
        normals = rng.standard_normal(((count + 1) // 2, len(self.mixing)))
        antithetic = np.vstack([normals, -normals])[:count]
        return antithetic @ (self.mixing @ slopes)


def spread_of(problem: Problem, given: Given, draws: int) -> ParameterSpread:
    """The spread of a posterior or a fit. It has no vectors if nothing says how uncertain the values are."""
    centre = values_of(problem, given)
    if is_posterior(given):
        return ParameterSpread(centre, draws_of(problem, given, draws))
    if isinstance(given, Run) and "error_components" in given.tables:
        return _spread_of_fit(given, centre)
    return ParameterSpread(centre, [])


def _spread_of_fit(run: Run, centre: dict[str, float]) -> ParameterSpread:
    """Nudges each of the model's parameters that has an error, away from its nearer bound."""
    space, root = errors_of(run)
    point = space.to_unit()
    steps = np.where(point < 0.5, _NUDGE, -_NUDGE)
    nudged_once = space.from_unit(point + steps)
    nudged_twice = space.from_unit(point + 2 * steps)
    axes = [axis for axis, name in enumerate(space.names) if name in centre and root[axis].any()]
    vectors = []
    for axis in axes:
        name = space.names[axis]
        for nudged in (nudged_once, nudged_twice):
            value = centre[name] + nudged[name] - space[name].value
            vectors.append(centre | {name: value})
    return ParameterSpread(centre, vectors, mixing=root[axes].T / steps[axes])
