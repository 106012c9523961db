"""Second differences of a function on the unit cube, for a criterion that is not a sum of squares.

Let half the function have the gradient g, and the Hessian H = V Λ Vᵀ. Then

    J = √Λ Vᵀ,   r = Vᵀg / √Λ                                                       (1)

make |r + J step|² its quadratic model, but for a constant. So J and r can stand in for slopes and residuals.
"""

from collections.abc import Callable

import numpy as np

from ..problem.error_models.newton import derivatives, stencil

Surface = Callable[[np.ndarray], np.ndarray]  # one number for each row of points

# Small enough for the function to be quadratic, and large enough to stand clear of rounding.
SMALL_RISE = 1e-4
_LARGE_RISE = 1.0
_MOST_ROUNDS = 5
_WIDEST_STEP = 0.1
# What one round may multiply a step by, and the change in its logarithm at which it has settled.
_LEAST_FACTOR = 0.003
_GREATEST_FACTOR = 1000
_SETTLED = 1.5
_FLAT_SHARE = 1e-7  # of the rise. A smaller eigenvalue is lost in rounding


def curvature_cost(n_axes: int) -> int:
    """The most evaluations of `quadratic_model`: two searches for steps, at three an axis a round, and the stencil."""
    return 2 * 3 * _MOST_ROUNDS * n_axes + len(stencil(n_axes))


def curvature_steps(function: Surface, centre: np.ndarray, rise: float) -> np.ndarray:
    """For each axis, the step whose second difference is about `rise`."""
    steps = np.clip(1e-3 * centre, 1e-15, 1e-4)
    axes = np.arange(len(centre))
    for _ in range(_MOST_ROUNDS):
        before = steps[axes]
        differences = np.abs(_second_differences(function, centre, axes, before))
        # A step that lost a prediction was far too long.
        differences = np.maximum(np.nan_to_num(differences, nan=np.inf), 1e-300)
        factors = np.clip(np.sqrt(rise / differences), _LEAST_FACTOR, _GREATEST_FACTOR)
        steps[axes] = np.minimum(before * factors, _WIDEST_STEP)
        is_unsettled = np.abs(np.log(steps[axes] / before)) > _SETTLED
        axes = axes[is_unsettled]
        if not len(axes):
            break
    return steps


def quadratic_model(function: Surface, centre: np.ndarray, rough: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """J and r such that the function is |r + J·step|², plus a constant. Where it bends down, it is taken as flat."""
    rise = _LARGE_RISE
    steps = curvature_steps(function, centre, _LARGE_RISE)
    if not rough:
        narrow_steps = curvature_steps(function, centre, SMALL_RISE)
        if_quadratic = steps * SMALL_RISE**0.5
        # On a kink, as Laplace errors have, narrow steps find a curvature that is far too great.
        if np.all(narrow_steps > if_quadratic / 5):
            rise = SMALL_RISE
            steps = narrow_steps
    middle = np.clip(centre, steps, 1 - steps)
    totals = function(middle + steps * stencil(len(centre)))
    _, gradient, hessian = derivatives(totals, len(centre))
    half_gradient = np.nan_to_num(gradient, posinf=0, neginf=0) / 2
    half_hessian = np.nan_to_num(hessian, posinf=0, neginf=0) / 2
    return as_least_squares(half_gradient, half_hessian, steps, least_eigenvalue=_FLAT_SHARE * rise)


def as_least_squares(
    gradient: np.ndarray, hessian: np.ndarray, units: np.ndarray, least_eigenvalue: float
) -> tuple[np.ndarray, np.ndarray]:
    """J and r of equation (1). The derivatives are given with `units` as each axis's unit, and J is without them."""
    eigenvalues, eigenvectors = np.linalg.eigh(hessian)
    roots = np.sqrt(np.where(eigenvalues > least_eigenvalue, eigenvalues, 0))
    slopes = (eigenvectors * roots).T / units
    residuals = np.divide(gradient @ eigenvectors, roots, out=np.zeros(len(roots)), where=roots > 0)
    return slopes, residuals


def _second_differences(function: Surface, centre: np.ndarray, axes: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """f(-step) - 2 f(0) + f(step) along each of `axes`, about a middle that is moved in from a bound if need be."""
    middle = np.clip(centre[axes], steps, 1 - steps)
    points = np.tile(centre, (3, len(axes), 1))
    points[:, np.arange(len(axes)), axes] = [middle - steps, middle, middle + steps]
    totals = function(points.reshape(-1, len(centre)))
    return [1, -2, 1] @ totals.reshape(3, -1)
