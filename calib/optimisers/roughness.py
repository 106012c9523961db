"""Whether the slope at a point says where the error goes next.

Along each axis, let n be the residuals' slope by a very narrow difference, and a and b their slopes over a wider step
above and below. On a smooth error, (a + b) / 2 differs from n by less than the bend a - b. So that axis misleads if

    |(a + b) / 2 - n| > 2 |a - b| + |a| / 20 + a little

The error is rough if many axes mislead, or if one has no slope here and yet changes the fit on both sides. A search
often ends on the very edge of a step, so an axis that misleads or jumps needs to be level on only one side.

A solver's noise may be smooth at no scale, and then spoils every slope alike. Along a short line, the differences of a
smooth function shrink as their order rises. Those of noise do not, and alternate in sign (Moré & Wild 2011).
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..curvature.differences import DIFFERENCE_STEP, NARROW_STEP, Batch, Slopes, local_slopes, secants
from ..errors import Doubt
from ..execution.evaluator import Evaluator
from ..problem import Problem
from .landscape import Landscape, misfit_of
from .search import Found, as_good_as_best
from .settings import SEARCH

_NO_EFFECT = 1e-6  # a share of the observations' size
_EXACT = 1e-12  # a share of the observations' size. Rounding alone leaves less
_NOISE_POINTS = 12
_NOISE_SPACING = 1e-3  # a share of each range
_FAINTEST_NOISE = 1e-3  # a share of the observations' size
_BUDGET_FOR_NOISE = 30 * _NOISE_POINTS


def roughness_cost(landscape: Landscape) -> int:
    """At most. Each axis takes four narrow differences, two wide ones, one from below an edge, and two far probes."""
    return 9 * landscape.n_axes + 1


def is_rough(landscape: Landscape, point: np.ndarray, evaluator: Evaluator) -> bool:
    """True for noise, for many small jumps, and for a parameter that acts in whole steps. One jump or kink is not.

    Without the budget to find out, the answer is no.
    """
    if evaluator.remaining < roughness_cost(landscape):
        return False
    measured = evaluator.map(partial(_spreads_and_misfits, landscape), point[None])[0]
    spreads, here = np.split(measured, [len(landscape.held_for_slopes)])
    batch = partial(evaluator.map, partial(landscape.misfits, spreads=spreads))
    slopes = local_slopes(batch, point, here, landscape.size, rounds=2)
    acts, misleads = _misleading_axes(batch, point, here, slopes, landscape.size)
    # Where every observation is met, the spreads shrink to nothing and bend the residuals, whatever the model.
    misfit = np.sqrt(np.nansum(here**2))
    misleads &= misfit > _EXACT * landscape.size
    if misleads.sum() > SEARCH.misled_share * acts.sum():
        return True
    is_level = np.count_nonzero(slopes.jacobian, axis=0) == 0
    # A difference across a jump is the steeper the narrower it is, so the reach shrinks to nearly nothing.
    jumps = slopes.reach < NARROW_STEP
    edges = np.flatnonzero(misleads | jumps)
    slopes_below = secants(batch, point, here, edges, -NARROW_STEP * slopes.reach[edges])
    is_level[edges] |= ~slopes_below.any(axis=1)
    criterion = landscape.criterion
    total = criterion.total(np.nan_to_num(here))
    noticeable_squares = criterion.squares_at(total + criterion.noticeable(total)) - criterion.squares_at(total)
    return _acts_in_steps(batch, point, here, is_level, noticeable_squares)


def is_noisy(landscape: Landscape, point: np.ndarray, evaluator: Evaluator) -> bool:
    """Whether the residuals scatter along a short line from this point. Without plenty of budget, the answer is no."""
    if evaluator.remaining < _BUDGET_FOR_NOISE:
        return False
    inward = np.where(point < 0.5, 1, -1)
    line = point + _NOISE_SPACING * np.outer(np.arange(_NOISE_POINTS), inward)
    misfits = evaluator.map(landscape.misfits, line)
    if not np.isfinite(misfits).all():
        return False
    second = np.diff(misfits, 2, axis=0)
    third = np.diff(second, axis=0)
    # Medians, since one jump or kink shows in only a few of the differences.
    size_of_second = np.median(np.linalg.norm(second, axis=1))
    size_of_third = np.median(np.linalg.norm(third, axis=1))
    alternates = np.sum(third[1:] * third[:-1]) < 0
    return bool(alternates and size_of_third > max(size_of_second, _FAINTEST_NOISE * landscape.size))


def rough_doubts(problem: Problem) -> list[Doubt]:
    """What to say of a problem whose error has turned out rough, if its user can do anything about that."""
    offers = problem.structure.offers
    if problem.kind.is_always_rough or not offers.is_users_model:
        return []
    text = (
        "The model's predictions change in small jumps with its parameters. A fit then takes many times as long, and"
        f" its intervals are approximate. {offers.rough_remedy}"
    )
    return [Doubt("rough-model", text)]


def slopes_suffice(landscape: Landscape, found: Sequence[Found]) -> bool:
    """Whether many descents got as low as the best by narrow slopes. Roughness there then held none back."""
    n_descents = sum(end.by_narrow_slopes for end in found)
    if n_descents < SEARCH.starts_per_round:
        return False
    n_at_best = sum(found[index].by_narrow_slopes for index in as_good_as_best(landscape, found))
    return n_at_best >= SEARCH.floor_share * n_descents


def _spreads_and_misfits(landscape: Landscape, points: np.ndarray) -> np.ndarray:
    residuals, missing, spreads = landscape.outcomes(points)
    return np.hstack([spreads, misfit_of(residuals, missing)])


def _misleading_axes(
    batch: Batch, point: np.ndarray, here: np.ndarray, slopes: Slopes, size: float
) -> tuple[np.ndarray, np.ndarray]:
    """Which axes act at all, and which of those mislead."""
    step = DIFFERENCE_STEP * slopes.reach
    # On a bound, both steps go inward.
    step_up = np.where(point + step > 1, -2 * step, step)
    step_down = np.where(point - step < 0, 2 * step, -step)
    each_axis_twice = np.tile(np.arange(len(point)), 2)
    wide_slopes = secants(batch, point, here, each_axis_twice, np.append(step_up, step_down))
    above, below = np.split(np.nan_to_num(wide_slopes), 2)
    # Between two edges of the predictions, as b is with a < b < c, an axis has no wide slope to be judged by.
    is_hemmed_in = np.isnan(wide_slopes).all(axis=1).reshape(2, -1).all(axis=0)

    def length_of(slope: np.ndarray) -> np.ndarray:
        return np.linalg.norm(slope, axis=1) * slopes.reach

    miss = length_of((above + below) / 2 - slopes.jacobian.T)
    bend = length_of(above - below)
    steepness = length_of(above)
    acts = np.maximum(steepness, miss) > _NO_EFFECT * size
    misleads = miss > 2 * bend + 0.05 * steepness + SEARCH.faintest_miss * size
    return acts, acts & misleads & ~is_hemmed_in


def _acts_in_steps(batch: Batch, point: np.ndarray, here: np.ndarray, is_level: np.ndarray, noticeable: float) -> bool:
    """Whether an axis with no slope changes the fit on both sides. A plateau ends on one side at most."""
    level_axes = np.flatnonzero(is_level & (point > 0) & (point < 1))
    step_up = np.minimum(1 - point[level_axes], SEARCH.widest_probe)
    step_down = -np.minimum(point[level_axes], SEARCH.widest_probe)
    steps = np.append(step_up, step_down)
    changes = secants(batch, point, here, np.tile(level_axes, 2), steps) * steps[:, None]
    matters_above, matters_below = np.split(np.nansum(changes**2, axis=1) > noticeable, 2)
    return bool((matters_above & matters_below).any())
