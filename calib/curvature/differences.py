"""Finite differences on the unit cube.

Bounds may be far wider than a parameter's own scale, and a fixed share of them would then be no small step. So each
axis has a reach, and its differences are a share of that. With J its column of the Jacobian, and `size` the norm of
the observations or of the residuals, whichever is greater:

    reach = min(1, 10 · size / |J|)
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..execution.evaluator import Evaluator

# From rows of points to rows of residuals, which are NaN where a prediction is missing.
Batch = Callable[[np.ndarray], np.ndarray]

DIFFERENCE_STEP = 0.002  # a share of each range
NARROW_STEP = 1e-6  # a share of each reach
_LARGEST_SWING = 10  # how many times their size the predictions may move over one reach
_MOST_SHRINKING = 30  # if a reach shrinks by more, its differences were too wide, and are taken again


def one_sided(function: Batch, centre: np.ndarray, step: float, evaluator: Evaluator) -> tuple[np.ndarray, np.ndarray]:
    """The function at a step above and below along each axis, as (2, axis, result), and the signed steps taken."""
    moves = step * np.eye(len(centre))
    points = np.clip([centre + moves, centre - moves], 0, 1)
    results = evaluator.map(function, points.reshape(-1, len(centre)))
    steps_taken = np.diagonal(points - centre, axis1=1, axis2=2)
    return results.reshape(2, len(centre), -1), steps_taken[..., None]


class Slopes(NamedTuple):
    jacobian: np.ndarray  # (residual, axis); 0 where a prediction is missing
    reach: np.ndarray  # per axis, at most 1: small where the bounds are far wider than the parameter's own scale


def secants(batch: Batch, centre: np.ndarray, here: np.ndarray, axes: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """(axis, residual), for one signed step along each of `axes`. A step that would leave the cube gives NaN."""
    points = np.tile(centre, (len(axes), 1))
    ends = centre[axes] + steps
    points[np.arange(len(axes)), axes] = ends
    inside = (ends >= 0) & (ends <= 1)
    slopes = np.full((len(axes), len(here)), np.nan)
    if inside.any():
        steps_after_rounding = ends - centre[axes]
        rises = batch(points[inside]) - here
        slopes[inside] = rises / steps_after_rounding[inside, None]
    return slopes


def local_slopes(
    batch: Batch,
    centre: np.ndarray,
    here: np.ndarray,
    size: float,
    reach: np.ndarray | None = None,
    central: bool = False,
    rounds: int = 3,
    step: float = NARROW_STEP,
) -> Slopes:
    """Narrow differences, each on its own axis's scale, in at most `rounds` times two evaluations per axis.

    `size` is the norm of the observations as residuals, and `reach` a first guess. A step that leaves the cube or
    loses a prediction is replaced by the opposite one.
    """
    reach = np.ones(len(centre)) if reach is None else reach.copy()
    slopes = np.zeros((len(centre), len(here)))
    axes = np.arange(len(centre))
    residual_norm = np.sqrt(np.nansum(here**2))
    swing = _LARGEST_SWING * max(size, residual_norm, 1e-300)
    least_reach = 1e-7 * centre + 1e-25  # below it, a step is lost in rounding
    for _ in range(rounds):
        slopes[axes] = _slopes_along(batch, centre, here, axes, step * reach[axes], central)
        lengths = np.linalg.norm(slopes[axes], axis=1)
        new_reach = np.maximum(swing / np.maximum(lengths, swing), least_reach[axes])
        was_too_wide = new_reach < reach[axes] / _MOST_SHRINKING
        reach[axes] = new_reach
        axes = axes[was_too_wide]
        if not len(axes):
            break
    return Slopes(slopes.T, reach)


def _slopes_along(
    batch: Batch, centre: np.ndarray, here: np.ndarray, axes: np.ndarray, steps: np.ndarray, central: bool
) -> np.ndarray:
    """(axis, residual): the mean of the secants that exist. It steps back only if `central`, or if forward failed."""
    forward = secants(batch, centre, here, axes, steps)
    has_lost_a_prediction = (np.isnan(forward) & ~np.isnan(here)).any(axis=1)
    steps_back = central | has_lost_a_prediction
    backward = forward.copy()
    backward[steps_back] = secants(batch, centre, here, axes[steps_back], -steps[steps_back])
    slopes = (forward + backward) / 2
    slopes = np.where(np.isnan(backward), forward, slopes)
    slopes = np.where(np.isnan(forward), backward, slopes)
    return np.nan_to_num(slopes)
