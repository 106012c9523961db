"""The slopes of a criterion's residuals over the unit cube."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..execution.evaluator import Evaluator
from ..groups.members import nested_families
from ..problem import Problem
from ..problem.criteria import Criterion
from ..problem.objective import Prediction
from ..problem.parameters import ParameterSpace, Values
from ..problem.sets import each_set, unstacked
from .by_groups import grouped_cost, grouped_information
from .differences import DIFFERENCE_STEP, NARROW_STEP, Batch, local_slopes, one_sided
from .information import Information, of_no_spread, with_missing_as_zero
from .second_differences import curvature_cost, quadratic_model

_HUGE = 1e50  # a residual or a prediction of this size counts as missing
_MOST_ROUNDS = 4  # of narrowing the differences
_SIDES_PER_AXIS = 30  # at most. With four ordered parameters that are all equal, one side in 24 has a prediction
_NIL_SCALE = 1e-5  # a share of the range. A value so small may be as good as 0
# On a rough model: a step too short to cross a jump, and the least share of the wide slope that it must see.
_NARROWEST_STEP = 1e-8
_LEAST_SMOOTH_SHARE = 1e-3
_FLAT_SINGULAR_VALUE = 1e-4  # of slopes whose columns have a length of 1


def information_cost(criterion: Criterion) -> int:
    """The evaluations to allow for `information_at`."""
    if nested_families(criterion.problem):
        return grouped_cost(criterion)
    n_axes = len(criterion.problem.space.names)
    return 4 * n_axes + 1 if criterion.has_residuals else curvature_cost(n_axes)


def information_at(
    criterion: Criterion,
    values: Values,
    centre: Prediction,
    evaluator: Evaluator,
    rough: bool,
    followed: np.ndarray | None = None,
) -> Information:
    """The slopes at these values, where `centre` is the prediction. The `followed` rows' predictions get slopes too."""
    if nested_families(criterion.problem):
        return grouped_information(criterion, values, centre, evaluator, rough)
    space = criterion.problem.space
    objective = criterion.problem.objective
    point = space.to_unit(values)
    of_predictions = np.zeros((len(centre.values), len(space.names)))
    if not criterion.has_residuals:
        totals_at = partial(evaluator.map, partial(_totals, criterion))
        slopes, residuals = quadratic_model(totals_at, point, rough)
        return Information(slopes, of_no_spread(residuals), of_predictions)

    with np.errstate(all="ignore"):
        spreads = criterion.spreads(values, centre)
        here = criterion.standardised({**values, **spreads}, Prediction(centre.values.copy()), centre)
        nudged = criterion.standardised({**values, **spreads}, Prediction(centre.values * 1.01), centre)
    # The norm of the predictions in the residuals' units, from what one per cent of them does.
    size = 100 * float(np.sqrt(np.nansum((nudged.residuals - here.residuals) ** 2)))

    followed_rows = np.flatnonzero([] if followed is None else followed)
    # Both come from the same steps, so that what cannot move the fit is not seen to move a prediction by mistake.
    residuals_and_predictions = partial(standardised_at, criterion, spreads, centre, followed_rows)
    if rough:
        slopes = _rough_slopes(residuals_and_predictions, point, evaluator)
    else:
        slopes = _smooth_slopes(residuals_and_predictions, space, point, here.residuals, size, evaluator)
    n_residuals = len(here.residuals)
    of_predictions[followed_rows] = slopes[n_residuals:] * objective.scale[followed_rows, None]
    return Information(slopes[:n_residuals], with_missing_as_zero(here), of_predictions)


def _evaluated(problem: Problem, points: np.ndarray) -> Iterator[tuple[Values, Prediction]]:
    """The values and the prediction at each point, from one call of the model."""
    sets = problem.space.batch_of(points)
    return zip(each_set(sets), unstacked(problem.predictions(sets)), strict=True)


def _totals(criterion: Criterion, points: np.ndarray) -> list[float]:
    """The criterion at each point, or NaN if any prediction is missing there."""
    totals = []
    for values, prediction in _evaluated(criterion.problem, points):
        terms, missing = criterion.outcome(values, prediction)
        totals.append(np.nan if missing.any() else criterion.total(terms))
    return totals


