"""From a fit to some of the observations, to forecasts of the rest with 90% predictive intervals."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...curvature.covariance import FLAT
from ...curvature.linearisation import Linearisation
from ...execution.evaluator import Evaluator
from ...problem import Problem
from ...problem.criteria import Criterion, Posterior
from ...problem.objective import Prediction

_DRAWS = 2000
_UNIFORM_VARIANCE = 1 / 12
# A flat direction with this share of a forecast's slope leaves it arbitrary.
_SMALLEST_PART = 0.01


class Forecast(NamedTuple):
    values: dict[str, float]
    prediction: Prediction
    borrowed: np.ndarray  # for `Linearisation.covariance`: how closely the other members of its family hold each
    arbitrary: np.ndarray  # the rows that rest on something of which the kept data say nothing
    untouched: list[str]  # the parameters to blame


def probed_axes(aim: Criterion) -> np.ndarray:
    """With no data, a random group is at its population's mean already, and a parameter with a prior at its peak."""
    problem = aim.problem
    settled = [name for family in problem.families if family.random for name in (family.name, family.sd, *family.names)]
    if isinstance(aim, Posterior):
        # A shared-normal prior only ties the members of a family together, as borrowing does.
        tied = [p.name for p in problem.space.free if p.prior and p.prior.kind == "shared-normal"]
        settled += [name for name in aim.priors.names if name not in tied]
    return ~np.isin(problem.space.names, settled)


def forecast_from(aim: Criterion, best: dict[str, float], centre: Prediction, evaluator: Evaluator) -> Forecast:
    """A parameter such as rate[2012] that no kept observation depends on takes the mean of the other rates."""
    kept = aim.problem
    space = kept.space
    used = kept.objective.weight > 0
    fitted = centre.values
    plain = Forecast(best, centre, np.empty((0, len(space.names))), np.zeros(len(used), bool), [])
    probed = probed_axes(aim)
    if not 0 < probed.sum() < evaluator.remaining:
        return plain

    def differs(predicted: np.ndarray) -> np.ndarray:
        return ~np.isclose(predicted, fitted, rtol=1e-9, atol=0, equal_nan=True)

    point = space.to_unit(best)
    moved = np.zeros((len(point), len(used)), bool)
    points = point + np.diag(np.where(point < 0.5, 0.25, -0.25))
    moved[probed] = differs(evaluator.map(partial(_predicted, kept), points[probed]))
    is_idle = probed & (moved[:, used].sum(axis=1) == 0)
    borrowed = {}
    for axis, p in ((axis, space.free[axis]) for axis in np.flatnonzero(is_idle)):
        family = [
            relative
            for relative, idle in zip(space.free, is_idle, strict=True)
            if relative.family == p.family and not idle
        ]
        places = [space.to_unit({p.name: best[relative.name]})[axis] for relative in family if relative.label]
        if p.label and places:
            variance = np.var(places, ddof=1) * (1 + 1 / len(places)) if len(places) > 1 else _UNIFORM_VARIANCE
            point[axis] = np.mean(places)
            borrowed[axis] = max(float(variance), 1e-12) ** -0.5
    values = best | {space.names[axis]: space.natural_of(point)[axis].item() for axis in borrowed}
    if borrowed and not differs((prediction := evaluator.once(kept.prediction, values)).values)[used].any():
        rows = np.eye(len(point))[list(borrowed)] * np.array(list(borrowed.values()))[:, None]
        plain = plain._replace(values=values, prediction=prediction, borrowed=rows)
        is_idle[list(borrowed)] = False
    untouched = np.array(space.names)[is_idle & moved.any(axis=1)].tolist()
    return plain._replace(arbitrary=moved[is_idle].sum(axis=0) > 0, untouched=untouched)


def with_flat_directions(forecast: Forecast, linear: Linearisation) -> Forecast:
    """The kept data may fix only a sum, say, where a forecast needs one of its parts."""
    covariance = linear.covariance(forecast.borrowed)
    slopes = linear.of_predictions
    flat = covariance.directions[covariance.widths > 10 * FLAT]
    arbitrary = np.linalg.norm(slopes @ flat.T, axis=1) > _SMALLEST_PART * np.linalg.norm(slopes, axis=1)
    arbitrary &= linear.criterion.problem.objective.weight == 0
    blamed = np.linalg.norm(slopes[arbitrary] @ flat.T @ flat, axis=0)
    names = np.array(linear.criterion.problem.space.names)[blamed > 0.1 * blamed.max()].tolist()
    return forecast._replace(arbitrary=forecast.arbitrary | arbitrary, untouched=[*forecast.untouched, *names])


def predictive_intervals(
    whole: Problem, forecast: Forecast, linear: Linearisation, rng: np.random.Generator
) -> np.ndarray:
    """Each observation's 5% and 95% points. The model is taken as linear in the parameters, as in R's `predict`."""
    objective = whole.objective
    values = forecast.values
    centre = forecast.prediction
    covariance = linear.covariance(forecast.borrowed)
    root = np.linalg.qr(covariance.root.T).R.T
    shifts = linear.of_predictions @ root @ rng.standard_normal((root.shape[1], _DRAWS))
    of_shifts, widths = linear.widths(covariance, _DRAWS, rng)
    spreads = [p.name for p in whole.likelihood.parameters if p.free and p.role in ("spread", "shared spread")]
    # A straight line can reach below 0, where counts and sizes cannot.
    seen = whole.observations["observed"].where(objective.weight > 0)
    is_amount = seen.groupby(objective.quantity).transform("min").to_numpy() >= 0
    floor = np.where(is_amount & (centre.values > 0), 1e-6 * centre.values, -np.inf)
    draws = []
    with np.errstate(all="ignore"):
        best = linear.criterion.spreads(values, centre)
        expected = objective.compared(centre.values)
        noise = {p.name: p.value for p in whole.likelihood.parameters}
        noise |= {p.name: best[p.name] for p in linear.criterion.problem.likelihood.parameters if p.free}
        for shift, width in zip((of_shifts * shifts).T, widths, strict=True):
            predicted = np.maximum(objective.natural(expected + shift), floor)
            drawn_noise = noise | {name: noise[name] * width for name in spreads}
            draws.append(whole.likelihood.noisy(values | drawn_noise, Prediction(predicted), rng))
        ends = np.quantile(np.nan_to_num(draws, nan=-1e300, neginf=-1e300, posinf=1e300), [0.05, 0.95], axis=0)
        return np.where(np.isfinite(expected), objective.natural(ends), np.nan)


def _predicted(problem: Problem, points: np.ndarray) -> np.ndarray:
    return problem.predictions(problem.space.batch_of(points)).values
