"""Whether the slope at a point says where the error goes next."""

from functools import partial

import numpy as np

from ..curvature.differences import DIFFERENCE_STEP, Batch, Slopes, local_slopes, secants
from ..execution.evaluator import Evaluator
from .landscape import Landscape

_WIDEST_STEP = 0.1
_MISLEADING_SHARE = 0.25
# The last digits of a solver's answer are noise. They swamp the narrowest differences, but hold no search back.
_FAINTEST_MISS = 0.03


def roughness_cost(landscape: Landscape) -> int:
    return 8 * landscape.n_axes + 1


def is_rough(landscape: Landscape, point: np.ndarray, evaluator: Evaluator) -> bool:
    """True for noise, for many small jumps, and for a parameter that acts in whole steps. One jump or kink is not.

    Without the budget to find out, the answer is no.
    """
    if evaluator.remaining < roughness_cost(landscape):
        return False
    batch = partial(evaluator.map, landscape.misfit)
    here = batch(point[None])[0]
    slopes = local_slopes(batch, point, here, landscape.size, rounds=2)
    if _slopes_mislead(batch, point, here, slopes, landscape.size):
        return True
    criterion = landscape.criterion
    total = criterion.total(np.nan_to_num(here))
    noticeable = criterion.squares_at(total + criterion.noticeable(total)) - criterion.squares_at(total)
    return _acts_in_steps(batch, point, here, slopes, noticeable)


def _slopes_mislead(batch: Batch, point: np.ndarray, here: np.ndarray, slopes: Slopes, size: float) -> bool:
    """Whether, on many axes, wide differences disagree with narrow ones by more than their bend explains."""
    step = DIFFERENCE_STEP * slopes.reach
    axes = np.tile(np.arange(len(point)), 2)
    # On a bound, both steps go inward.
    steps = np.append(np.where(point + step > 1, -2 * step, step), np.where(point - step < 0, 2 * step, -step))
    above, below = np.split(np.nan_to_num(secants(batch, point, here, axes, steps)), 2)
    gaps = ((above + below) / 2 - slopes.jacobian.T, above - below, above)
    miss, bend, length = np.linalg.norm(gaps, axis=2) * slopes.reach
    acts = np.maximum(length, miss) > 1e-6 * size
    return bool(
        np.sum(acts & (miss > 2 * bend + 0.05 * length + _FAINTEST_MISS * size)) > _MISLEADING_SHARE * acts.sum()
    )


def _acts_in_steps(batch: Batch, point: np.ndarray, here: np.ndarray, slopes: Slopes, noticeable: float) -> bool:
    """Whether an axis with no slope changes the fit on both sides. A plateau ends on one side at most."""
    level = np.flatnonzero(~slopes.jacobian.any(axis=0) & (point > 0) & (point < 1))
    steps = np.append(np.minimum(1 - point[level], _WIDEST_STEP), -np.minimum(point[level], _WIDEST_STEP))
    changes = secants(batch, point, here, np.tile(level, 2), steps) * steps[:, None]
    return bool((np.nansum(changes**2, axis=1) > noticeable).reshape(2, -1).all(axis=0).any())
