"""Bounded least squares (scipy's trust-region reflective method), from the best of many random points."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from ..evaluator import Evaluator
from .landscape import Landscape
from .screening import screen
from .search import Found, Probe, Search, run_searches

# Differences over a wide step see the slope through an error's small steps; narrow ones finish a smooth problem.
STEPS = (0.02, 0.004, 1e-6)
ITERATIONS = 45
SCREENED_SHARE = 0.15


def least_squares(
    landscape: Landscape, start: np.ndarray | None, evaluator: Evaluator, rng: np.random.Generator
) -> list[Found]:
    """Descends from `start`, if there is one, and from as many screened points as the budget allows."""
    screened = screen(landscape, max(int(SCREENED_SHARE * evaluator.remaining), 1), evaluator, rng)
    found, starts = [screened.found], [*([] if start is None else [start]), *screened.ranked]
    # Most descents end early, and what they leave pays for more.
    while starts and (len(found) == 1 or evaluator.remaining > 5 * landscape.n_axes):
        count = max(evaluator.remaining // descent_cost(landscape), 1)
        found += descend_from(landscape, starts[:count], evaluator.remaining // count, evaluator)
        starts = starts[count:]
    return found


def descent_cost(landscape: Landscape) -> int:
    return ITERATIONS * (landscape.n_axes + 1)


def descend_from(landscape: Landscape, starts: Iterable[np.ndarray], quota: int, evaluator: Evaluator) -> list[Found]:
    evaluator.stage = "(least squares)"
    searches = [Search(landscape, partial(descend, point=start), quota, keeps_residuals=True) for start in starts]
    return run_searches(evaluator, searches)


def descend(probe: Probe, point: np.ndarray) -> np.ndarray:
    from scipy import optimize

    latest: dict[bytes, np.ndarray] = {}

    def residuals(at: np.ndarray) -> np.ndarray:
        if at.tobytes() not in latest:
            latest.clear()
            latest[at.tobytes()] = probe.residuals(at)
        return latest[at.tobytes()]

    def jacobian(at: np.ndarray, step: float) -> np.ndarray:
        here, inward = residuals(at), np.where(at + step > 1, -step, step)
        return np.column_stack([(probe.residuals(at + move) - here) / move.sum() for move in np.diag(inward)])

    residuals(point)
    for step in STEPS:
        point = optimize.least_squares(
            residuals,
            point,
            partial(jacobian, step=step),
            bounds=(0, 1),
            xtol=step / 100,
            ftol=step / 20,
            gtol=1e-12,
            max_nfev=30,
        ).x
    return point
