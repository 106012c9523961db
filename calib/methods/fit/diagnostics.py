"""What slopes alone would get wrong: chaos, quantities with no scatter, steps, and valleys that bend."""

from functools import partial

import numpy as np
import pandas as pd

from ...curvature.covariance import WIDEST_DETERMINED, Covariance
from ...curvature.linearisation import Linearisation
from ...curvature.slopes import standardised_at
from ...errors import CalibrationError, Doubt, in_words
from ...execution.evaluator import Evaluator
from ...execution.job import Job
from ...optimisers.landscape import Landscape
from ...optimisers.optimise import Optimum
from ...problem import Problem
from ...problem.families import reaches_nil
from ...problem.parameters import Values
from ..profile.tracing import Tracing
from .estimates import LEVEL, SMALLEST_LOADING

_STEP_WIDTHS = (0.03, 0.1, 0.25)  # shares of a range
_NUDGE = 1e-11
_BEND_STEP = 0.02
_PARALLEL = 1e-6  # an angle between slopes that is lost in the rounding of their differences
_MOST_PROFILED = 3
_MOST_FOR_PROFILES = 3000


def chaos_doubts(problem: Problem, values: Values, error: float, evaluator: Evaluator) -> list[Doubt]:
    """At one evaluation: whether a change no bigger than rounding moves the error."""
    nudged = {name: values[name] * (1 - _NUDGE) for name in problem.space.names}
    change = abs(evaluator.once(problem.error, {**values, **nudged}) - error)
    text = (
        f"The model is chaotic at these values: changing them by one part in 10¹¹ moves the error by {change:.1g}. "
        "Another machine will give a slightly different error, and the fit may owe something to luck. "
        "It has no standard errors: sample to see what the data determine, or use bounds that rule this region out."
    )
    return [Doubt("chaotic", text)] if change > 1e-6 * error + 1e-10 * problem.objective.size() ** 2 else []


def check_no_quantity_rules(linear: Linearisation) -> None:
    """A quantity that the model can meet exactly seems to have no error, and so can overrule all the others."""
    from scipy.linalg import subspace_angles

    is_met = np.asarray(linear.scatter.is_used_up)
    if not is_met.any():
        return
    is_loose = linear.covariance().on_bound(linear.point) == "no"
    slopes = linear.slopes[:, is_loose & linear.slopes.any(axis=0)]
    slopes = slopes / np.linalg.norm(slopes, axis=0)
    if not (slopes[is_met].any() and slopes[~is_met].any()):
        return
    # If it has parameters of its own to meet it with, the others lose nothing.
    if subspace_angles(slopes[is_met].T, slopes[~is_met].T).min() > _PARALLEL:
        return
    spreads = linear.criterion.spreads(linear.values, linear.centre)
    limits = linear.criterion.problem.likelihood.limits
    shrunk = [p for p in limits if p.role == "spread" and p.free and np.isclose(spreads[p.name], p.lower, atol=0)]
    if any(p.has_usual_ends[0] for p in shrunk):
        raise CalibrationError(
            f"There are too few observations of {in_words(p.label for p in shrunk)} to show how far they scatter. The"
            " model can meet them exactly, at the cost of all the others. Give them an sd, or hold"
            f" {in_words(p.name for p in shrunk)} fixed at what you know of their error."
        )


def group_doubts(problem: Problem, estimates: pd.DataFrame) -> list[Doubt]:
    doubts = []
    rows = {row["name"]: row for row in estimates.to_dict("records")}
    for family in (family for family in problem.families if family.sd in rows):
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
    return 0 if problem.kind.is_trusted else 1 + 2 * len(_STEP_WIDTHS) * min(len(problem.space.names), 5)


def held_by_steps(linear: Linearisation, evaluator: Evaluator) -> list[int]:
    """The axes that have no slope, but along which the fit soon gets clearly worse on both sides."""
    level = np.flatnonzero(~linear.slopes.any(axis=0))[: max(evaluator.remaining - 1, 0) // (2 * len(_STEP_WIDTHS))]
    if linear.criterion.problem.kind.is_trusted or not len(level):
        return []
    centre = linear.point
    errors_at = partial(_errors_at, Landscape(linear.criterion))
    least = evaluator.once(errors_at, centre[None])[0]
    moves = np.multiply.outer(np.outer([1, -1], _STEP_WIDTHS), np.eye(len(centre))[level])
    errors = evaluator.map(errors_at, np.clip(centre + moves, 0, 1).reshape(-1, len(centre)))
    is_worse = errors.reshape(moves.shape[:3]).max(axis=1) > least + 2 * linear.criterion.noticeable(least)
    return level[is_worse.all(axis=0)].tolist()


def _errors_at(landscape: Landscape, points: np.ndarray) -> list[float]:
    """The points are of the problem's own cube, which may differ from the landscape's."""
    searched = [landscape.point_of(landscape.problem.space.from_unit(point)) for point in points]
    return [score.error for score in landscape.scores(np.array(searched))]


def held_by_curvature(linear: Linearisation, best: Optimum, job: Job) -> tuple[np.ndarray, dict[int, list[float]]]:
    """Profiles of what only seems undetermined: rows for `Linearisation.covariance`, and intervals by axis."""
    covariance = linear.covariance()
    held = list[np.ndarray]()
    intervals = dict[int, list[float]]()
    with job.evaluator.limited_to(_MOST_FOR_PROFILES):
        is_plain = linear.criterion.has_residuals and not best.rough and not best.landscape.is_nested
        for direction in covariance.undetermined if is_plain else ():
            axes = np.flatnonzero(np.abs(direction) > SMALLEST_LOADING * np.abs(direction).max())
            if len(axes) > _MOST_PROFILED or not _curves_shut(linear, covariance, direction, job.evaluator):
                continue
            tracing = Tracing(linear.criterion, axes.tolist(), LEVEL, best, linear, job)
            tracing.trace()
            ends = tracing.closed_ends()
            width = max(
                (np.ptp(interval) / 4 / abs(direction[axis]) for axis, interval in ends.items()), default=np.inf
            )
            if len(ends) == len(axes) and width < WIDEST_DETERMINED:
                held = [*held, direction / width]
                intervals = intervals | ends
    return np.reshape(held, (-1, len(linear.point))), intervals


def _curves_shut(linear: Linearisation, covariance: Covariance, direction: np.ndarray, evaluator: Evaluator) -> bool:
    """Whether the residuals bend along it in a way that no other parameter makes up for. On a true ridge, one does."""
    points = linear.point + _BEND_STEP * np.outer([-1, 1], direction)
    if evaluator.remaining < 100 or np.any((points < 0) | (points > 1)):
        return False
    criterion = linear.criterion
    deviations = np.sqrt(linear.scatter.variances)
    at = partial(
        standardised_at, criterion, criterion.spreads(linear.values, linear.centre), linear.centre, np.arange(0)
    )
    bend = np.nan_to_num(evaluator.map(at, points).mean(axis=0) - linear.here.residuals) / deviations
    others = linear.slopes @ covariance.directions[len(covariance.undetermined) :].T / deviations[:, None]
    far = (bend - others @ np.linalg.lstsq(others, bend)[0]) * (2 * WIDEST_DETERMINED / _BEND_STEP) ** 2
    return bool(far @ (far + 2 * linear.here.residuals / deviations) > 4)
