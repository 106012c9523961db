"""Each group's most likely value, and the criterion with the random ones integrated out by Laplace's method.

With D(u) the deviance at the groups' values u, and a population of mean m and standard deviation s:

    f(u) = D(u) + Σ ((u - m) / s)²                 is made least by Newton's method, at û
    H    = JᵀJ + diag(1 / s²)                      J being the slopes of the standardised residuals in u
    -2 log L = f(û) + log det(diag(s) H diag(s))   (Tierney & Kadane 1986, as in lme4 and TMB)

Groups that share no row have no part in each other's H, so it is solved in blocks.
"""

from typing import NamedTuple

import numpy as np

from ..problem.parameters import UNIFORM_PRECISION, Values
from .local import Local, Place, Shape
from .sparsity import Sparsity

# In standard errors: a step that is as good as none, and one that is sure to help.
_SETTLED = 3e-4
_SAFE = 0.1
_MOST_STEPS = 25
_MOST_HALVINGS = 6
_LONGEST_STEP = 0.25
_MISSING = 1e6


class Solved(NamedTuple):
    missing: int
    total: float
    place: Place
    scores: np.ndarray  # each member's distance from its mean, in standard deviations
    errors: np.ndarray  # each member's, with all else held
    held_by_data: np.ndarray  # the same without its population, and with its neighbours free

    def beats(self, other: "Solved") -> bool:
        return self[:2] < other[:2]


def positive(blocks: np.ndarray) -> np.ndarray:
    """With no curvature below 0."""
    scales = np.sqrt(np.abs(np.diagonal(blocks, axis1=-2, axis2=-1)) + 1e-300)
    scales = scales[..., None] * scales[..., None, :]
    strengths, directions = np.linalg.eigh(blocks / scales)
    return (directions * np.maximum(strengths, 0)[..., None, :]) @ np.swapaxes(directions, -1, -2) * scales


def solve(local: Local, sparsity: Sparsity, values: Values, start: np.ndarray, errors: np.ndarray) -> Solved:
    """By Newton's method in every block at once. `errors` are a guess, which sets the first differences."""
    members = local.members
    means, precisions = local.members.normals(values)
    here = local.place(values, start)
    width = members.upper - members.lower
    before = np.inf
    for done in range(_MOST_STEPS):
        steps = local.steps_for(errors, here.scaled)
        shape = local.shape(here, sparsity, steps)
        unit = local.criterion.noticeable(float(np.nansum(here.terms))) / 2
        information = sparsity.in_blocks(shape.information)
        # A member of which nothing is known stays where it is.
        floor = precisions + ~members.is_random * 1e-6 * unit * UNIFORM_PRECISION / width**2
        curvature = _curvature(local, sparsity, information, floor)
        errors = np.sqrt(unit / sparsity.flat(np.diagonal(curvature, axis1=1, axis2=2)))
        gradient = shape.gradient + precisions * (here.scaled - means)
        step = _newton_step(local, sparsity, here, gradient, _as_measured(sparsity, curvature, shape, floor))
        gains = np.maximum(-np.bincount(sparsity.block, gradient * step), 0)
        size = np.sqrt(gains.max() / unit)
        steps_suit = np.abs(np.log(local.steps_for(errors, here.scaled) / steps)).max() < 1
        # On a rough model the steps stop shrinking.
        if (steps_suit and (size < _SETTLED or before / 2 < size < _SAFE)) or done == _MOST_STEPS - 1:
            break
        there = _line_search(local, sparsity, here, step, gains < unit * _SAFE**2)
        before = size
        if steps_suit and np.array_equal(there.scaled, here.scaled):
            break
        here = there
    scores = np.sqrt(precisions) * (here.scaled - means)
    total = np.nan_to_num(here.terms, nan=_MISSING).sum() + scores @ scores - gains[gains < unit * _SAFE**2].sum()
    # Members that are not random are maximised over, and so have no part in the volume.
    sds = sparsity.padded(np.where(members.is_random, np.maximum(precisions, 1e-300) ** -0.5, 0))
    inside = sds[:, :, None] * curvature * sds[:, None, :] + (sds == 0)[..., None] * np.eye(sparsity.n_slots)
    alone = _inverse(
        sparsity.with_diagonal(information if local.criterion.has_residuals else positive(information), unit / width**2)
    )
    held = np.sqrt(unit * np.abs(sparsity.flat(np.diagonal(alone, axis1=1, axis2=2))))
    return Solved(
        int(np.isnan(here.terms).sum()), total + np.linalg.slogdet(inside)[1].sum(), here, scores, errors, held
    )


