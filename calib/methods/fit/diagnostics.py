"""What slopes alone would get wrong: chaos, quantities with no scatter, steps, valleys that bend, and bounds."""

from collections.abc import Collection
from functools import partial

import numpy as np
import pandas as pd

from ...curvature.covariance import WIDEST_DETERMINED, Covariance
from ...curvature.linearisation import Linearisation
from ...curvature.slopes import standardised_at
from ...errors import CalibrationError, Doubt, in_words
from ...execution.evaluator import Evaluator
from ...execution.job import Job
from ...optimisers.costs import shortest_descent
from ...optimisers.landscape import Landscape
from ...optimisers.optimise import Optimum
from ...problem import Problem
from ...problem.families import reaches_nil
from ...problem.parameters import Values
from ..profile.tracing import POINTS_PER_SIDE, Tracing
from .estimates import LEVEL, SMALLEST_LOADING

# A model is chaotic if a nudge to its values moves the error by more than these shares: of the error itself, and of
# the error that predicting 0 would have.
_NUDGE = 1e-11  # a share of each value
_CHAOTIC_SHARE = 1e-6
_ROUNDING_SHARE = 1e-10

_PARALLEL = 1e-6  # an angle between slopes that is lost in the rounding of their differences

_STEP_WIDTHS = (0.03, 0.1, 0.25)  # shares of a range, by which to look for a step on each side
_COST_PER_AXIS = 2 * len(_STEP_WIDTHS)
_MOST_AXES_RESERVED = 5  # whose search for steps the budget keeps evaluations for

_BEND_STEP = 0.02  # a share of a range
_CLEAR_RISE = 4  # in the sum of squared standardised residuals, as at two standard errors
_MOST_PROFILED = 3  # parameters in one direction
# Evaluations, for the profiles of all directions together.
_FEWEST_FOR_PROFILES = 100
_MOST_FOR_PROFILES = 3000
_UNRELATED = 0.01  # a share of a variance, too small to be worth a profile


def chaos_doubts(problem: Problem, values: Values, error: float, evaluator: Evaluator) -> list[Doubt]:
    """A warning if a change no bigger than rounding moves the error. It takes one evaluation."""
    nudged = {name: values[name] * (1 - _NUDGE) for name in problem.space.names}
    nudged_error = evaluator.once(problem.error, {**values, **nudged})
    change = abs(nudged_error - error)
    tolerance = _CHAOTIC_SHARE * error + _ROUNDING_SHARE * problem.objective.size() ** 2
    if not change > tolerance:
        return []
    text = (
        f"The model is chaotic at these values: changing them by one part in 10¹¹ moves the error by {change:.1g}. "
        "Another machine will give a slightly different error, and the fit may owe something to luck. "
        "It has no standard errors: sample to see what the data determine, or use bounds that rule this region out."
    )
    return [Doubt("chaotic", text)]


def check_no_quantity_dominates(linear: Linearisation) -> None:
    """Refuses a fit that meets one quantity exactly, which then seems to have no error and overrules the others."""
    if not _is_met_at_others_cost(linear):
        return
    spreads = linear.criterion.spreads(linear.values, linear.centre)
    shrunk = []
    for p in linear.criterion.problem.likelihood.limits:
        if p.role == "spread" and p.free and np.isclose(spreads[p.name], p.lower, atol=0):
            shrunk.append(p)
    if any(p.has_usual_ends[0] for p in shrunk):
        raise CalibrationError(
            f"There are too few observations of {in_words(p.label for p in shrunk)} to show how far they scatter. The"
            " model can meet them exactly, at the cost of all the others. Give them an sd, or hold"
            f" {in_words(p.name for p in shrunk)} fixed at what you know of their error."
        )