def standardised_at(
    criterion: Criterion, spreads: Values, centre: Prediction, rows: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """For each point the residuals, and then the predictions of these `rows`."""
    objective = criterion.problem.objective
    found = []
    for values, prediction in _evaluated(criterion.problem, points):
        with np.errstate(all="ignore"):
            residuals = criterion.standardised({**values, **spreads}, prediction, centre).residuals
            compared = objective.compared(prediction.values) / objective.scale
        found.append(np.append(residuals, compared[rows]))
    return np.where(np.abs(found) < _HUGE, found, np.nan)


def _smooth_slopes(
    function: Batch, space: ParameterSpace, centre: np.ndarray, residuals: np.ndarray, size: float, evaluator: Evaluator
) -> np.ndarray:
    """The Jacobian by narrow central differences. The `residuals` are those at the centre."""
    batch = partial(evaluator.map, function)
    natural = space.natural_of(centre)
    # The share of each range that is ten times the value itself. No step should be a large part of that.
    value_scale = np.minimum(10 * np.abs(natural) / space.stretch_at(natural), 1)
    first_reach = np.where(value_scale > _NIL_SCALE, value_scale, 1.0)

    # An optimum often rests on a kink, where differences contradict each other. So they are taken just beside it.
    inward = np.where(centre < 0.5, 1, -1)
    n_steps_aside = np.linspace(10, 30, len(centre))
    beside = centre + inward * NARROW_STEP * value_scale * n_steps_aside
    here = batch(beside[None])[0]

    # It may also rest on an edge beyond which there is no prediction, and then the other sides are tried.
    sides = np.random.default_rng(0).uniform(-1, 1, (_SIDES_PER_AXIS * len(centre), len(centre)))
    for side in sides:
        is_lost = np.isnan(here[: len(residuals)]) & np.isfinite(residuals)
        if not is_lost.any() or evaluator.remaining <= 2 * len(centre):
            break
        beside = np.clip(centre + side * NARROW_STEP * value_scale * n_steps_aside.max(), 0, 1)
        here = batch(beside[None])[0]
    rounds = min(evaluator.remaining // (2 * len(centre)), _MOST_ROUNDS)
    return local_slopes(batch, beside, here, size, first_reach, central=True, rounds=rounds).jacobian


def _rough_slopes(function: Batch, centre: np.ndarray, evaluator: Evaluator) -> np.ndarray:
    """The Jacobian of a function that has small jumps.

    A wide difference sees through them, but their noise hides directions that are exactly flat. So those are found with
    a difference too narrow to cross a jump, and then projected out.
    """
    far, far_steps = one_sided(function, centre, DIFFERENCE_STEP, evaluator)
    inside = np.clip(centre, _NARROWEST_STEP, 1 - _NARROWEST_STEP)
    near, near_steps = one_sided(function, inside, _NARROWEST_STEP, evaluator)
    here = evaluator.once(function, inside[None])[0]

    wide = np.nan_to_num((far[0] - far[1]) / (far_steps[0] - far_steps[1])).T
    # An axis that is level on one side has only crossed the edge of a jump on the other, which is no slope.
    has_changed = np.nan_to_num(far - here).any(axis=2)
    has_moved = far_steps[..., 0] != 0
    is_level_on_a_side = (has_moved & ~has_changed).any(axis=0)
    wide[:, is_level_on_a_side] = 0

    # If one side has crossed a jump after all, it is the steeper.
    forward, backward = np.nan_to_num((near - here) / near_steps)
    narrow = np.where(np.abs(forward) < np.abs(backward), forward, backward).T
    return _without_flat_directions(wide, narrow)


def _without_flat_directions(wide: np.ndarray, narrow: np.ndarray) -> np.ndarray:
    """Projects the null space of the narrow Jacobian out of the wide one. Axes that act only in jumps have no part."""
    lengths = np.linalg.norm(narrow, axis=0)
    is_smooth = lengths > _LEAST_SMOOTH_SHARE * np.linalg.norm(wide, axis=0)
    if not is_smooth.any():
        return wide
    triangle = np.linalg.qr(narrow[:, is_smooth] / lengths[is_smooth], mode="r")
    _, singular_values, right_vectors = np.linalg.svd(triangle)
    rank = np.sum(singular_values > _FLAT_SINGULAR_VALUE)
    null_vectors = right_vectors[rank:]
    flat_directions = np.zeros((len(null_vectors), len(lengths)))
    flat_directions[:, is_smooth] = null_vectors / lengths[is_smooth]
    basis, _ = np.linalg.qr(flat_directions.T)
    return wide - wide @ basis @ basis.T