def _inverse(blocks: np.ndarray) -> np.ndarray:
    scales = np.sqrt(np.diagonal(blocks, axis1=1, axis2=2))
    scales = scales[:, :, None] * scales[:, None, :]
    return np.linalg.inv(blocks / scales + 1e-13 * np.eye(blocks.shape[1])) / scales


def _curvature(local: Local, sparsity: Sparsity, information: np.ndarray, floor: np.ndarray) -> np.ndarray:
    if local.criterion.has_residuals:
        return sparsity.with_diagonal(information, floor)
    # Second derivatives may bend the wrong way, and may then take most of a population's own, but not all.
    half = sparsity.with_diagonal(0 * information, floor) / 2
    return positive(information + 1.8 * half) + 0.2 * half


def _as_measured(sparsity: Sparsity, curvature: np.ndarray, shape: Shape, floor: np.ndarray) -> np.ndarray:
    """Scaled to each member's own second derivative, which makes for fewer steps than Fisher's."""
    ratios = (shape.bends + floor) / sparsity.flat(np.diagonal(curvature, axis1=1, axis2=2))
    scales = sparsity.padded(np.sqrt(np.where((ratios > 0.4) & (ratios < 4), ratios, 1)), 1.0)
    return scales[:, :, None] * curvature * scales[:, None, :]


def _newton_step(
    local: Local, sparsity: Sparsity, here: Place, gradient: np.ndarray, curvature: np.ndarray
) -> np.ndarray:
    members = local.members
    at = here.scaled
    at_lower = at <= members.lower
    at_upper = at >= members.upper
    eye = np.eye(sparsity.n_slots)
    stays = members.is_held | (at_lower & (gradient > 0)) | (at_upper & (gradient < 0))
    for _ in range(2):
        moves = sparsity.padded(~stays)
        inverse = _inverse(moves[:, :, None] * curvature * moves[:, None, :] + (1 - moves)[..., None] * eye)
        step = -sparsity.flat((inverse @ sparsity.padded(gradient * ~stays)[..., None])[..., 0])
        outward = (at_lower & (step < 0)) | (at_upper & (step > 0))
        if not outward.any():
            break
        stays = stays | outward
    longest = sparsity.padded(np.abs(step) / (members.upper - members.lower)).max(axis=1)
    return step / np.maximum(longest / _LONGEST_STEP, 1)[sparsity.block]


def _line_search(local: Local, sparsity: Sparsity, here: Place, step: np.ndarray, is_safe: np.ndarray) -> Place:
    """Each block's step is halved until it helps that block."""
    members = local.members
    means, precisions = local.members.normals(here.values)
    blocks = sparsity.block_of_output[local.parts(here)[1]] + 1

    def totals(place: Place) -> np.ndarray:
        of_rows = np.bincount(blocks, np.nan_to_num(place.terms, nan=1e100), sparsity.n_blocks + 1)[1:]
        return of_rows + np.bincount(sparsity.block, precisions * (place.scaled - means) ** 2)

    lengths = np.ones(sparsity.n_blocks)
    before = totals(here)
    for halving in range(_MOST_HALVINGS + 1):
        moved = np.clip(here.scaled + step * lengths[sparsity.block], members.lower, members.upper)
        there = local.place(here.values, np.where(members.is_held, here.scaled, moved))
        after = totals(there)
        is_worse = (after > before) & (lengths > 0) & ~(is_safe & (after < 1e100))
        if not is_worse.any():
            break
        lengths[is_worse] *= 0.3 if halving < _MOST_HALVINGS - 1 else 0
    return there