def _is_met_at_others_cost(linear: Linearisation) -> bool:
    """Whether some rows are met exactly, by a change of the parameters that other rows depend on too."""
    from scipy.linalg import subspace_angles

    is_met = np.asarray(linear.scatter.is_used_up)
    if not is_met.any():
        return False
    is_off_bounds = linear.covariance().on_bound(linear.point) == "no"
    has_effect = linear.slopes.any(axis=0)
    jacobian = linear.slopes[:, is_off_bounds & has_effect]
    jacobian = jacobian / np.linalg.norm(jacobian, axis=0)
    of_met = jacobian[is_met]
    of_others = jacobian[~is_met]
    if not of_met.any() or not of_others.any():
        return False
    # If those rows have parameters of their own to be met with, the others lose nothing.
    are_independent = subspace_angles(of_met.T, of_others.T).min() > _PARALLEL
    return not are_independent


def group_doubts(problem: Problem, estimates: pd.DataFrame) -> list[Doubt]:
    """A warning for each random family whose standard deviation is estimated as 0, or is undetermined."""
    doubts = []
    rows = {row["name"]: row for row in estimates.to_dict("records")}
    for family in problem.families:
        if family.sd not in rows:
            continue
        row = rows[family.sd]
        if row["on_bound"] == "lower" and reaches_nil(problem.space[family.sd]):
            limit = f", though the data allow up to {row['ci_upper']:.2g}" if np.isfinite(row["ci_upper"]) else ""
            text = (
                f"{family.sd} is estimated as 0{limit}. So every {family.by} gets the same {family.name}, with too"
                " narrow an interval. Sample to see how far they may differ, or leave out by and random."
            )
            doubts.append(Doubt("no-group-spread", text))
        elif row["no_interval"] == "undetermined":
            text = (
                f"The data cannot tell {family.sd} from the other scatter, as when each {family.by} has only one row."
                " Give the rows a known sd, or hold one of them fixed."
            )
            doubts.append(Doubt("group-spread-unknown", text))
    return doubts


def steps_cost(problem: Problem) -> int:
    """The evaluations to keep for `held_by_steps`."""
    if problem.kind.is_trusted:
        return 0
    n_axes = min(len(problem.space.names), _MOST_AXES_RESERVED)
    return 1 + _COST_PER_AXIS * n_axes


def held_by_steps(linear: Linearisation, evaluator: Evaluator) -> list[int]:
    """The axes that have no slope, but along which the fit soon gets clearly worse on both sides."""
    criterion = linear.criterion
    n_affordable = max(evaluator.remaining - 1, 0) // _COST_PER_AXIS
    level_axes = np.flatnonzero(~linear.slopes.any(axis=0))[:n_affordable]
    if criterion.problem.kind.is_trusted or not len(level_axes):
        return []

    centre = linear.point
    errors_at = partial(_errors_at, Landscape(criterion))
    least = evaluator.once(errors_at, centre[None])[0]
    distances = np.outer([1, -1], _STEP_WIDTHS)
    unit_vectors = np.eye(len(centre))[level_axes]
    moves = np.multiply.outer(distances, unit_vectors)  # (side, width, level axis, axis)
    points = np.clip(centre + moves, 0, 1).reshape(-1, len(centre))
    errors = evaluator.map(errors_at, points).reshape(moves.shape[:3])

    is_worse = errors.max(axis=1) > least + 2 * criterion.noticeable(least)
    return level_axes[is_worse.all(axis=0)].tolist()


def _errors_at(landscape: Landscape, points: np.ndarray) -> list[float]:
    """The criterion at points of the problem's own cube, which may differ from the landscape's."""
    space = landscape.problem.space
    searched = [landscape.point_of(space.from_unit(point)) for point in points]
    return [score.error for score in landscape.scores(np.array(searched))]


