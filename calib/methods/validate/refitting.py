"""One fold's refit, and how its share of the budget is divided between the search and the forecast."""

from typing import NamedTuple

from ...curvature.linearisation import Linearisation
from ...curvature.slopes import information_cost
from ...errors import Doubt
from ...execution.job import Job
from ...optimisers.landscape import Landscape
from ...optimisers.open_ends import widened, with_room
from ...optimisers.optimise import Optimum, default_budget, optimise, smallest_budget
from ...optimisers.search import best_of, is_clearly_better
from ...predictive.plausible import has_likelihood_to_draw_from
from ...problem import Problem
from ...problem.criteria import Criterion, Deviance
from ...problem.input_doubts import input_doubts
from ...problem.parameters import Values
from .forecasts import Forecast, forecast_from, probed_axes, with_flat_directions
from .intervals import Expectation, can_have_intervals, expectation_of, intervals_cost

_BUDGET_PER_SLOPES = 8  # the budget must be so many times the cost of the slopes to pay for them
# By default. A likelihood that needs a longer search is far from normal, and the forecasts then come from its draws.
_LONGEST_SEARCH = 12_000


class FoldFit(NamedTuple):
    forecast: Forecast
    expectation: Expectation
    converged: bool
    input_doubts: list[Doubt]


def usual_fold_budget(criterion: Criterion, n_searches: int) -> int:
    """For its searches, and for the intervals if it can have any."""
    landscape = Landscape(criterion)
    for_search = default_budget(landscape)
    if not can_have_intervals(criterion.problem):
        return n_searches * for_search
    if criterion.problem.kind.is_slow and not landscape.members.names:
        for_search = min(for_search, _LONGEST_SEARCH)
    return n_searches * for_search + intervals_cost(criterion.problem)


def refit_fold(whole: Problem, criterion: Criterion, start: Values | None, job: Job) -> FoldFit:
    """Fits the kept observations, which the `criterion` is of, and forecasts all those of the `whole` problem."""
    evaluator = job.evaluator
    criterion = with_room(criterion, [], evaluator, job.rng)
    criterion = widened(criterion, [start] if start else [])
    kept = _kept_for_forecast(criterion, evaluator.remaining, n_searches=2 if start else 1)
    with evaluator.limited_to(evaluator.remaining - sum(kept)):
        best = _best_fit(Landscape(criterion), start, job)

    evaluator.stage = "(forecasting)"
    forecast = forecast_from(best.aim, best.values, best.prediction, evaluator)
    if kept.for_slopes and criterion.problem.space.names:
        for_slopes = _criterion_for_slopes(best.aim)
        followed = whole.objective.weight > 0
        linear = Linearisation(for_slopes, forecast.values, forecast.prediction, evaluator, best.rough, followed)
        forecast = with_flat_directions(forecast, linear)
    expectation = expectation_of(best, forecast, job)
    converged = best.converged or expectation.is_sampled
    return FoldFit(forecast, expectation, converged, input_doubts(best.aim, best.values, best.prediction))


class _Kept(NamedTuple):
    """The evaluations that the search must leave. Each is 0 if it would take too many."""

    for_probes: int  # of each parameter
    for_slopes: int
    for_intervals: int


def _kept_for_forecast(criterion: Criterion, budget: int, n_searches: int) -> _Kept:
    for_searches = n_searches * smallest_budget(Landscape(criterion))
    for_probes = int(probed_axes(criterion).sum()) + 1
    if budget < for_searches + for_probes:
        for_probes = 0

    for_slopes = information_cost(_criterion_for_slopes(criterion))
    left = budget - for_probes
    if left < _BUDGET_PER_SLOPES * for_slopes or left < for_searches + for_slopes:
        return _Kept(for_probes, 0, 0)
    if not can_have_intervals(criterion.problem):
        return _Kept(for_probes, for_slopes, 0)

    # The intervals get half, or more where the search has all that it usually would.
    spare = left - for_slopes - for_searches
    usual_for_searches = usual_fold_budget(criterion, n_searches) - intervals_cost(criterion.problem)
    wanted_by_searches = max(usual_for_searches, spare // 4)
    spare_for_searches = min(wanted_by_searches, spare // 2)
    return _Kept(for_probes, for_slopes, for_intervals=spare - spare_for_searches)


def _criterion_for_slopes(criterion: Criterion) -> Criterion:
    """The likelihood knows which errors are shared, so it says what is fixed even if the refit made the error small."""
    if isinstance(criterion, Deviance) or not has_likelihood_to_draw_from(criterion.problem):
        return criterion
    return Deviance(criterion.problem)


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
