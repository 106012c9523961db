"""Whether the slope at a point says where the error goes next."""

from functools import partial

import numpy as np

from ..differences import DIFFERENCE_STEP, local_slopes, secants
from ..evaluator import Evaluator
from .landscape import Landscape

_WIDEST_TREAD = 0.1
_MISLEADING_SHARE = 0.25


def roughness_cost(landscape: Landscape) -> int:
    return 8 * landscape.n_axes + 1


def is_rough(landscape: Landscape, point: np.ndarray, evaluator: Evaluator) -> bool:
    """True for noise, for many small jumps, and for a parameter that acts in whole steps. One jump or kink is not.

    Without the budget to find out, the answer is no.
    """
    if evaluator.remaining < roughness_cost(landscape):
        return False
    batch, axes = partial(evaluator.map, landscape.misfit), np.arange(landscape.n_axes)
    here = batch(point[None])[0]
    slopes, reach = local_slopes(batch, point, here, landscape.size, rounds=2)

    # On a bound, both steps go inward.
    step = DIFFERENCE_STEP * reach
    up, down = np.where(point + step > 1, -2 * step, step), np.where(point - step < 0, 2 * step, -step)
    above, below = np.nan_to_num(secants(batch, point, here, np.tile(axes, 2), np.append(up, down))).reshape(2, len(axes), -1)
    miss, bend, length = (np.linalg.norm(rows, axis=1) for rows in ((above + below) / 2 - slopes.T, above - below, above))
    acts = length * reach > 1e-6 * landscape.size
    misleads = (miss > 2 * bend + 0.05 * length) & (np.maximum(length, miss) * reach > 1e-6 * landscape.size)
    if misleads.sum() > _MISLEADING_SHARE * acts.sum():
        return True

    # A plateau ends on one side at most, and a tread on both.
    level = axes[~slopes.any(axis=0)]
    ends = np.clip(point[level] + _WIDEST_TREAD * np.array([[1], [-1]]), 0, 1) - point[level]
    level, ends = level[ends.all(axis=0)], ends[:, ends.all(axis=0)]
    moved = np.nan_to_num(secants(batch, point, here, np.tile(level, 2), ends.ravel())).any(axis=1)
    return bool(moved.reshape(2, -1).all(axis=0).any())
