"""The best recruitment, background survival and catchabilities, for given numbers left by starvation.

ln index = ln(numbers left) + ln(recruit_scale) + days·ln(survival) + ln(catchability) is linear in those logarithms,
so this is a regression with bounds.
"""

import numpy as np

# Pulls toward the study's own values, to settle what the data leave open. Survival is the last to give way.
_RIDGE = 1e-10
_SURVIVAL_RIDGE = 1e-7 * 365**2
_MOST_SWAPS = 12


class IndexSolver:
    """`ranges` is (unknowns, 3): the lower bound, own value and upper bound of each logarithm."""

    def __init__(
        self, design: np.ndarray, observed: np.ndarray, weight: np.ndarray, ranges: np.ndarray, is_survival: np.ndarray
    ) -> None:
        self._own = ranges[:, 1]
        self._free = ranges[:, 0] < ranges[:, 2]
        self._low, self._high = (ranges[self._free, side] - self._own[self._free] for side in (0, 2))
        self._gain = np.sqrt(weight / max(weight.max(), 1e-300))
        self._design = design[:, self._free] * self._gain[:, None]
        self._wanted = np.log(observed) - design @ self._own
        self._ridge = np.diag(np.where(is_survival, _SURVIVAL_RIDGE, _RIDGE)[self._free])

    def __call__(self, left: np.ndarray) -> np.ndarray:
        alive = (left > 0) & np.isfinite(left)
        design = self._design[alive]
        gaps = (self._wanted[alive] - np.log(left[alive])) * self._gain[alive]
        best = self._own.copy()
        best[self._free] += _bounded_minimum(design.T @ design + self._ridge, design.T @ gaps, self._low, self._high)
        return best


def _bounded_minimum(curvature: np.ndarray, pull: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Of x'·curvature·x/2 - pull·x. Guessing which bounds hold is far quicker than scipy, but may go in circles."""
    below = above = np.zeros(len(pull), dtype=bool)
    for _ in range(_MOST_SWAPS):
        inside = ~(below | above)
        x = np.where(below, low, np.where(above, high, 0.0))
        x[inside] = np.linalg.solve(curvature[inside][:, inside], (pull - curvature @ x)[inside])
        slope = curvature @ x - pull
        now = (x < low) | (below & (slope > 0)), (x > high) | (above & (slope < 0))
        if np.array_equal(now, (below, above)):
            return x
        below, above = now
    from scipy.optimize import lsq_linear

    root = np.linalg.cholesky(curvature)
    return lsq_linear(root.T, np.linalg.solve(root, pull), (low, high), method="bvls").x
