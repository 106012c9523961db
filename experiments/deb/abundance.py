"""The best recruitment and background survival, for abundances that are numbers of fish.

Given the numbers that starvation leaves, a cohort's abundance N after so many days lies on a straight line:

    ln N = ln(numbers left) + u + days · v        where u = ln(recruit_scale) and v = ln(survival)

The u and v within their bounds are sought that make least the sum of the squares of

    residual = factor · log10((N + 1) / (observed + 1))    or, for raw abundances,    factor · (N - observed)

where a row's factor is the root of its weight over its scale in the objective. Neither is quite linear in ln N, so a
weighted regression of the logarithms gives a first line, and Gauss-Newton steps improve it (Nocedal & Wright 2006).
With each residual's slope against ln N, a step (du, dv) stays within the bounds and makes least

    sum (residual + slope · (du + days · dv))²

A step that raises the error is halved until it does not.
"""

import math

import numpy as np

from ...model.compiled import helper, kernel

Pair = tuple[float, float]  # of u and v

_LN_10 = math.log(10)
_MOST_STEPS = 40
_SHORTEST_STEP = 1e-12  # halving ends here
_LEAST_GAIN = 1e-13  # in the error, for another step to be taken
_NO_CURVATURE = 1e-100  # as when the whole cohort has starved
# Settles a line through one point, by staying near the study's own values. It holds a year's v as firmly as u.
_RIDGE = 1e-10
_DAYS_PER_YEAR = 365


@helper
def _bounded_step(slope: np.ndarray, residual: np.ndarray, days: np.ndarray, low: Pair, high: Pair) -> Pair:
    """The Gauss-Newton step (du, dv), between `low` and `high`."""
    # The normal equations: the matrix J'J, and the gradient J'r.
    uu = 0.0
    uv = 0.0
    vv = 0.0
    gradient_u = 0.0
    gradient_v = 0.0
    for i in range(len(slope)):
        uu += slope[i] ** 2
        uv += slope[i] ** 2 * days[i]
        vv += (slope[i] * days[i]) ** 2
        gradient_u += slope[i] * residual[i]
        gradient_v += slope[i] * residual[i] * days[i]
    if not uu > _NO_CURVATURE:
        return 0.0, 0.0
    vv += uu * _RIDGE * _DAYS_PER_YEAR**2
    uu *= 1 + _RIDGE

    determinant = uu * vv - uv**2
    du = (uv * gradient_v - vv * gradient_u) / determinant
    dv = (uv * gradient_u - uu * gradient_v) / determinant
    if low[0] <= du <= high[0] and low[1] <= dv <= high[1]:
        return du, dv

    # The least point is outside the bounds, so the best within them is on one of their four edges.
    best_step = (0.0, 0.0)
    least_change = 0.0
    for bound_u, bound_v in (low, high):
        dv_on_edge = _clipped(-(gradient_v + uv * bound_u) / vv, low[1], high[1])
        du_on_edge = _clipped(-(gradient_u + uv * bound_v) / uu, low[0], high[0])
        for du, dv in ((bound_u, dv_on_edge), (du_on_edge, bound_v)):
            quadratic = uu * du * du + 2 * uv * du * dv + vv * dv * dv
            linear = 2 * (gradient_u * du + gradient_v * dv)
            change = quadratic + linear
            if change < least_change:
                best_step = (du, dv)
                least_change = change
    return best_step


@helper
def _clipped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@helper
def _linearise(
    left: np.ndarray, rows: np.ndarray, is_log: bool, line: Pair, slope: np.ndarray, residual: np.ndarray
) -> float:
    """Fills in each `residual` from this line and its `slope` against ln N, and returns the error."""
    days = rows[0]
    observed = rows[1]
    factor = rows[2]
    u, v = line
    error = 0.0
    for i in range(len(left)):
        number = left[i] * math.exp(u + days[i] * v)
        if is_log:
            residual[i] = factor[i] * math.log10((number + 1) / (observed[i] + 1))
            slope[i] = factor[i] * (number / (number + 1) / _LN_10)
        else:
            residual[i] = factor[i] * (number - observed[i])
            slope[i] = factor[i] * number
        error += residual[i] ** 2
    return error


@helper
def _best_line(left: np.ndarray, rows: np.ndarray, ranges: np.ndarray, is_log: bool) -> Pair:
    """The best (u, v) for one cohort."""
    days = rows[0]
    observed = rows[1]
    factor = rows[2]
    u_low, v_low = ranges[0]
    u, v = ranges[1]
    u_high, v_high = ranges[2]

    # With these, the first step is the weighted regression of the logarithms.
    slope = np.zeros(len(days))
    residual = np.zeros(len(days))
    for i in range(len(days)):
        if left[i] > 0:
            slope[i] = factor[i] if is_log else factor[i] * observed[i]
            log_ratio = math.log(left[i] / observed[i]) + u + days[i] * v
            residual[i] = slope[i] * log_ratio

    error = np.inf
    for _ in range(_MOST_STEPS):
        low = (u_low - u, v_low - v)
        high = (u_high - u, v_high - v)
        du, dv = _bounded_step(slope, residual, days, low, high)
        trial_error = _linearise(left, rows, is_log, (u + du, v + dv), slope, residual)
        while trial_error > error and abs(du) + abs(dv) > _SHORTEST_STEP:
            du /= 2
            dv /= 2
            trial_error = _linearise(left, rows, is_log, (u + du, v + dv), slope, residual)
        u += du
        v += dv
        gain = error - trial_error
        error = trial_error
        if not gain > _LEAST_GAIN:
            break
    return u, v


@kernel
def best_lines(left: np.ndarray, rows: np.ndarray, edges: np.ndarray, ranges: np.ndarray, is_log: bool) -> np.ndarray:
    """(set, 2, cohort): the best ln(recruit_scale) and ln(survival), given the numbers `left` by starvation.

    Those are (set, count), and `rows` is (3, count): days lived, observed number, and the factor on the residual.
    Cohort c has the counts from `edges[c]` up to `edges[c + 1]`. `ranges` is (cohort, 3, 2): the lower bounds,
    starting values and upper bounds of the two logarithms.
    """
    lines = np.empty((len(left), 2, len(ranges)))
    for run in range(len(left)):
        for cohort in range(len(ranges)):
            counts = slice(edges[cohort], edges[cohort + 1])
            u, v = _best_line(left[run, counts], rows[:, counts], ranges[cohort], is_log)
            lines[run, 0, cohort] = u
            lines[run, 1, cohort] = v
    return lines
