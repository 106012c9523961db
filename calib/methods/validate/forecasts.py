"""From a fit to some of the observations to its forecasts of the rest, and which of those rest on nothing."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...curvature.linearisation import Linearisation
from ...execution.evaluator import Evaluator
from ...problem import Problem
from ...problem.criteria import Criterion, Posterior
from ...problem.objective import Prediction
from ...problem.parameters import ParameterSpace, Values
from ..fit.estimates import EXACTLY_FLAT

_PROBE_STEP = 0.25  # a share of the range, by which a parameter is moved to see which rows depend on it
_UNIFORM_VARIANCE = 1 / 12  # on the unit cube
_LEAST_VARIANCE = 1e-12
# A flat direction with this share of a forecast's slope leaves it arbitrary.
_SMALLEST_PART = 0.01
_SMALLEST_BLAME = 0.1  # a parameter's part in such slopes, as a share of the largest part


class Forecast(NamedTuple):
    values: dict[str, float]
    prediction: Prediction
    borrowed: np.ndarray  # for `Linearisation.covariance`: how closely the other members of its family hold each
    arbitrary: np.ndarray  # the rows that rest on something of which the kept data say nothing
    untouched: list[str]  # the parameters to blame


class _FamilyMean(NamedTuple):
    """What the other members of its family say of a parameter, on its axis of the unit cube."""

    position: float
    inverse_sd: float


def probed_axes(criterion: Criterion) -> np.ndarray:
    """True for each parameter whose value would be arbitrary if no kept observation depended on it.

    With no data, a random group is at its population's mean already, and a parameter with a prior at its peak.
    """
    problem = criterion.problem
    settled = []
    for family in problem.families:
        if family.random:
            settled += [family.name, family.sd, *family.names]
    if isinstance(criterion, Posterior):
        # A shared-normal prior only ties the members of a family together, as borrowing does.
        tied = [p.name for p in problem.space.free if p.prior and p.prior.kind == "shared-normal"]
        settled += [name for name in criterion.priors.names if name not in tied]
    return ~np.isin(problem.space.names, settled)


def forecast_from(criterion: Criterion, best: dict[str, float], centre: Prediction, evaluator: Evaluator) -> Forecast:
    """The forecast of a fit whose values are `best`, and whose prediction is `centre`.

    A parameter such as rate[2012] that no kept observation depends on takes the mean of the other rates. Rows that
    rest on any other such parameter are marked as arbitrary.
    """
    kept = criterion.problem
    space = kept.space
    is_kept = kept.objective.weight > 0
    none_borrowed = np.empty((0, len(space.names)))
    forecast = Forecast(best, centre, none_borrowed, arbitrary=np.zeros(len(is_kept), bool), untouched=[])
    is_probed = probed_axes(criterion)
    if not 0 < is_probed.sum() < evaluator.remaining:
        return forecast

    moves_row = _probe(kept, best, centre, is_probed, evaluator)
    is_idle = is_probed & ~moves_row[:, is_kept].any(axis=1)
    means = _family_means(space, best, is_idle)
    if means:
        values, borrowed = _with_family_means(space, best, means)
        prediction = evaluator.once(kept.prediction, values)
        is_same_fit = not _differs(prediction.values, centre)[is_kept].any()
        if is_same_fit:
            forecast = forecast._replace(values=values, prediction=prediction, borrowed=borrowed)
            is_idle[list(means)] = False

    is_to_blame = is_idle & moves_row.any(axis=1)
    untouched = np.array(space.names)[is_to_blame].tolist()
    return forecast._replace(arbitrary=moves_row[is_idle].any(axis=0), untouched=untouched)


def _probe(kept: Problem, best: Values, centre: Prediction, is_probed: np.ndarray, evaluator: Evaluator) -> np.ndarray:
    """(axis, row): whether a long step along that axis moves that prediction."""
    point = kept.space.to_unit(best)
    inward_steps = np.where(point < 0.5, _PROBE_STEP, -_PROBE_STEP)
    points = point + np.diag(inward_steps)
    predicted = evaluator.map(partial(_predicted, kept), points[is_probed])
    moves_row = np.zeros((len(point), len(centre.values)), bool)
    moves_row[is_probed] = _differs(predicted, centre)
    return moves_row


def _predicted(problem: Problem, points: np.ndarray) -> np.ndarray:
    return problem.predictions(problem.space.batch_of(points)).values


def _differs(predicted: np.ndarray, centre: Prediction) -> np.ndarray:
    return ~np.isclose(predicted, centre.values, rtol=1e-9, atol=0, equal_nan=True)


def _family_means(space: ParameterSpace, best: Values, is_idle: np.ndarray) -> dict[int, _FamilyMean]:
    """By axis, for each idle member of a family that has other members which the kept data do fix."""
    fitted_members = [p for p, idle in zip(space.free, is_idle, strict=True) if p.label and not idle]
    means = {}
    for axis, p in enumerate(space.free):
        if not is_idle[axis] or not p.label:
            continue
        relatives = [member for member in fitted_members if member.family == p.family]
        if not relatives:
            continue
        positions = [space.to_unit({p.name: best[relative.name]})[axis] for relative in relatives]
        if len(positions) > 1:
            # That of a new member about the mean of a sample.
            variance = float(np.var(positions, ddof=1) * (1 + 1 / len(positions)))
        else:
            variance = _UNIFORM_VARIANCE
        means[axis] = _FamilyMean(float(np.mean(positions)), max(variance, _LEAST_VARIANCE) ** -0.5)
    return means


def _with_family_means(
    space: ParameterSpace, best: dict[str, float], means: dict[int, _FamilyMean]
) -> tuple[dict[str, float], np.ndarray]:
    """The values with those means put in, and a row of `Forecast.borrowed` for each."""
    point = space.to_unit(best)
    borrowed = np.zeros((len(means), len(point)))
    for row, (axis, mean) in enumerate(means.items()):
        point[axis] = mean.position
        borrowed[row, axis] = mean.inverse_sd
    natural = space.natural_of(point)
    changes = {space.names[axis]: natural[axis].item() for axis in means}
    return best | changes, borrowed


def with_flat_directions(forecast: Forecast, linear: Linearisation) -> Forecast:
    """Also marks as arbitrary each forecast that changes along a direction which the kept data leave flat.

    They may fix only a sum, say, where a forecast needs one of its parts.
    """
    kept = linear.criterion.problem
    covariance = linear.covariance(forecast.borrowed)
    flat = covariance.directions[covariance.widths > EXACTLY_FLAT]
    jacobian = linear.of_predictions
    slope_along_flat = np.linalg.norm(jacobian @ flat.T, axis=1)
    whole_slope = np.linalg.norm(jacobian, axis=1)
    is_left_out = kept.objective.weight == 0
    is_arbitrary = is_left_out & (slope_along_flat > _SMALLEST_PART * whole_slope)

    blame = np.linalg.norm(jacobian[is_arbitrary] @ flat.T @ flat, axis=0)
    names = np.array(kept.space.names)[blame > _SMALLEST_BLAME * blame.max()].tolist()
    return forecast._replace(arbitrary=forecast.arbitrary | is_arbitrary, untouched=[*forecast.untouched, *names])
