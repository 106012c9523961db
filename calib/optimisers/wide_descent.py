"""Least squares (scipy's trust-region reflective method) with differences wide enough for a rough error."""

from functools import partial

import numpy as np

from .quasi_newton import descend_by_slopes
from .search import Probe, Staged
from .settings import SEARCH


def descend_widely(probe: Probe, point: np.ndarray) -> np.ndarray:
    from scipy import optimize

    if not probe.landscape.criterion.has_residuals:
        descend_by_slopes(probe, point, tolerance=0.01)
        return probe.best_so_far()[0]
    latest: dict[bytes, np.ndarray] = {}

    def residuals(at: np.ndarray) -> np.ndarray:
        if at.tobytes() not in latest:
            latest.clear()
            latest[at.tobytes()] = probe.residuals(at[None])[0]
        return latest[at.tobytes()]

    def jacobian(at: np.ndarray, step: float) -> np.ndarray:
        here = residuals(at)
        inward = np.where(at + step > 1, -step, step)
        return (probe.residuals(at + np.diag(inward)) - here).T / inward

    def descended(start: np.ndarray, step: float) -> Staged:
        latest.clear()  # a replay would not have it
        residuals(start)
        limits = {"xtol": step / 100, "ftol": step / 20, "gtol": 1e-12, "max_nfev": 30}
        return Staged(optimize.least_squares(residuals, start, partial(jacobian, step=step), bounds=(0, 1), **limits).x)

    for step in SEARCH.rough_difference_steps:
        point = probe.stage(partial(descended, point, step)).facts
    return point
