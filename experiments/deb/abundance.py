"""The best recruitment and background survival for given numbers left by starvation.

For one cohort, ln N = ln(numbers left) + ln(recruit_scale) + days·ln(survival): a straight line with two bounded
unknowns. Gauss-Newton steps from the weighted regression allow for the objective not being quite in ln N.
"""

import math

import numpy as np

from ...model.compiled import helper, kernel

Pair = tuple[float, float]

_LN_10 = math.log(10)
_MOST_STEPS = 40
# Settles a line through one point, by staying near the study's own values.
_RIDGE = 1e-10


@helper
def _bounded_step(slope: np.ndarray, misfit: np.ndarray, days: np.ndarray, low: Pair, high: Pair) -> Pair:
    """The (u, v) between `low` and `high` that minimises the sum of (misfit + slope·(u + days·v))²."""
    uu = uv = vv = gu = gv = 0.0
    for i in range(len(slope)):
        uu += slope[i] ** 2
        uv += slope[i] ** 2 * days[i]
        vv += (slope[i] * days[i]) ** 2
        gu += slope[i] * misfit[i]
        gv += slope[i] * misfit[i] * days[i]
    if not uu > 1e-100:
        return 0.0, 0.0
    uu, vv = uu * (1 + _RIDGE), vv + uu * _RIDGE * 365**2
    u = (uv * gv - vv * gu) / (uu * vv - uv**2)
    v = (uv * gu - uu * gv) / (uu * vv - uv**2)
    if low[0] <= u <= high[0] and low[1] <= v <= high[1]:
        return u, v
    best = (0.0, 0.0)
    least = 0.0
    for edge in (low, high):
        for u, v in (
            (edge[0], min(max(-(gv + uv * edge[0]) / vv, low[1]), high[1])),
            (min(max(-(gu + uv * edge[1]) / uu, low[0]), high[0]), edge[1]),
        ):
            change = uu * u * u + 2 * uv * u * v + vv * v * v + 2 * (gu * u + gv * v)
            if change < least:
                best = (u, v)
                least = change
    return best


@helper
def _linearise(
    left: np.ndarray, rows: np.ndarray, is_log: bool, line: Pair, slope: np.ndarray, misfit: np.ndarray
) -> float:
    """Fill in each residual and its slope against ln N, and return the error."""
    days = rows[0]
    observed = rows[1]
    gain = rows[2]
    u, v = line
    error = 0.0
    for i in range(len(left)):
        number = left[i] * math.exp(u + days[i] * v)
        misfit[i] = gain[i] * (math.log10((number + 1) / (observed[i] + 1)) if is_log else number - observed[i])
        slope[i] = gain[i] * (number / (number + 1) / _LN_10 if is_log else number)
        error += misfit[i] ** 2
    return error


@kernel
def best_lines(left: np.ndarray, rows: np.ndarray, edges: np.ndarray, ranges: np.ndarray, is_log: bool) -> np.ndarray:
    """(ln recruit_scale, ln survival) per cohort.

    `rows` is (3, n): days lived, observed number, and the factor on each residual. Cohort c owns `edges[c : c + 2]`.
    `ranges` is (cohorts, 3, 2): the lower bounds, starting values and upper bounds of the two logarithms.
    """
    lines = np.empty((len(ranges), 2))
    for cohort in range(len(ranges)):
        of_cohort = slice(edges[cohort], edges[cohort + 1])
        numbers = left[of_cohort]
        days = rows[0, of_cohort]
        observed = rows[1, of_cohort]
        gain = rows[2, of_cohort]
        (u_low, v_low), (u, v), (u_high, v_high) = ranges[cohort]
        slope = np.zeros(len(days))
        misfit = np.zeros(len(days))
        for i in range(len(days)):
            if numbers[i] > 0:
                slope[i] = gain[i] * (1.0 if is_log else observed[i])
                misfit[i] = slope[i] * (math.log(numbers[i] / observed[i]) + u + days[i] * v)
        error = np.inf
        for _ in range(_MOST_STEPS):
            du, dv = _bounded_step(slope, misfit, days, (u_low - u, v_low - v), (u_high - u, v_high - v))
            trial = _linearise(numbers, rows[:, of_cohort], is_log, (u + du, v + dv), slope, misfit)
            while trial > error and abs(du) + abs(dv) > 1e-12:
                du = du / 2
                dv = dv / 2
                trial = _linearise(numbers, rows[:, of_cohort], is_log, (u + du, v + dv), slope, misfit)
            u = u + du
            v = v + dv
            gained = error - trial
            error = trial
            if not gained > 1e-13:
                break
        lines[cohort, 0] = u
        lines[cohort, 1] = v
    return lines
