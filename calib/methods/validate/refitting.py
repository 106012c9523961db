"""One fold's refit, and how its share of the budget is divided between the search and the forecast."""

from typing import NamedTuple

import numpy as np

from ...curvature.linearisation import Linearisation
from ...curvature.slopes import information_cost
from ...errors import CalibrationError, Doubt
from ...execution.job import Job
from ...optimisers.landscape import Landscape
from ...optimisers.open_ends import widened, with_room
from ...optimisers.optimise import Optimum, optimise, smallest_budget
from ...optimisers.search import best_of, is_clearly_better
from ...problem import Problem
from ...problem.criteria import Criterion, Deviance
from ...problem.input_doubts import input_doubts
from ...problem.parameters import Values
from .forecasts import Forecast, forecast_from, predictive_intervals, probed_axes, with_flat_directions

_BUDGET_PER_SLOPES = 8  # the budget must be so many times the cost of the slopes to pay for them


class FoldFit(NamedTuple):
    forecast: Forecast
    intervals: np.ndarray  # (end, observation): the 90% predictive intervals, or NaN
    converged: bool
    input_doubts: list[Doubt]


def refit_fold(whole: Problem, criterion: Criterion, start: Values | None, job: Job) -> FoldFit:
    """Fits the kept observations, which the `criterion` is of, and forecasts all those of the `whole` problem."""
    evaluator = job.evaluator
    criterion = with_room(criterion, [], evaluator, job.rng)
    criterion = widened(criterion, [start] if start else [])
    kept = criterion.problem
    for_probes, for_slopes = _kept_for_forecast(criterion, evaluator.remaining, n_searches=2 if start else 1)
    with evaluator.limited_to(evaluator.remaining - for_probes - for_slopes):
        best = _best_fit(Landscape(criterion), start, job)

    evaluator.stage = "(forecasting)"
    forecast = forecast_from(best.aim, best.values, best.prediction, evaluator)
    intervals = np.full((2, len(whole.observations)), np.nan)
    if for_slopes and kept.space.names:
        for_intervals = _criterion_for_intervals(best.aim)
        followed = whole.objective.weight > 0
        linear = Linearisation(for_intervals, forecast.values, forecast.prediction, evaluator, best.rough, followed)
        forecast = with_flat_directions(forecast, linear)
        if isinstance(for_intervals, Deviance) and for_intervals.has_residuals and kept.likelihood.simulates:
            intervals = predictive_intervals(whole, forecast, linear, job.rng)
    return FoldFit(forecast, intervals, best.converged, input_doubts(best.aim, best.values, best.prediction))


def _kept_for_forecast(criterion: Criterion, budget: int, n_searches: int) -> tuple[int, int]:
    """The evaluations to keep for probing each parameter, and for slopes. Each is 0 if it would take too many."""
    for_searches = n_searches * smallest_budget(Landscape(criterion))
    for_probes = int(probed_axes(criterion).sum()) + 1
    if budget < for_searches + for_probes:
        for_probes = 0

    for_slopes = information_cost(_criterion_for_intervals(criterion))
    left = budget - for_probes
    if left < _BUDGET_PER_SLOPES * for_slopes or left < for_searches + for_slopes:
        for_slopes = 0
    return for_probes, for_slopes


def _criterion_for_intervals(criterion: Criterion) -> Criterion:
    """The likelihood knows which errors are shared, so intervals rest on it even if the refit made the error small."""
    if isinstance(criterion, Deviance):
        return criterion
    try:
        return Deviance(criterion.problem)
    except CalibrationError:  # no errors were chosen, as for negative values, so there are no intervals
        return criterion


def _best_fit(landscape: Landscape, start: Values | None, job: Job) -> Optimum:
    """The fit that knows nothing of the start, unless one from the start is clearly better.

    A start may owe something to the left-out data, so it must not choose between fits that are equally good.
    """
    evaluator = job.evaluator
    if start is None:
        return optimise(landscape, "auto", None, evaluator.remaining, evaluator, job.rng)
    unaided = optimise(landscape, "auto", None, evaluator.remaining // 2, evaluator, job.rng)
    started = optimise(landscape, "auto", start, evaluator.remaining, evaluator, job.rng)
    if is_clearly_better(started.aim, best_of(started.searches).score, best_of(unaided.searches).score):
        return started
    return unaided
