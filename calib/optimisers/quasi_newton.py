"""L-BFGS-B (scipy's), for a likelihood that is not a sum of squares.

It works in coordinates z, with

    point = origin + z · scale

where an axis's scale is the step whose second difference is 1. So the curvature in each z is about 1, whatever the
width of the bounds. The curvature changes along the way, so it restarts from its best point with new scales.
"""

from functools import partial

import numpy as np

from ..curvature.second_differences import curvature_steps
from .search import Probe

_RESTARTS = 8
_UNIT_RISE = 1.0
_DIFFERENCE = 1e-4  # in z


def descend_by_slopes(probe: Probe, start: np.ndarray, tolerance: float) -> None:
    """Descends until a restart gains less than `tolerance`."""
    from scipy import optimize

    point = start
    error = probe.error(start)
    for _ in range(_RESTARTS):
        scale = curvature_steps(probe.errors, point, _UNIT_RISE)
        function = partial(_error_and_gradient, probe, point, scale)
        bounds = list(zip(-point / scale, (1 - point) / scale, strict=True))
        options = {
            "ftol": tolerance / 100 / max(abs(error), 1),
            "gtol": tolerance / 10,
            "maxiter": 20 + 3 * len(point),
        }
        optimize.minimize(function, np.zeros(len(point)), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        error_before = error
        point, error = probe.best_so_far()
        if error_before - error < tolerance:
            return


def _error_and_gradient(probe: Probe, origin: np.ndarray, scale: np.ndarray, z: np.ndarray) -> tuple[float, np.ndarray]:
    """The gradient is in z, by central differences that are cut short at the faces of the cube."""
    here = np.clip(origin + z * scale, 0, 1)
    moves = _DIFFERENCE * np.diag(scale)
    above = np.clip(here + moves, 0, 1)
    below = np.clip(here - moves, 0, 1)
    errors = probe.errors(np.vstack([here, above, below]))
    errors_above, errors_below = errors[1:].reshape(2, -1)
    spans = np.maximum(np.diag(above - below), 1e-300)
    return errors[0], (errors_above - errors_below) * scale / spans
