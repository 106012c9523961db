"""L-BFGS-B (scipy's), for a likelihood that is not a sum of squares."""

import numpy as np

from ..curvature.second_differences import curvature_steps
from .search import Probe

_RESTARTS = 8
_UNIT_RISE = 1.0


def descend_by_slopes(probe: Probe, start: np.ndarray, tolerance: float) -> None:
    """Until a restart gains less than `tolerance`. Each rescales the axes, so that the bounds' width is no matter."""
    from scipy import optimize

    point = start
    error = probe.error(start)
    for _ in range(_RESTARTS):
        scale = curvature_steps(probe.errors, point, _UNIT_RISE)

        def with_slope(moved: np.ndarray, origin: np.ndarray = point, scale: np.ndarray = scale) -> tuple:
            here = np.clip(origin + moved * scale, 0, 1)
            moves = 1e-4 * np.diag(scale)
            points = np.clip([here, *(here + moves), *(here - moves)], 0, 1)
            errors = probe.errors(points)
            above, below = points[1:].reshape(2, len(here), -1)
            rises = np.subtract(*errors[1:].reshape(2, -1))
            return errors[0], rises * scale / np.maximum(np.diag(above - below), 1e-300)

        bounds = list(zip(-point / scale, (1 - point) / scale, strict=True))
        settings = {
            "ftol": tolerance / 100 / max(abs(error), 1),
            "gtol": tolerance / 10,
            "maxiter": 20 + 3 * len(point),
        }
        optimize.minimize(with_slope, 0 * point, jac=True, method="L-BFGS-B", bounds=bounds, options=settings)
        gain = error
        point, error = probe.best_so_far()
        if gain - error < tolerance:
            return
