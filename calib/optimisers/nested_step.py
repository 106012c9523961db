"""One damped Newton step in the outer parameters x, with the groups solved at every point that it looks at.

F(x) is the criterion with the members solved, and the random ones integrated out (`groups/laplace.py`). Two solutions
along each axis give the gradient g of F/2, and the slopes of the best members û:

    F(x + step) ≈ F(x) + 2 g · step + stepᵀ H step                                             (1)
    û(x + step) ≈ û(x) + step · dû/dx                  where the next solution begins          (2)

Along the model's parameters H is Gauss-Newton's, with J the slopes of the residuals and the members' scores:

    H = JᵀJ                                                                                    (3)

That misjudges the curvature in a standard deviation by a factor of two, which is why Levenberg-Marquardt does not
serve. So for the spreads, and for every axis of a criterion that has no residuals, H is measured. With offsets a and b:

    H_jj = ½ |∂²F/∂x_j²|                                                                       (4)
    H_jk = ½ (F(a, b) - F(a, 0) - F(0, b) + F(0, 0)) / (a b)                                   (5)

H has no entries between the two kinds of axis. The step stays within the cube, and makes least

    2 g · step + stepᵀ (H + damping · diag(H)) step                                            (6)

The gain ratio, which is the fall in F over the fall that (1) promised, then sets the next damping.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..groups.laplace import Solved, solve
from ..groups.local import Local
from ..groups.parabolas import finite_slopes, offsets_within, parabola
from ..groups.sparsity import Sparsity
from ..problem.parameters import UNIFORM_PRECISION
from .landscape import Landscape

_MOST_TRIALS = 8
_NO_GAIN = 1e-3 * 1e-4  # in deviance: a thousandth of a fit's tolerance, which is not worth a trial
_LONGEST_SPREAD_MOVE = 0.15  # a share of its axis
_LEAST_DAMPING_AFTER_FAILURE = 1e-3
_MOST_DAMPING = 1e3  # that the next step begins with
_POOR_GAIN_RATIO = 0.3
_GOOD_GAIN_RATIO = 0.7
_TOO_SHORT_GAIN_RATIO = 1.3  # above it the curvature was overrated, so there is more to gain further on


@dataclass(frozen=True)
class OuterCriterion:
    """F, over the landscape's axes. `errors` are the members' latest standard errors, which set their differences."""

    landscape: Landscape
    local: Local
    sparsity: Sparsity
    errors: np.ndarray

    def solved_at(self, point: np.ndarray, guess: np.ndarray) -> Solved:
        """Solves the members at a point, beginning from a guess at their scaled values."""
        members = self.landscape.members
        start = np.where(members.is_held, guess, np.clip(guess, members.lower, members.upper))
        return solve(self.local, self.sparsity, outer_values(self.landscape, point), start, self.errors)


class Visit(NamedTuple):
    """A point of the outer parameters, and the members' solution there."""

    point: np.ndarray
    solved: Solved


class QuadraticModel(NamedTuple):
    """Equations (1) and (2)."""

    gradient: np.ndarray
    hessian: np.ndarray
    member_slopes: np.ndarray  # (axis, member): dû/dx

    def promised_gain(self, step: np.ndarray) -> float:
        return -2 * self.gradient @ step - step @ self.hessian @ step


def outer_values(landscape: Landscape, point: np.ndarray) -> dict[str, float]:
    """The values at a point, with the likelihood's own parameters. Those of the members are yet to be solved."""
    return landscape.values_at(point) | landscape.spreads_at(point)


def is_spread_axis(landscape: Landscape) -> np.ndarray:
    """For each axis, whether it is a population's standard deviation or one of the likelihood's own parameters."""
    group_sds = {family.sd for family in landscape.members.random}
    is_spread = np.ones(landscape.n_axes, dtype=bool)
    for axis, name in enumerate(landscape.space.names):
        is_spread[axis] = name in group_sds
    return is_spread


def quadratic_model(outer: OuterCriterion, here: Visit, differences: np.ndarray) -> QuadraticModel:
    """Measures F around a point. It takes two solutions for each axis, and one for each pair of measured axes."""
    offsets = offsets_within(here.point, differences, 0, 1)
    members = here.solved.place.scaled
    # The first side shows how the members follow, so that the second can begin near its answer.
    first_side = [outer.solved_at(here.point + move, members) for move in np.diag(offsets[0])]
    member_moves = np.array([solved.place.scaled - members for solved in first_side])
    member_slopes = member_moves / offsets[0][:, None]
    second_side = [_solved_after(outer, here, move, member_slopes) for move in np.diag(offsets[1])]
    sides = [first_side, second_side]

    rises = np.array([[_half_rise(solved, here.solved) for solved in side] for side in sides])
    gradient, second_derivatives = parabola(offsets, rises)
    gradient = finite_slopes(gradient, offsets, rises)

    # Equation (3).
    is_spread = is_spread_axis(outer.landscape)
    is_measured = is_spread if outer.landscape.criterion.has_residuals else np.ones_like(is_spread)
    slopes = _residual_slopes(outer.local, here.solved, sides, offsets)
    slopes[is_measured] = 0
    hessian = slopes @ slopes.T

    # Equation (4). Far from its best a spread has little curvature, so a floor keeps its step short.
    floor = np.where(is_spread, np.abs(gradient) / _LONGEST_SPREAD_MOVE, 0)
    diagonal = np.maximum(np.abs(np.nan_to_num(second_derivatives)), floor)
    hessian += np.diag(np.where(is_measured, diagonal, 0))

    # Equation (5).
    for j, k in combinations(np.flatnonzero(is_measured), 2):
        move = np.zeros(len(here.point))
        move[[j, k]] = offsets[0, [j, k]]
        together = _solved_after(outer, here, move, member_slopes)
        interaction = _half_rise(together, here.solved) - (rises[0, j] + rises[0, k])
        hessian[j, k] = hessian[k, j] = np.nan_to_num(interaction) / (move[j] * move[k])
    return QuadraticModel(gradient, hessian, member_slopes)


