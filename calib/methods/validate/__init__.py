"""How well a refit predicts observations that it was not shown."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...checks.verdicts import label_of
from ...curvature.linearisation import Linearisation
from ...curvature.slopes import information_cost
from ...errors import CalibrationError, Doubt, as_names, check_choice, in_words, not_converged, unused_name
from ...execution.job import Job, Options, checked_budget, start_job
from ...execution.provenance import repeatable
from ...execution.start_values import Offered, accepted, start_of
from ...optimisers.landscape import Landscape
from ...optimisers.open_ends import with_room
from ...optimisers.optimise import default_budget, optimise, smallest_budget
from ...problem import Problem
from ...problem.criteria import Criterion, Deviance, criterion_of, is_random
from ...problem.input_doubts import input_doubts
from ...problem.parameters import Values
from ...results.run import Run
from ...results.summaries import ValidationSummary
from .forecasts import Forecast, forecast_from, predictive_intervals, probed_axes, with_flat_directions
from .scores import held_out_rows, scores


@repeatable
def validate(
    problem: Problem,
    folds: Mapping[str, Sequence[bool] | np.ndarray | pd.Series] | str,
    *,
    by: Sequence[str] = (),
    budget: int | None = None,
    start: Offered = None,
    narrow: Callable[[Problem], Problem] | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Run:
    """Test forecasts: refit without some observations, and see how well they are then predicted.

    The model is set against a naive forecast, the mean of the observations that were kept. Rows that have no such
    mean, or no weight, count for neither. For a study, `study.validate` chooses the folds. If the model wins, `fit` it
    to all the data next.

    A parameter such as `rate[2012]`, if only left-out observations depend on it, takes the mean of the other rates.
    A random one takes its population's mean, and the spread between groups is in its forecast's interval.
    A row that rests on any other parameter of which the kept data say nothing gets no forecast, and the run warns.

    Args:
        problem: A `Problem` of your own, or `study.problem()`.
        folds: For each test a name, and True for every observation to leave out, as in {"late": year > 2005}. Or a
            column of the observations, such as "site", to leave out each of its values in turn.
        by: Columns of the observations, such as age, within which the naive mean is taken.
        budget: The most times to run the model, for all the folds together.
        start: Values to begin from. By default there are none, since a fit to all the data would carry the answers in.
        narrow: A function that fixes, in each fold's problem, any parameters that it leaves without data.
        seed: The same seed gives the same answer, whatever `jobs` is.
        out: A folder to save the run in. If the work is interrupted, the same call goes on from where it was.
        overwrite: Replace the finished run that `out` holds.
        jobs: How many cores to use; -1 is all of them.
        scheduler: The address of a dask cluster to work on instead.
        progress: Whether to show progress. By default it shows in a terminal or a notebook.

    Returns:
        A `Run`. Its `summary` has the model's `error`, the `naive_error`, and as `coverage_90` the share that fell
        in the 90% predictive intervals. `tables["held_out"]` has each forecast.

    Examples:
        >>> from sandeel.calib import Parameter, Problem, validate
        >>> days, grams = [10, 20, 30, 40], [2.1, 3.9, 6.2, 7.9]
        >>> problem = Problem([Parameter("rate", 0.1, 0, 1)], grams, lambda p: [p["rate"] * day for day in days])
        >>> run = validate(problem, {"last": [False, False, False, True]})
        >>> run.summary["error"] < run.summary["naive_error"]
        True
    """
    options = Options(seed, out, overwrite, jobs, scheduler, progress)
    start = accepted(problem, start)
    aim = criterion_of(problem)
    folds = folds_by(problem.observations, folds) if isinstance(folds, str) else folds
    if not isinstance(folds, Mapping) or not folds:
        raise CalibrationError('Give the folds as a dict, such as {"late": year > 2005}, or name a column.')
    by = as_names(by)
    for name in by:
        check_choice("column of observations", name, problem.observations.columns)
    masks = {name: _mask(problem, name, given) for name, given in folds.items()}
    default = len(masks) * default_budget(Landscape(aim))
    budget = checked_budget(default if budget is None else budget, len(masks) * smallest_budget(Landscape(aim)))
    first, doubts = ({}, []) if start is None else start_of(problem, start)
    if start is not None:
        text = "If the start was fitted to the left-out observations too, these forecasts are flattered."
        doubts.append(Doubt("start", text))
    settings = {"folds": {name: np.flatnonzero(mask) for name, mask in masks.items()}, "by": by, "start": first}
    with start_job(problem, "validate", settings, budget, options) as job:
        parts, fits, unconverged, names, of_inputs = [], [], [], problem.space.names, dict[str, Doubt]()
        for name, left_out in masks.items():
            kept = problem.changed(weight=problem.objective.weight * ~left_out)
            kept = narrow(kept) if narrow else kept
            with job.evaluator.limited_to(budget // len(masks)):
                forecast, intervals, converged, found = _refit(problem, aim.on(kept), first or None, job)
            unconverged += [] if converged else [name]
            of_inputs |= {doubt.code: doubt for doubt in found}
            fits.append((name, kept.assess(forecast.prediction)[0]["error"], *(forecast.values[key] for key in names)))
            parts.append(held_out_rows(problem, forecast, intervals, left_out, by).assign(fold=name))
            doubts += _fold_doubts(problem, name, forecast, left_out & (problem.objective.weight > 0), parts[-1])
        if unconverged:
            text = f"these refits used their share of the budget unfinished: {', '.join(map(str, unconverged))}."
            doubts.append(not_converged(f"{text} Try `budget={4 * budget}`."))
        totals, validation, of_scores = scores(held_out := pd.concat(parts, ignore_index=True))
        summary = ValidationSummary(naive_forecast=", ".join(["quantity", *by]), criterion=aim.name)
        refits = pd.DataFrame(fits, columns=[unused_name("fold", names), unused_name("fit_error", names), *names])
        tables = {"validation": validation, "held_out": held_out, "refits": refits}
        # The run's values are only where the refits began, so there is nothing to doubt in them.
        job.about = dataclasses.replace(job.about, cautions=None)
        doubts += [*of_scores, *of_inputs.values()]
        return job.finish(problem.space.values(first), {**totals, **summary}, tables, doubts)


def _mask(problem: Problem, name: str, given: Any) -> np.ndarray:
    left_out = pd.Series(problem.row_order.of_input(given, f'The fold "{name}"'))
    if len(left_out) != len(problem.observations) or not left_out.isin([True, False]).all():
        raise CalibrationError(f'The fold "{name}" needs True (left out) or False for each observation.')
    if not left_out.any() or left_out[problem.objective.weight > 0].all():
        raise CalibrationError(f'The fold "{name}" must leave out some of the observations, but not all.')
    return left_out.to_numpy(bool)


def _fold_doubts(problem: Problem, name: str, forecast: Forecast, asked: np.ndarray, rows: pd.DataFrame) -> list[Doubt]:
    cautions = problem.about.cautions(forecast.values) if rows["lost"].any() and problem.about.cautions else []
    texts = [("lost", text) for text in cautions]
    if count := np.count_nonzero(forecast.arbitrary & asked):
        text = (
            f"The kept data do not fix {in_words(dict.fromkeys(forecast.untouched))}, so {count} of the left-out"
            " observations have no forecast. Hold that fixed, or name it as one of a family, such as level[a], to have"
            " it take the mean of the others."
        )
        texts.append(("untouched", text))
    return [Doubt(code, f'In the test "{name}": {text}') for code, text in texts]


def folds_by(observations: pd.DataFrame, column: str) -> dict[str, np.ndarray]:
    """One for each value. Rows that have none are always kept."""
    check_choice("column of observations", column, observations.columns)
    codes, labels = pd.factorize(observations[column], sort=True)
    names = list(map(label_of, labels))
    names = names if len(set(names)) == len(names) else list(map(str, labels))
    return {f"{column.replace('_', ' ')} {name}": codes == index for index, name in enumerate(names)}


def _refit(
    whole: Problem, aim: Criterion, start: Values | None, job: Job
) -> tuple[Forecast, np.ndarray, bool, list[Doubt]]:
    """The forecast, its intervals, and whether the search converged. What would take much of the budget is skipped."""
    evaluator, aim = job.evaluator, with_room(aim, [start] if start else [], job.evaluator, job.rng)
    kept = aim.problem
    intervals = np.full((2, len(whole.observations)), np.nan)
    # The likelihood knows which errors are shared, so intervals rest on it whatever the refit made small.
    deviance, least = Deviance(kept), smallest_budget(Landscape(aim))
    for_probes = cost if evaluator.remaining >= least + (cost := int(probed_axes(kept).sum()) + 1) else 0
    for_slopes = cost if evaluator.remaining >= for_probes + 8 * (cost := information_cost(deviance)) else 0
    best = optimise(Landscape(aim), "auto", start, evaluator.remaining - for_probes - for_slopes, evaluator, job.rng)
    evaluator.stage, aim = "(forecasting)", best.aim
    forecast = forecast_from(kept, best.values, best.prediction, evaluator)
    if for_slopes and kept.space.names:
        followed = whole.objective.weight > 0
        linear = Linearisation(
            aim if is_random(kept) else deviance, forecast.values, forecast.prediction, evaluator, best.rough, followed
        )
        forecast = with_flat_directions(forecast, linear)
        if kept.likelihood.simulates and deviance.has_residuals:
            intervals = predictive_intervals(whole, forecast, linear, job.rng)
    doubts = input_doubts(aim, best.values, best.prediction)
    return forecast, intervals, best.converged, doubts
