"""One step of Rodas5P, a Rosenbrock pair of orders 5 and 4 for stiff equations (Steinebach 2023, BIT 63:27).

With f the rates, h the step and J = ∂f/∂y, each of the stages s = 1 to 8 solves

    (I / (γ h) - J) u_s = f(t + c_s h,  y + Σ_j a_sj u_j) + Σ_j C_sj u_j / h + d_s h ∂f/∂t

    y_new = the argument of f in stage 8, plus u_8
    error = u_8

There is no iteration whose count could change with the parameters. J and ∂f/∂t are forward differences.
"""

import math
from typing import Any

import numpy as np

from ..compiled import inlined, unwrapped
from .work import N_STAGES, RATES, Work, call, copy_into

_GAMMA = 0.21193756319429014
_TIMES = np.array([0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1, 1, 1])
_D = np.array([_GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069, 0, 0, 0])
_A_6 = [-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946]
_A_BY_STAGE: list[list[float]] = [
    [],
    [3.0],
    [2.849394379747939, 0.45842242204463923],
    [-6.954028509809101, 2.489845061869568, -10.358996098473584],
    [2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
    _A_6,
    [*_A_6, 1],
    [*_A_6, 1, 1],
]
_C_BY_STAGE: list[list[float]] = [
    [],
    [-14.155112264123755],
    [-17.97296035885952, -2.859693295451294],
    [147.12150275711716, -1.41221402718213, 71.68940251302358],
    [165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306],
    [24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471],
    [30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662],
    [37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627],
]  # fmt: skip
_A = np.array([np.pad(row, (0, N_STAGES - len(row))) for row in _A_BY_STAGE])
_C = np.array([np.pad(row, (0, N_STAGES - len(row))) for row in _C_BY_STAGE])

_DIFFERENCE = math.sqrt(np.finfo(float).eps)  # as a share. It balances rounding against curvature
_LEAST_SIZE = 1e-100  # for a state that is 0 and not moving


@unwrapped
def take_slopes(work: Work, h: float) -> None:
    """Sets J and ∂f/∂t at the present state, for steps of about h."""
    t = work.t
    moved = work.y_stage
    copy_into(moved, work.y, work.n_states)
    for j in range(work.n_states):
        size = max(abs(work.y[j]), abs(h * work.rates[j]), _LEAST_SIZE)
        moved[j] = work.y[j] + _DIFFERENCE * size
        per_difference = 1 / (moved[j] - work.y[j])
        call(work, RATES, t, moved, work.rates_new)
        for i in range(work.n_states):
            work.jacobian[i][j] = (work.rates_new[i] - work.rates[i]) * per_difference
        moved[j] = work.y[j]

    later = t + _DIFFERENCE * math.sqrt(h * max(abs(t), h))
    call(work, RATES, later, work.y, work.rates_new)
    for i in range(work.n_states):
        work.time_slopes[i] = (work.rates_new[i] - work.rates[i]) / (later - t)


@inlined
def _factorise(matrix: Any, pivots: Any, n: int) -> None:
    """LU with row pivoting, in place, with 1 / U on the diagonal. For so few rows, a call to LAPACK costs more."""
    for column in range(n):
        pivot = column
        for row in range(column + 1, n):
            if abs(matrix[row][column]) > abs(matrix[pivot][column]):
                pivot = row
        pivots[column] = pivot
        displaced = matrix[column]
        matrix[column] = matrix[pivot]
        matrix[pivot] = displaced

        reciprocal = 1 / matrix[column][column]
        matrix[column][column] = reciprocal
        for row in range(column + 1, n):
            multiplier = matrix[row][column] * reciprocal
            matrix[row][column] = multiplier
            for j in range(column + 1, n):
                matrix[row][j] -= multiplier * matrix[column][j]


@inlined
def _solve(factors: Any, pivots: Any, vector: Any, n: int) -> None:
    """Replaces the right-hand side by the solution."""
    for row in range(n):
        pivot = int(pivots[row])
        rest = vector[pivot]
        vector[pivot] = vector[row]
        for j in range(row):
            rest -= factors[row][j] * vector[j]
        vector[row] = rest
    for row in range(n - 1, -1, -1):
        rest = vector[row]
        for j in range(n - 1, row, -1):
            rest -= factors[row][j] * vector[j]
        vector[row] = rest * factors[row][row]


@unwrapped
def implicit_step(work: Work, h: float) -> None:
    """Sets `y_new`, `rates_new` and `error`. It needs `take_slopes` first."""
    t = work.t
    n = work.n_states
    u = work.stages
    per_step = 1 / h
    for i in range(n):
        for j in range(n):
            work.factors[i][j] = -work.jacobian[i][j]
        work.factors[i][i] += per_step / _GAMMA
    _factorise(work.factors, work.pivots, n)

    copy_into(u[0], work.rates, work.n_states)
    for stage in range(N_STAGES):
        if stage > 0:
            for i in range(n):
                argument = work.y[i]
                for j in range(stage):
                    argument += _A[stage, j] * u[j][i]
                work.y_stage[i] = argument
            call(work, RATES, t + _TIMES[stage] * h, work.y_stage, u[stage])
        for i in range(n):
            earlier = 0.0
            for j in range(stage):
                earlier += _C[stage, j] * u[j][i]
            u[stage][i] += earlier * per_step + _D[stage] * h * work.time_slopes[i]
        _solve(work.factors, work.pivots, u[stage], n)

    for i in range(n):
        work.error[i] = u[N_STAGES - 1][i]
        work.y_new[i] = work.y_stage[i] + work.error[i]
    call(work, RATES, t + h, work.y_new, work.rates_new)
