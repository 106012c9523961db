"""One step of the explicit Runge-Kutta pair of orders 5 and 4 (Dormand & Prince 1980).

With f the rates and h the step,

    k_s   = f(t + c_s h,  y + h Σ_j a_sj k_j)        for the stages s = 1 to 7
    y_new = the argument of k_7, so that k_7 is the next step's k_1
    error = h Σ_s e_s k_s

The last two stages are at the same time, so they show the largest eigenvalue λ of ∂f/∂y (Hairer & Wanner 1996, IV.2):

    h |λ| ≈ h |k_7 - k_6| / |y_new - the argument of k_6|
"""

import math
from typing import Any

import numpy as np

from ..compiled import inlined, unwrapped
from .work import RATES, Work, call, copy_into

_C = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_A = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_E = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


@inlined
def _stage(work: Work, h: float, stage: int, argument: Any) -> None:
    k = work.stages
    for i in range(work.n_states):
        slope = 0.0
        for j in range(stage):
            slope += _A[stage, j] * k[j][i]
        argument[i] = work.y[i] + h * slope
    call(work, RATES, work.t + _C[stage] * h, argument, k[stage])


@unwrapped
def explicit_step(work: Work, h: float) -> None:
    """Sets `y_new`, `rates_new` and `error`."""
    k = work.stages
    copy_into(k[0], work.rates, work.n_states)
    for stage in range(1, 6):
        _stage(work, h, stage, work.y_stage)
    _stage(work, h, 6, work.y_new)
    copy_into(work.rates_new, k[6], work.n_states)
    for i in range(work.n_states):
        slope = 0.0
        for stage in range(7):
            slope += _E[stage] * k[stage][i]
        work.error[i] = h * slope


@inlined
def stiffness(work: Work, h: float) -> float:
    """h |λ| in the step just taken. Each state is measured by its own size, so that its unit does not matter."""
    change_in_rates = 0.0
    change_in_states = 0.0
    for i in range(work.n_states):
        size = abs(work.y[i]) + abs(work.y_new[i])
        if size > 0:
            change_in_rates += ((work.stages[6][i] - work.stages[5][i]) / size) ** 2
            change_in_states += ((work.y_new[i] - work.y_stage[i]) / size) ** 2
    if change_in_states == 0:
        return 0.0
    return h * math.sqrt(change_in_rates / change_in_states)
