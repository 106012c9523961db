"""What a fold expects of the observations that it left out: a forecast of each, with its 90% predictive interval."""

from typing import NamedTuple

import numpy as np

from ...execution.job import Job
from ...execution.posterior_prediction import predictions_at
from ...groups.members import outer_names
from ...optimisers.optimise import Optimum
from ...predictive.new_members import with_new_members
from ...predictive.outcomes import outcomes_of
from ...predictive.plausible import DRAWS, Plausible, has_likelihood_to_draw_from, plausible_draws, usual_cost
from ...problem import Problem
from ...problem.sets import each_set, some_sets
from .forecasts import Forecast


class Expectation(NamedTuple):
    """Each array has an entry for every observation. Those in use have NaN, but for `predicted`."""

    predicted: np.ndarray
    interval: np.ndarray  # (end, observation)
    chance_lost: np.ndarray
    is_sampled: bool = False  # as in `Plausible`
    is_rough: bool = False


def can_have_intervals(problem: Problem) -> bool:
    return bool(problem.space.names) and has_likelihood_to_draw_from(problem) and problem.likelihood.simulates


def intervals_cost(problem: Problem) -> int:
    """The most evaluations that they have any use for."""
    has_members = any(parameter.label for parameter in problem.space.free)
    return usual_cost(problem) + (DRAWS if has_members else 0)


def expectation_of(best: Optimum, forecast: Forecast, job: Job) -> Expectation:
    """It spends what is left of the budget, as far as it needs to. With too little, there are no intervals.

    The forecast is the refit's own, with any errors that it shares with the kept rows. The median of the draws takes
    its place where the refit has none, or where the likelihood is far from normal and the refit is not typical of it.
    """
    kept = best.aim.problem
    n_rows = len(kept.observations)
    predicted = _expected_at_refit(best, forecast)
    interval = np.full((2, n_rows), np.nan)
    chance_lost = np.full(n_rows, np.nan)
    draws = _draws(best, forecast, job) if can_have_intervals(kept) else None
    if not draws:
        return Expectation(predicted, interval, chance_lost)

    rows = np.flatnonzero(kept.objective.weight == 0)
    outcomes = outcomes_of(kept, draws.sets, draws.predictions, rows, job.rng)
    interval[:, rows] = outcomes.interval
    chance_lost[rows] = outcomes.chance_lost
    lower_third, median, upper_third = outcomes.middle
    is_typical = (lower_third <= predicted[rows]) & (predicted[rows] <= upper_third)
    gives_way = ~np.isfinite(predicted[rows]) | (draws.is_sampled & ~is_typical)
    predicted[rows] = np.where(gives_way & np.isfinite(median), median, predicted[rows])
    return Expectation(predicted, interval, chance_lost, draws.is_sampled, draws.is_rough)


def _expected_at_refit(best: Optimum, forecast: Forecast) -> np.ndarray:
    kept = best.aim.problem
    if not has_likelihood_to_draw_from(kept):
        return forecast.prediction.values.copy()
    values = forecast.values
    with np.errstate(all="ignore"):
        spreads = best.aim.spreads(values, forecast.prediction) or kept.likelihood.best(forecast.prediction, values)
        return kept.likelihood.expected({**values, **spreads}, forecast.prediction).copy()


def _draws(best: Optimum, forecast: Forecast, job: Job) -> Plausible | None:
    """The members that the kept data say nothing of are held while the rest are drawn, and then follow those."""
    evaluator = job.evaluator
    kept = best.aim.problem
    new = _new_members(kept, forecast)
    # Those of a family that is moved all at once must stay free, which does no harm.
    to_hold = {name: forecast.values[name] for name in new if name in outer_names(kept)}
    held = kept.changed(space=kept.space.fixing(to_hold))
    for_new = min(DRAWS, evaluator.remaining // 3) if new else 0
    with evaluator.limited_to(evaluator.remaining - for_new):
        draws = plausible_draws(best.aim.on(held), forecast.values, forecast.prediction, best.rough, job)
    if not draws or not new:
        return draws

    evaluator.stage = "(forecasting)"
    sets = with_new_members(kept.space, some_sets(draws.sets, slice(for_new)), new, job.rng)
    of_model = {p.name: sets[p.name] for p in kept.space}
    predictions = predictions_at(kept, each_set(of_model), job)
    repeated = np.arange(DRAWS) % for_new
    sets = {name: column[repeated] for name, column in sets.items()}
    return draws._replace(sets=sets, predictions=predictions[repeated])


def _new_members(kept: Problem, forecast: Forecast) -> list[str]:
    """Those that took the mean of their family, unless a prior already ties them to it."""
    borrowers = [kept.space.free[axis] for axis in np.flatnonzero(forecast.borrowed.any(axis=0))]
    return [p.name for p in borrowers if not (p.prior and p.prior.kind == "shared-normal")]