def held_by_curvature(linear: Linearisation, best: Optimum, job: Job) -> tuple[np.ndarray, dict[int, list[float]]]:
    """Profiles the directions that only seem undetermined, because their valleys bend.

    Returns rows for `Linearisation.covariance`, and by axis the ends of each interval on the unit cube.
    """
    n_axes = len(linear.point)
    if not _can_be_profiled(linear, best):
        return np.empty((0, n_axes)), {}

    covariance = linear.covariance()
    rows = []
    intervals: dict[int, list[float]] = {}
    with job.evaluator.limited_to(_MOST_FOR_PROFILES):
        for direction in covariance.undetermined:
            loadings = np.abs(direction)
            axes = np.flatnonzero(loadings > SMALLEST_LOADING * loadings.max()).tolist()
            if len(axes) > _MOST_PROFILED or not _curves_shut(linear, covariance, direction, job.evaluator):
                continue
            tracing = Tracing(linear.criterion, axes, LEVEL, best, linear, job)
            tracing.trace()
            closed = tracing.ends_set_by("data")
            if len(closed) < len(axes):
                continue
            # A 95% interval is about four standard errors wide.
            standard_error = max(np.ptp(ends) / 4 / loadings[axis] for axis, ends in closed.items())
            if standard_error < WIDEST_DETERMINED:
                rows.append(direction / standard_error)
                intervals |= closed
    return np.reshape(rows, (-1, n_axes)), intervals


def profiled_beside_bounds(
    linear: Linearisation, covariance: Covariance, best: Optimum, job: Job, known: Collection[int]
) -> dict[int, list[float]]:
    """By axis, the ends of a profile for each parameter that would move if those on a bound did, but for the `known`.

    They can move only one way, and often far, so such an interval is lopsided. There are none if they cost too much.
    """
    is_on_bound = covariance.on_bound(linear.point) != "no"
    if not is_on_bound.any() or not _can_be_profiled(linear, best):
        return {}
    # Without a gradient to press them, so that a parameter counts however hard those on a bound are held there.
    free = Covariance.of(linear.point, linear.slopes, np.zeros(len(linear.slopes)))
    root = np.hstack([free.root, free.cut_by_bounds])
    basis = np.linalg.qr(root[is_on_bound].T).Q
    shared_variance = np.sum((root @ basis) ** 2, axis=1)
    is_related = shared_variance > _UNRELATED * np.sum(root**2, axis=1)
    is_wanted = is_related & ~is_on_bound & (covariance.errors() < WIDEST_DETERMINED)
    axes = [axis for axis in np.flatnonzero(is_wanted).tolist() if axis not in known]

    least_cost = 2 * POINTS_PER_SIDE * len(axes) * shortest_descent(best.landscape)
    with job.evaluator.limited_to(_MOST_FOR_PROFILES):
        if not axes or job.evaluator.remaining < least_cost:
            return {}
        tracing = Tracing(linear.criterion, axes, LEVEL, best, linear, job)
        tracing.trace()
    return tracing.ends_set_by("data", "bound")


def _can_be_profiled(linear: Linearisation, best: Optimum) -> bool:
    """Whether refits by least squares are quick and sure."""
    return linear.criterion.has_residuals and not best.rough and not best.landscape.is_nested


def _curves_shut(linear: Linearisation, covariance: Covariance, direction: np.ndarray, evaluator: Evaluator) -> bool:
    """Whether the residuals bend along it in a way that no other parameter makes up for. On a true ridge, one does."""
    points = linear.point + _BEND_STEP * np.outer([-1, 1], direction)
    leaves_the_cube = np.any((points < 0) | (points > 1))
    if evaluator.remaining < _FEWEST_FOR_PROFILES or leaves_the_cube:
        return False

    criterion = linear.criterion
    spreads = criterion.spreads(linear.values, linear.centre)
    no_rows = np.arange(0)
    residuals_at = partial(standardised_at, criterion, spreads, linear.centre, no_rows)
    residuals = linear.here.residuals
    deviations = np.sqrt(linear.scatter.variances)
    mean_beside = evaluator.map(residuals_at, points).mean(axis=0)
    bend = np.nan_to_num(mean_beside - residuals) / deviations

    determined = covariance.directions[len(covariance.undetermined) :]
    jacobian = linear.slopes @ determined.T / deviations[:, None]
    made_up_for = jacobian @ np.linalg.lstsq(jacobian, bend)[0]
    # A bend grows with the square of the step. It is judged at two of the widest errors that count as determined.
    growth = (2 * WIDEST_DETERMINED / _BEND_STEP) ** 2
    far_bend = (bend - made_up_for) * growth
    rise_in_squares = far_bend @ (far_bend + 2 * residuals / deviations)
    return bool(rise_in_squares > _CLEAR_RISE)
