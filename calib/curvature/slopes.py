"""The slopes of a criterion's residuals over the unit cube."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..execution.evaluator import Evaluator
from ..groups.members import nested_families
from ..problem import Problem
from ..problem.criteria import Criterion
from ..problem.error_models.base import Standardised
from ..problem.objective import Prediction
from ..problem.parameters import ParameterSpace, Values
from ..problem.sets import each_set, unstacked
from .by_groups import Information, grouped_cost, grouped_information
from .differences import DIFFERENCE_STEP, NARROW_STEP, Batch, local_slopes, one_sided
from .second_differences import curvature_cost, quadratic_model

_NARROWEST_STEP = 1e-8


def information_cost(criterion: Criterion) -> int:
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
    """`centre` is the prediction at these values. The predictions of the `followed` rows get slopes too."""
    if nested_families(criterion.problem):
        return grouped_information(criterion, values, centre, evaluator, rough)
    space = criterion.problem.space
    objective = criterion.problem.objective
    point = space.to_unit(values)
    of_predictions = np.zeros((len(centre.values), len(space.names)))
    if not criterion.has_residuals:
        slopes, residuals = quadratic_model(partial(evaluator.map, partial(_totals, criterion)), point, rough)
        return Information(slopes, Standardised(residuals, np.full(len(point), -1), 0 * point), of_predictions)
    with np.errstate(all="ignore"):
        spreads = criterion.spreads(values, centre)
        here, nudged = (
            criterion.standardised({**values, **spreads}, Prediction(centre.values * by), centre) for by in (1, 1.01)
        )
    size = 100 * float(np.sqrt(np.nansum((nudged.residuals - here.residuals) ** 2)))
    there = np.isfinite(here.residuals)
    rows = np.flatnonzero([] if followed is None else followed)
    # Both come from the same steps, so that what cannot move the fit is not seen to move a prediction by mistake.
    both = partial(standardised_at, criterion, spreads, centre, rows)
    slopes = _rough_slopes(both, point, evaluator) if rough else _smooth_slopes(both, space, point, size, evaluator)
    of_predictions[rows] = slopes[len(there) :] * objective.scale[rows, None]
    here = Standardised(np.where(there, here.residuals, 0), here.scatter, here.counts * there)
    return Information(slopes[: len(there)], here, of_predictions)


def _evaluated(problem: Problem, points: np.ndarray) -> Iterator[tuple[Values, Prediction]]:
    sets = problem.space.batch_of(points)
    return zip(each_set(sets), unstacked(problem.predictions(sets)), strict=True)


def _totals(criterion: Criterion, points: np.ndarray) -> list[float]:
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
    return np.where(np.abs(found) < 1e50, found, np.nan)


def _smooth_slopes(
    function: Batch, space: ParameterSpace, centre: np.ndarray, size: float, evaluator: Evaluator
) -> np.ndarray:
    batch = partial(evaluator.map, function)
    natural = space.natural_of(centre)
    own_scale = np.minimum(10 * np.abs(natural) / space.stretch_at(natural), 1)
    # An optimum often rests on a kink, where differences contradict each other. So they are taken just beside it.
    beside = centre + np.where(centre < 0.5, 1, -1) * NARROW_STEP * own_scale * np.linspace(10, 30, len(centre))
    # A first guess: no step should be a large part of its value, unless that may be as good as 0.
    reach = np.where(own_scale > 1e-5, own_scale, 1.0)
    here = batch(beside[None])[0]
    rounds = min(evaluator.remaining // (2 * len(centre)), 4)
    return local_slopes(batch, beside, here, size, reach, central=True, rounds=rounds).jacobian


def _rough_slopes(function: Batch, centre: np.ndarray, evaluator: Evaluator) -> np.ndarray:
    """A wide difference sees through an error's small steps, but their noise hides directions that are exactly flat.

    So those are found with a difference too narrow to cross a step, and then taken out.
    """
    far, far_steps = one_sided(function, centre, DIFFERENCE_STEP, evaluator)
    wide = np.nan_to_num((far[0] - far[1]) / (far_steps[0] - far_steps[1])).T
    inside = np.clip(centre, _NARROWEST_STEP, 1 - _NARROWEST_STEP)
    results, steps = one_sided(function, inside, _NARROWEST_STEP, evaluator)
    here = evaluator.once(function, inside[None])[0]
    # An axis that is level on one side has only crossed the edge of a step on the other, which is no slope.
    is_level = ~np.nan_to_num(far - here).any(axis=2) & (far_steps[..., 0] != 0)
    wide[:, is_level.any(axis=0)] = 0
    up, down = np.nan_to_num((results - here) / steps)
    narrow = np.where(np.abs(up) < np.abs(down), up, down).T
    lengths = np.linalg.norm(narrow, axis=0)
    smooth = lengths > 1e-3 * np.linalg.norm(wide, axis=0)
    if not smooth.any():
        return wide
    _, strengths, directions = np.linalg.svd(np.linalg.qr(narrow[:, smooth] / lengths[smooth], mode="r"))
    exact = np.zeros((smooth.sum() - np.sum(strengths > 1e-4), len(centre)))
    exact[:, smooth] = directions[len(directions) - len(exact) :] / lengths[smooth]
    basis = np.linalg.qr(exact.T)[0]
    return wide - wide @ basis @ basis.T
