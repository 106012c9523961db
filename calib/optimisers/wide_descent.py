"""Least squares (scipy's trust-region reflective method) with differences wide enough for a rough error."""

from functools import partial

import numpy as np

from .quasi_newton import descend_by_slopes
from .search import Probe, Staged
from .settings import SEARCH

_MOST_TRIAL_STEPS = 30  # for each width of difference


def descend_widely(probe: Probe, point: np.ndarray) -> np.ndarray:
    """Descends with ever narrower differences, each from where the last ended, and gives the point that it reaches."""
    if not probe.landscape.criterion.has_residuals:
        descend_by_slopes(probe, point, tolerance=0.01)
        return probe.best_so_far()[0]
    for step in SEARCH.rough_difference_steps:
        point = probe.stage(partial(_descend, probe, point, step)).facts
    return point


def _descend(probe: Probe, start: np.ndarray, step: float) -> Staged:
    """One descent with differences of `step`. It ends when its moves and gains are small beside that."""
    from scipy import optimize

    function = _Residuals(probe, step)
    function.at(start)  # scipy moves a start that is on a bound, and would never score it
    result = optimize.least_squares(
        function.at,
        start,
        function.jacobian,
        bounds=(0, 1),
        xtol=step / 100,
        ftol=step / 20,
        gtol=1e-12,
        max_nfev=_MOST_TRIAL_STEPS,
    )
    return Staged(result.x)


class _Residuals:
    """Remembers its latest point, since scipy asks for the residuals and then for the Jacobian at the same one.

    Each stage needs a new one. A replay passes over finished stages, and so would not have what they remembered.
    """

    def __init__(self, probe: Probe, step: float) -> None:
        self._probe = probe
        self._step = step
        self._latest_point: bytes | None = None
        self._latest = np.empty(0)
        self._spreads = np.empty(0)  # the best at the latest point, which its Jacobian holds

    def at(self, point: np.ndarray) -> np.ndarray:
        if point.tobytes() != self._latest_point:
            outcomes = self._probe.outcomes_at(point[None])
            self._latest = outcomes.residuals[0]
            self._spreads = outcomes.spreads[0]
            self._latest_point = point.tobytes()
        return self._latest

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        """By forward differences, or backward ones beside an upper bound."""
        here = self.at(point)
        steps = np.where(point + self._step > 1, -self._step, self._step)
        moved = self._probe.outcomes_at(point + np.diag(steps), self._spreads).residuals
        return (moved - here).T / steps
