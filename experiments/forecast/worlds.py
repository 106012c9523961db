"""Runs of the model in many worlds, each with its own parameters, later drivers and unseen fish."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...calib import Problem, Run
from ...calib.execution.chunks import one_by_one
from ...calib.execution.job import Job
from ...calib.execution.start_values import Given, draws_of, is_posterior, values_of
from ...calib.optimisers.open_ends import widened
from ...calib.predictive.plausible import has_likelihood_to_draw_from, plausible_draws, usual_cost
from ...calib.problem.criteria import criterion_of
from ...calib.problem.parameters import Values
from ...calib.problem.sets import each_set, some_sets
from .known import Known, Subject
from .mechanism import Expectation


class Parameters(NamedTuple):
    """The values that a forecast is made from."""

    best: Values
    draws: Sequence[Values] = ()  # none if nothing says how uncertain the values are
    are_about_best: bool = True  # as a fit's are. They then give only the spread, and not the middle


def has_errors_to_draw(problem: Problem, given: Given) -> bool:
    """Whether it is a fit from which `parameters_of` will draw values."""
    is_fit = isinstance(given, Run) and given.command in ("fit", "profile", "diagnose")
    return is_fit and has_likelihood_to_draw_from(problem) and not problem.exact


def cost_of_parameters(problem: Problem) -> int:
    """The most evaluations that drawing from a fit takes."""
    return usual_cost(problem, is_minor=True) + 1 if has_likelihood_to_draw_from(problem) and not problem.exact else 0


def parameters_of(problem: Problem, given: Given, count: int, job: Job) -> Parameters:
    """With up to so many draws. Those from a fit use what is left of the budget."""
    best = values_of(problem, given)
    if is_posterior(given):
        return Parameters(best, draws_of(problem, given, count, whole=True), are_about_best=False)
    if not has_errors_to_draw(problem, given) or job.evaluator.remaining < 1:
        return Parameters(best)
    assert isinstance(given, Run)
    criterion = widened(criterion_of(problem, given.summary.get("criterion")), [best])
    job.evaluator.stage = "(drawing parameters)"
    prediction = job.evaluator.once(problem.prediction, best)
    plausible = plausible_draws(criterion, best, prediction, is_stepped=False, job=job, is_minor=True)
    if plausible is None:
        return Parameters(best)
    drawn = each_set(some_sets(plausible.sets, slice(count)))
    return Parameters(best, [{name: values.get(name, best[name]) for name in best} for values in drawn])


class Worlds(NamedTuple):
    """What the model expects, on each quantity's scale. Arrays are (world, row), with NaN for a row that has none."""

    expected: np.ndarray
    at_best: np.ndarray  # in the same worlds, but for the parameters
    future_means: np.ndarray  # of those, over the variants of unseen fish
    is_missing: np.ndarray  # (row,): in most of the worlds

    def of_rows(self, rows: np.ndarray) -> "Worlds":
        return Worlds(*(array[..., rows] for array in self))


def count_of_runs(expectation: Expectation, least: int) -> int:
    """At least so many, with every future in as many as any other."""
    return expectation.n_futures * math.ceil(least / expectation.n_futures)


def worlds_of(
    subject: Subject, rows: pd.DataFrame, expectation: Expectation, parameters: Parameters, least: int, job: Job
) -> Worlds:
    """It takes up to twice the `count_of_runs` of the model."""
    job.evaluator.stage = "(forecasting)"
    numbers = np.arange(count_of_runs(expectation, least))

    def runs_at(values: Sequence[Values]) -> np.ndarray:
        of_member = [subject.own_values(each) for each in values]
        run = partial(_one_run, expectation, of_member, job.record["seed"])
        return _on_their_scales(subject.known, rows, job.evaluator.map(partial(one_by_one, run), numbers[:, None]))

    at_best = runs_at([parameters.best])
    expected = runs_at(parameters.draws) if parameters.draws else at_best
    middle = at_best if parameters.are_about_best else expected
    is_missing = np.isnan(middle).all(axis=1).mean(axis=0) > 0.5
    at_best = _filled(at_best, otherwise=_filled(expected, np.nan))
    expected = _filled(expected, otherwise=at_best)
    if parameters.are_about_best:
        expected = expected + np.median(at_best - expected, axis=(0, 1))

    future_means = at_best.mean(axis=1, keepdims=True) + np.zeros_like(at_best)
    n_years = expectation.n_past_years
    if n_years > 1:
        # One more year differs from the mean of a few by more than they do themselves.
        widening = (math.sqrt((n_years + 1) / (n_years - 1)) - 1) * (future_means - future_means.mean(axis=(0, 1)))
        expected, at_best, future_means = (array + widening for array in (expected, at_best, future_means))
    by_world = [
        np.where(is_missing, np.nan, array.reshape(-1, len(rows))) for array in (expected, at_best, future_means)
    ]
    return Worlds(by_world[0], by_world[1], by_world[2], is_missing)


def _one_run(expectation: Expectation, values: Sequence[Values], seed: int, point: np.ndarray) -> np.ndarray:
    number = int(point[0])
    rng = np.random.default_rng([seed, number])
    return expectation(values[number % len(values)], number % expectation.n_futures, rng)


def _on_their_scales(known: Known, rows: pd.DataFrame, runs: np.ndarray) -> np.ndarray:
    return known.compared(rows, runs.reshape(len(runs), -1, len(rows)))


def _filled(runs: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    """(run, variant, row). Sizes are those of fish that live, so where some have none, the rest stand for them."""
    for axes in (1, (0, 1)):
        is_known = np.isfinite(runs)
        with np.errstate(all="ignore"):
            means = np.where(is_known, runs, 0).sum(axes, keepdims=True) / is_known.sum(axes, keepdims=True)
        runs = np.where(is_known, runs, means)
    return np.where(np.isfinite(runs), runs, otherwise)
