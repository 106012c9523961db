"""Finite differences on the unit cube."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..execution.evaluator import Evaluator

# From rows of points to rows of residuals, which are NaN where a prediction is missing.
Batch = Callable[[np.ndarray], np.ndarray]

DIFFERENCE_STEP = 0.002  # a share of each range
NARROW_STEP = 1e-6  # a share of each reach
# An axis's reach is its whole range, or the part of it that would move the predictions by this many times their size.
_LARGEST_SWING = 10


def one_sided(function: Batch, centre: np.ndarray, step: float, evaluator: Evaluator) -> tuple[np.ndarray, np.ndarray]:
    """The function at a step above and below along each axis, as (2, axis, result), and the signed steps taken."""
    moves = step * np.eye(len(centre))
    points = np.clip([centre + moves, centre - moves], 0, 1)
    results = evaluator.map(function, points.reshape(-1, len(centre))).reshape(2, len(centre), -1)
    return results, np.diagonal(points - centre, axis1=1, axis2=2)[..., None]


class Slopes(NamedTuple):
    jacobian: np.ndarray  # (residual, axis); 0 where a prediction is missing
    reach: np.ndarray  # per axis, at most 1: small where the bounds are far wider than the parameter's own scale


def secants(batch: Batch, centre: np.ndarray, here: np.ndarray, axes: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """(axis, residual), for one signed step along each of `axes`. A step that would leave the cube gives NaN."""
    points = np.tile(centre, (len(axes), 1))
    points[np.arange(len(axes)), axes] = ends = centre[axes] + steps
    inside = (ends >= 0) & (ends <= 1)
    slopes = np.full((len(axes), len(here)), np.nan)
    if inside.any():
        slopes[inside] = (batch(points[inside]) - here) / (ends - centre[axes])[inside, None]
    return slopes


def local_slopes(
    batch: Batch,
    centre: np.ndarray,
    here: np.ndarray,
    size: float,
    reach: np.ndarray | None = None,
    central: bool = False,
    rounds: int = 3,
    axes: np.ndarray | None = None,
    step: float = NARROW_STEP,
) -> Slopes:
    """Narrow differences, each on its own axis's scale, in at most `rounds` times two evaluations per axis.

    `size` is the norm of the observations as residuals, and `reach` a first guess. A step that leaves the cube or
    loses a prediction is replaced by the opposite one. Only `axes` are probed, and the others get slopes of 0.
    """
    reach = np.ones(len(centre)) if reach is None else reach.copy()
    slopes = np.zeros((len(centre), len(here)))
    axes = np.arange(len(centre)) if axes is None else axes
    swing = _LARGEST_SWING * max(size, np.sqrt(np.nansum(here**2)), 1e-300)
    least = 1e-7 * centre + 1e-25  # below it, a step is lost in rounding
    for _ in range(rounds):
        steps = step * reach[axes]
        up = secants(batch, centre, here, axes, steps)
        down = up.copy()
        both = central | (np.isnan(up) & ~np.isnan(here)).any(axis=1)
        down[both] = secants(batch, centre, here, axes[both], -steps[both])
        slopes[axes] = np.nan_to_num(np.where(np.isnan(up), down, np.where(np.isnan(down), up, (up + down) / 2)))
        fitting = np.maximum(swing / np.maximum(np.linalg.norm(slopes[axes], axis=1), swing), least[axes])
        too_wide = fitting < reach[axes] / 30
        reach[axes] = fitting
        if not len(axes := axes[too_wide]):
            break
    return Slopes(slopes.T, reach)
