"""Second differences of a function on the unit cube."""

from collections.abc import Callable

import numpy as np

from ..problem.error_models.newton import derivatives, stencil

Surface = Callable[[np.ndarray], np.ndarray]  # one number for each row of points

_ROUNDS = 5
_WIDEST = 0.1
# Small enough for the function to be quadratic, and large enough to stand clear of rounding.
SMALL_RISE = 1e-4


def curvature_cost(n_axes: int) -> int:
    return 6 * _ROUNDS * n_axes + len(stencil(n_axes))


def curvature_steps(function: Surface, centre: np.ndarray, rise: float) -> np.ndarray:
    """For each axis, the step whose second difference is about `rise`."""
    steps = np.clip(1e-3 * centre, 1e-15, 1e-4)
    axes = np.arange(len(centre))
    for _ in range(_ROUNDS):
        points = np.tile(centre, (3, len(axes), 1))
        middle = np.clip(centre[axes], steps[axes], 1 - steps[axes])
        points[:, np.arange(len(axes)), axes] = middle + np.array([[-1], [0], [1]]) * steps[axes]
        bend = np.abs([1, -2, 1] @ function(points.reshape(-1, len(centre))).reshape(3, -1))
        factor = np.clip(np.sqrt(rise / np.maximum(np.nan_to_num(bend, nan=np.inf), 1e-300)), 0.003, 1000)
        before = steps[axes]
        steps[axes] = np.minimum(steps[axes] * factor, _WIDEST)
        if not len(axes := axes[np.abs(np.log(steps[axes] / before)) > 1.5]):
            break
    return steps


def quadratic_model(function: Surface, centre: np.ndarray, rough: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """J and r such that the function is |r + J·step|², plus a constant. Where it bends down, it is taken as flat."""
    rise = 1.0
    steps = curvature_steps(function, centre, 1.0)
    if not rough:
        narrow = curvature_steps(function, centre, SMALL_RISE)
        # On a kink, as Laplace errors have, narrow steps find a curvature that is far too great.
        if np.all(narrow > steps * SMALL_RISE**0.5 / 5):
            rise = SMALL_RISE
            steps = narrow
    middle = np.clip(centre, steps, 1 - steps)
    _, slope, bend = derivatives(function(middle + steps * stencil(len(centre))), len(centre))
    strengths, directions = np.linalg.eigh(np.nan_to_num(bend, posinf=0, neginf=0) / 2)
    roots = np.sqrt(np.where(strengths > 1e-7 * rise, strengths, 0))
    along = np.nan_to_num(slope, posinf=0, neginf=0) @ directions / 2
    return (directions * roots).T / steps, np.divide(along, roots, out=np.zeros(len(roots)), where=roots > 0)