def damped_step(
    outer: OuterCriterion, here: Visit, model: QuadraticModel, damping: float, unit_rise: float, tolerance: float
) -> tuple[Visit, float]:
    """Where to go by equation (6), and the damping to begin the next step with. It stays here if no trial gains."""
    best = here
    for _ in range(_MOST_TRIALS):
        step = _bounded_step(here.point, model, damping, unit_rise)
        promised_gain = model.promised_gain(step)
        if not promised_gain > _NO_GAIN * unit_rise:
            break
        point = np.clip(here.point + step, 0, 1)
        trial = outer.solved_at(point, here.solved.place.scaled + step @ model.member_slopes)
        if not trial.beats(here.solved):
            damping = _damping_after_failure(damping, model, step)
            continue
        best = Visit(point, trial)
        gain_ratio = (here.solved.total - trial.total) / promised_gain
        damping = _damping_after_gain(damping, gain_ratio)
        if gain_ratio > _TOO_SHORT_GAIN_RATIO:
            best = _lengthened(outer, here, model, step, best, least_gain=tolerance * unit_rise)
        break
    return best, float(min(damping, _MOST_DAMPING))


def _solved_after(outer: OuterCriterion, here: Visit, move: np.ndarray, member_slopes: np.ndarray) -> Solved:
    """The solution after a move that stays within the cube, begun from equation (2)."""
    return outer.solved_at(here.point + move, here.solved.place.scaled + move @ member_slopes)


def _half_rise(there: Solved, here: Solved) -> float:
    """The rise in F/2, or NaN if the two totals are not of as many predictions."""
    if there.missing != here.missing:
        return np.nan
    return (there.total - here.total) / 2


def _residual_slopes(local: Local, here: Solved, sides: list[list[Solved]], offsets: np.ndarray) -> np.ndarray:
    """Jᵀ of equation (3), as (axis, residual), from the solutions at each axis's two offsets."""

    def residuals(solved: Solved) -> np.ndarray:
        return np.append(local.standardised(solved.place, here.place), solved.scores)

    moved = np.array([[residuals(solved) for solved in side] for side in sides])
    slopes, _ = parabola(offsets[..., None], moved - residuals(here))
    return np.nan_to_num(slopes)


def _damping_after_failure(damping: float, model: QuadraticModel, step: np.ndarray) -> float:
    """Ten times as much, and at least enough to shorten this step."""
    curvature = step @ model.hessian @ step
    curvature_of_diagonal = step**2 @ np.diag(model.hessian)
    least_felt = 0.3 * curvature / curvature_of_diagonal
    return max(10 * damping, _LEAST_DAMPING_AFTER_FAILURE, least_felt)


def _damping_after_gain(damping: float, gain_ratio: float) -> float:
    if gain_ratio > _GOOD_GAIN_RATIO:
        return 0.1 * damping
    if gain_ratio > _POOR_GAIN_RATIO:
        return damping
    return 3 * damping


def _lengthened(
    outer: OuterCriterion, here: Visit, model: QuadraticModel, step: np.ndarray, best: Visit, least_gain: float
) -> Visit:
    """Doubles the step that led to `best` for as long as that helps, if it has gained enough to matter."""
    while best.solved.total < here.solved.total - least_gain:
        step = 2 * step
        point = np.clip(here.point + step, 0, 1)
        guess = here.solved.place.scaled + (point - here.point) @ model.member_slopes
        trial = outer.solved_at(point, guess)
        if not trial.beats(best.solved):
            break
        best = Visit(point, trial)
    return best


def _bounded_step(point: np.ndarray, model: QuadraticModel, damping: float, unit_rise: float) -> np.ndarray:
    """Solves (6) as a linear least-squares problem with bounds, on axes that are scaled to about a standard error."""
    from scipy.optimize import lsq_linear

    faint_precision = unit_rise * UNIFORM_PRECISION / 1e3  # holds an axis that changes nothing
    scales = np.sqrt(np.diag(model.hessian) + faint_precision)
    eigenvalues, eigenvectors = np.linalg.eigh(model.hessian / np.outer(scales, scales))
    # A measured Hessian may have negative eigenvalues. By their sizes, the step still goes downhill.
    damped_eigenvalues = np.abs(eigenvalues) + damping + 1e-12
    damped = (eigenvectors * damped_eigenvalues) @ eigenvectors.T + np.diag(faint_precision / scales**2)

    # With damped = L Lᵀ, (6) is |Lᵀ step + L⁻¹ g|² but for a constant.
    cholesky = np.linalg.cholesky(damped)
    unit = np.sqrt(unit_rise)
    wanted = -np.linalg.solve(cholesky, model.gradient / scales) / unit
    bounds = (-point * scales / unit, (1 - point) * scales / unit)
    scaled_step = lsq_linear(cholesky.T, wanted, bounds, method="bvls", tol=1e-13).x
    return scaled_step * unit / scales
