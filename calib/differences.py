"""Finite differences on the unit cube."""

from collections.abc import Callable

import numpy as np

from .evaluator import Evaluator

Residuals = Callable[[np.ndarray], np.ndarray]
DIFFERENCE_STEP = 0.002  # a share of each range


def one_sided(
    function: Residuals, centre: np.ndarray, step: float, evaluator: Evaluator
) -> tuple[np.ndarray, np.ndarray]:
    """The function at a step above and below along each axis, as (2, axis, result), and the signed steps taken."""
    moves = step * np.eye(len(centre))
    points = np.clip([centre + moves, centre - moves], 0, 1)
    results = evaluator.map(function, points.reshape(-1, len(centre))).reshape(2, len(centre), -1)
    return results, np.diagonal(points - centre, axis1=1, axis2=2)[..., None]


def jacobian(function: Residuals, centre: np.ndarray, evaluator: Evaluator) -> np.ndarray:
    """Central differences on the unit cube, at two evaluations per axis."""
    results, steps = one_sided(function, centre, DIFFERENCE_STEP, evaluator)
    return ((results[0] - results[1]) / (steps[0] - steps[1])).T
