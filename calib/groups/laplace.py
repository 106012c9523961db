"""Each group's most likely value, and the criterion with the random ones integrated out by Laplace's method.

Let D(u) be the deviance at the members u. A random member's population has mean m, standard deviation s and precision
p = 1/s². Any other member has p = 0. Newton's method finds the û that makes least

    f(u) = D(u) + Σ p (u - m)²                                                      (1)

With the gradient and information of D/2 from `local.py`, each iteration takes

    g    = gradient + p (u - m)          the gradient of f/2                        (2)
    H    = information + diag(p)         its Hessian                                (3)
    step = -H⁻¹ g                        in the members that are free to move       (4)
    gain = -g · step                     the fall in f that this promises           (5)

At û, with S = diag(s) and only the random members' part of H (Tierney & Kadane 1986, as in lme4 and TMB):

    -2 log L = f(û) + log det(S H S)                                                (6)

With v the unit rise, which is 1 in deviance, and w the widths of the members' ranges, two standard errors follow:

    error_j²      = v / H_jj                               with all else held       (7)
    data_error_j² = v (information + diag(v / w²))⁻¹_jj    from the data alone      (8)

Blocks share no row, so (1) to (6) hold in each by itself. Every run of the model serves them all, and each has its own
length of step.
"""

from typing import NamedTuple

import numpy as np

from ..problem.parameters import UNIFORM_PRECISION, Values
from .local import HUGE, Local, OutputParts, Place
from .members import Members, Normals
from .sparsity import Sparsity

_MOST_ITERATIONS = 25
# In standard errors: a step that is as good as none, and one that is sure to help.
_NEGLIGIBLE_STEP = 3e-4
_SAFE_STEP = 0.1
_LONGEST_STEP = 0.25  # a share of a member's range
# A step that does not help is shortened by this factor, so many times, and then given up.
_BACKTRACKING_FACTOR = 0.3
_MOST_BACKTRACKS = 5
_MISSING_TERM = 1e6  # what a missing prediction adds to the total
_FAINT_SHARE = 1e-6  # of the precision of a uniform distribution over a member's range
# Second derivatives that bend the wrong way may cancel the first share of a population's precision, but not the second.
_CANCELLED_SHARE = 0.9
_KEPT_SHARE = 0.1
# A member's second derivative is believed if it is between these multiples of its entry in H.
_LEAST_RATIO = 0.4
_GREATEST_RATIO = 4
_RIDGE = 1e-13  # lets a singular block be inverted


class Solved(NamedTuple):
    """The members at their best, for given values of everything else."""

    missing: int  # terms that have no prediction
    total: float  # equation (6)
    place: Place
    scores: np.ndarray  # each member's distance from its mean, in standard deviations
    errors: np.ndarray  # equation (7)
    data_errors: np.ndarray  # equation (8): without its population, and with the rest of its block free

    def beats(self, other: "Solved") -> bool:
        """No total is small enough to make up for a missing prediction."""
        return (self.missing, self.total) < (other.missing, other.total)


class _Newton(NamedTuple):
    """What one iteration measures at a place, and the step that it proposes."""

    unit_rise: float
    information: np.ndarray  # (block, slot, slot)
    hessian: np.ndarray  # (block, slot, slot): equation (3)
    errors: np.ndarray  # equation (7)
    step: np.ndarray  # equation (4)
    gains: np.ndarray  # of each block: equation (5)

    @property
    def step_size(self) -> float:
        """That of the block which moves furthest, in standard errors."""
        return np.sqrt(self.gains.max() / self.unit_rise)

    @property
    def is_safe(self) -> np.ndarray:
        """For each block, whether its step is so short that the promised gain can be trusted."""
        return self.gains < self.unit_rise * _SAFE_STEP**2


def solve(local: Local, sparsity: Sparsity, values: Values, start: np.ndarray, errors: np.ndarray) -> Solved:
    """Newton's method from the members at `start`. `errors` are a guess at (7), which sets the first differences."""
    normals = local.members.normals(values)
    here = local.place(values, start)
    last_size = np.inf
    for iteration in range(1, _MOST_ITERATIONS + 1):
        differences = local.steps_for(errors, here.scaled)
        newton = _newton_at(local, sparsity, here, normals, differences)
        errors = newton.errors
        # The derivatives count only if their differences were within a factor e of what the errors now call for.
        mismatch = np.log(local.steps_for(errors, here.scaled) / differences)
        is_well_measured = np.abs(mismatch).max() < 1
        if is_well_measured and _has_converged(newton.step_size, last_size):
            break
        if iteration == _MOST_ITERATIONS:
            break
        there = _line_search(local, sparsity, here, newton)
        if is_well_measured and np.array_equal(there.scaled, here.scaled):
            break
        here = there
        last_size = newton.step_size
    return _solution(local, sparsity, here, normals, newton)


