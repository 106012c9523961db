"""Draws for a parameter such as rate[2012], which no observation in use depends on.

On its own search scale, it is taken to come from the same normal distribution as the n members of its family that are
fitted. With their mean m and standard deviation s, it is then

    m + s √(1 + 1 / n) t,    t ~ Student's t with n - 1 degrees of freedom

cut off at its bounds. One relative says nothing of their scatter, so it then lies anywhere between its bounds.
"""

from collections.abc import Collection

import numpy as np
from scipy.special import stdtr, stdtrit

from ..problem.parameters import ParameterSpace
from ..problem.sets import Sets, count_sets

_LEAST_SD = 1e-9  # of the range


def with_new_members(space: ParameterSpace, sets: Sets, new: Collection[str], rng: np.random.Generator) -> Sets:
    """The sets, with each of the `new` members drawn from its relatives in that set. All are free in the `space`."""
    drawn = dict(sets)
    for name in new:
        own_axis = ParameterSpace([space[name]])
        relatives = [p.name for p in space.free if p.label and p.family == space[name].family and p.name not in new]
        positions = np.array([own_axis.unit_of(sets[relative][:, None])[:, 0] for relative in relatives])
        shares = rng.random(count_sets(sets))
        drawn[name] = own_axis.natural_along(0, _quantiles(positions, shares))
    return drawn


def _quantiles(positions: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """For each set, the position on the unit cube below which that share lies. `positions` is (relative, set)."""
    n_relatives = len(positions)
    if n_relatives < 2:
        return shares
    freedom = n_relatives - 1
    mean = positions.mean(axis=0)
    scale = np.maximum(positions.std(axis=0, ddof=1), _LEAST_SD) * np.sqrt(1 + 1 / n_relatives)
    below_lower = stdtr(freedom, -mean / scale)
    below_upper = stdtr(freedom, (1 - mean) / scale)
    scores = stdtrit(freedom, below_lower + shares * (below_upper - below_lower))
    return np.clip(mean + scale * scores, 0, 1)
