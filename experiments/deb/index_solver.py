"""The best recruitment, background survival and catchabilities, for abundances that are an index.

Given the numbers that starvation leaves,

    ln index = ln(numbers left) + ln(recruit_scale) + days · ln(survival) + ln(catchability)

is linear in the unknown logarithms, so this is a weighted regression with bounds. Let x be their changes from the
study's own values, D the weighted design matrix, r the weighted residuals at x = 0, and R a small diagonal ridge. Then

    x makes least  x'H x / 2 - b'x  within its bounds,    where H = D'D + R and b = D'r

The primal-dual active set method (Hintermüller, Ito & Kunisch 2002) finds it. Some unknowns are held on their bounds,
and H x = b is solved for the rest. Any that then lie outside are held too, and any whose gradient H x - b would move
them inside are let go, until nothing changes. That is far quicker than scipy, but may go in circles, and then scipy's
bounded-variable least squares (Stark & Parker 1995) takes over.
"""

import numpy as np

# Pulls toward the study's own values, to settle what the data leave open. Survival is the last to give way.
_RIDGE = 1e-10
_SURVIVAL_RIDGE = 1e-7 * 365**2
_MOST_ACTIVE_SETS = 12  # to try before taking the method to be going in circles


class IndexSolver:
    """The regression, prepared once for any numbers left by starvation.

    `design` is (count, unknown). `ranges` is (unknown, 3): each logarithm's lower bound, own value and upper bound.
    """

    def __init__(
        self, design: np.ndarray, observed: np.ndarray, weight: np.ndarray, ranges: np.ndarray, is_survival: np.ndarray
    ) -> None:
        lower, start, upper = ranges.T
        is_free = lower < upper
        self._start = start
        self._is_free = is_free
        self._least_change = lower[is_free] - start[is_free]
        self._most_change = upper[is_free] - start[is_free]
        largest_weight = max(weight.max(), 1e-300)
        self._root_weight = np.sqrt(weight / largest_weight)
        self._design = design[:, is_free] * self._root_weight[:, None]
        self._implied_log_left = np.log(observed) - design @ start  # the numbers left that would fit exactly at x = 0
        ridges = np.where(is_survival, _SURVIVAL_RIDGE, _RIDGE)
        self._ridge = np.diag(ridges[is_free])

    def __call__(self, left: np.ndarray) -> np.ndarray:
        """(set, unknown), from (set, count)."""
        return np.array([self._best_logs(of_set) for of_set in left])

    def _best_logs(self, left: np.ndarray) -> np.ndarray:
        """The best logarithm of each unknown. Counts at which no fish are left say nothing about them."""
        is_alive = (left > 0) & np.isfinite(left)
        design = self._design[is_alive]
        log_ratios = self._implied_log_left[is_alive] - np.log(left[is_alive])
        residuals = log_ratios * self._root_weight[is_alive]
        hessian = design.T @ design + self._ridge
        right_side = design.T @ residuals
        best = self._start.copy()
        best[self._is_free] += _bounded_minimum(hessian, right_side, self._least_change, self._most_change)
        return best


def _bounded_minimum(hessian: np.ndarray, right_side: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The x between `low` and `high` that makes x'H x / 2 - b'x least, where b is the `right_side`."""
    at_low = np.zeros(len(right_side), dtype=bool)
    at_high = at_low.copy()
    for _ in range(_MOST_ACTIVE_SETS):
        is_inside = ~(at_low | at_high)
        x = np.where(at_high, high, 0.0)
        x = np.where(at_low, low, x)
        remainder = right_side - hessian @ x
        x[is_inside] = np.linalg.solve(hessian[is_inside][:, is_inside], remainder[is_inside])
        gradient = hessian @ x - right_side
        next_at_low = (x < low) | (at_low & (gradient > 0))
        next_at_high = (x > high) | (at_high & (gradient < 0))
        if (next_at_low == at_low).all() and (next_at_high == at_high).all():
            return x
        at_low = next_at_low
        at_high = next_at_high
    return _by_least_squares(hessian, right_side, low, high)


def _by_least_squares(hessian: np.ndarray, right_side: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The bounded minimum as that of |L'x - L⁻¹b|², where L is the Cholesky factor of H."""
    from scipy.optimize import lsq_linear

    factor = np.linalg.cholesky(hessian)
    target = np.linalg.solve(factor, right_side)
    return lsq_linear(factor.T, target, (low, high), method="bvls").x