def positive(blocks: np.ndarray) -> np.ndarray:
    """Symmetric matrices with their negative eigenvalues raised to 0, after scaling each to a diagonal of ±1."""
    roots = np.sqrt(np.abs(np.diagonal(blocks, axis1=-2, axis2=-1)) + 1e-300)
    scales = roots[..., None] * roots[..., None, :]
    eigenvalues, eigenvectors = np.linalg.eigh(blocks / scales)
    stretched = eigenvectors * np.maximum(eigenvalues, 0)[..., None, :]
    return stretched @ np.swapaxes(eigenvectors, -1, -2) * scales


def _has_converged(size: float, last_size: float) -> bool:
    """Whether the step is negligible, or is short and has stopped shrinking, as on a rough model."""
    has_stalled = last_size / 2 < size < _SAFE_STEP
    return size < _NEGLIGIBLE_STEP or has_stalled


def _newton_at(local: Local, sparsity: Sparsity, here: Place, normals: Normals, differences: np.ndarray) -> _Newton:
    """Equations (2) to (5), and (7)."""
    members = local.members
    shape = local.shape(here, sparsity, differences)
    unit_rise = local.unit_rise(here)
    gradient = shape.gradient + normals.precisions * (here.scaled - normals.means)

    # In place of p = 0, so that a member of which nothing is known stays where it is.
    faint_precisions = _FAINT_SHARE * unit_rise * UNIFORM_PRECISION / members.widths**2
    precisions = np.where(members.is_random, normals.precisions, faint_precisions)
    information = sparsity.in_blocks(shape.information)
    hessian = _hessian(local, sparsity, information, precisions)
    errors = np.sqrt(unit_rise / sparsity.diagonal(hessian))

    for_stepping = _rescaled_to(sparsity, hessian, shape.second_derivatives + precisions)
    step = _bounded_step(members, sparsity, here.scaled, gradient, for_stepping)
    gains = np.maximum(-sparsity.sum_by_block(gradient * step), 0)
    return _Newton(unit_rise, information, hessian, errors, step, gains)


def _hessian(local: Local, sparsity: Sparsity, information: np.ndarray, precisions: np.ndarray) -> np.ndarray:
    """Equation (3), kept positive definite. JᵀJ has no negative eigenvalues, but second derivatives may."""
    if local.criterion.has_residuals:
        return sparsity.with_diagonal(information, precisions)
    of_populations = sparsity.with_diagonal(np.zeros_like(information), precisions)
    return positive(information + _CANCELLED_SHARE * of_populations) + _KEPT_SHARE * of_populations


def _rescaled_to(sparsity: Sparsity, hessian: np.ndarray, second_derivatives: np.ndarray) -> np.ndarray:
    """H scaled to have the measured second derivatives on its diagonal. That takes fewer steps than Fisher scoring."""
    ratios = second_derivatives / sparsity.diagonal(hessian)
    is_believed = (ratios > _LEAST_RATIO) & (ratios < _GREATEST_RATIO)
    scales = np.sqrt(np.where(is_believed, ratios, 1))
    return _scaled(hessian, sparsity.padded(scales, 1.0))


def _bounded_step(
    members: Members, sparsity: Sparsity, scaled: np.ndarray, gradient: np.ndarray, hessian: np.ndarray
) -> np.ndarray:
    """Equation (4). A member stays if it is held, or if it is on a bound and would move outward."""
    is_at_lower = scaled <= members.lower
    is_at_upper = scaled >= members.upper
    stays = members.is_held | (is_at_lower & (gradient > 0)) | (is_at_upper & (gradient < 0))
    step = _step_of(~stays, sparsity, gradient, hessian)
    # The rest of its block can drag a member outward against its own gradient.
    is_dragged_out = (is_at_lower & (step < 0)) | (is_at_upper & (step > 0))
    if is_dragged_out.any():
        step = _step_of(~(stays | is_dragged_out), sparsity, gradient, hessian)

    longest_in_block = sparsity.padded(np.abs(step) / members.widths).max(axis=1)
    excess = np.maximum(longest_in_block / _LONGEST_STEP, 1)
    return step / excess[sparsity.block]


def _step_of(is_moving: np.ndarray, sparsity: Sparsity, gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    """-H⁻¹ g in the moving members, and 0 in the rest."""
    inverse = _inverse(_restricted(hessian, sparsity.padded(is_moving)))
    columns = sparsity.padded(gradient * is_moving)[..., None]
    return -sparsity.flat((inverse @ columns)[..., 0])


def _line_search(local: Local, sparsity: Sparsity, here: Place, newton: _Newton) -> Place:
    """Shortens each block's step until it does not raise that block's f. A safe step need only lose no prediction."""
    members = local.members
    normals = members.normals(here.values)
    before = _block_totals(sparsity, here, normals)
    lengths = np.ones(sparsity.n_blocks)
    # The last run is for the blocks that have given up, and gone back to where they were.
    for n_backtracks in range(_MOST_BACKTRACKS + 2):
        moved = np.clip(here.scaled + newton.step * lengths[sparsity.block], members.lower, members.upper)
        there = local.place(here.values, np.where(members.is_held, here.scaled, moved))
        after = _block_totals(sparsity, there, normals)
        is_trusted = newton.is_safe & (after < HUGE)
        is_worse = (after > before) & (lengths > 0) & ~is_trusted
        if not is_worse.any():
            break
        if n_backtracks < _MOST_BACKTRACKS:
            lengths[is_worse] *= _BACKTRACKING_FACTOR
        else:
            lengths[is_worse] = 0
    return there


def _block_totals(sparsity: Sparsity, place: Place, normals: Normals) -> np.ndarray:
    """Each block's part of equation (1). It is at least `HUGE` if one of its predictions is missing."""
    bins = sparsity.block_of_output[OutputParts.at(place).terms] + 1  # the first bin takes terms of no block
    terms = np.nan_to_num(place.terms, nan=HUGE)
    of_data = np.bincount(bins, terms, sparsity.n_blocks + 1)[1:]
    of_populations = sparsity.sum_by_block(normals.precisions * (place.scaled - normals.means) ** 2)
    return of_data + of_populations


def _solution(local: Local, sparsity: Sparsity, here: Place, normals: Normals, newton: _Newton) -> Solved:
    """Equations (6) to (8), at the place where the iterations ended."""
    scores = np.sqrt(normals.precisions) * (here.scaled - normals.means)
    f_here = np.nan_to_num(here.terms, nan=_MISSING_TERM).sum() + scores @ scores
    # The last step is not taken, but its gain counts. So the total hardly depends on where the iterations stopped.
    f_least = f_here - newton.gains[newton.is_safe].sum()
    return Solved(
        missing=int(np.isnan(here.terms).sum()),
        total=f_least + _log_determinant(local.members, sparsity, newton.hessian, normals),
        place=here,
        scores=scores,
        errors=newton.errors,
        data_errors=_data_errors(local, sparsity, newton),
    )


def _log_determinant(members: Members, sparsity: Sparsity, hessian: np.ndarray, normals: Normals) -> float:
    """The last term of equation (6). Members that are not random are maximised over, and so have no part in it."""
    sds = np.where(members.is_random, np.maximum(normals.precisions, 1e-300) ** -0.5, 0)
    _, of_each_block = np.linalg.slogdet(_restricted(hessian, sparsity.padded(sds)))
    return of_each_block.sum()


def _data_errors(local: Local, sparsity: Sparsity, newton: _Newton) -> np.ndarray:
    """Equation (8). The added diagonal keeps each error within the width of its member's range."""
    information = newton.information if local.criterion.has_residuals else positive(newton.information)
    of_ranges = newton.unit_rise / local.members.widths**2
    inverse = _inverse(sparsity.with_diagonal(information, of_ranges))
    return np.sqrt(newton.unit_rise * np.abs(sparsity.diagonal(inverse)))


def _scaled(blocks: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """diag(scales) · block · diag(scales), for each block. `scales` is (block, slot)."""
    return scales[:, :, None] * blocks * scales[:, None, :]


def _restricted(blocks: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Scaled blocks in which a slot with a scale of 0 is left out: its row and column become the identity's."""
    is_left_out = scales == 0
    return _scaled(blocks, scales) + is_left_out[..., None] * np.eye(blocks.shape[1])


def _inverse(blocks: np.ndarray) -> np.ndarray:
    """Inverts each block after scaling it to a diagonal of 1, so that the members' units do not matter."""
    roots = np.sqrt(np.diagonal(blocks, axis1=1, axis2=2))
    scales = roots[:, :, None] * roots[:, None, :]
    return np.linalg.inv(blocks / scales + _RIDGE * np.eye(blocks.shape[1])) / scales
