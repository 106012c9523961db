"""How well a refit predicts observations that it was not shown."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...checks.bounds import under_parameters
from ...curvature.linearisation import Linearisation
from ...curvature.slopes import information_cost
from ...errors import CalibrationError, Doubt, as_doubt, as_names, check_choice, in_words, not_converged, unused_name
from ...execution.job import Job, Options, checked_budget, start_job
from ...execution.provenance import repeatable
from ...execution.start_values import Offered, accepted, first_values
from ...hold_out.folds import checked_fold, folds_by
from ...optimisers.landscape import Landscape
from ...optimisers.open_ends import widened, with_room
from ...optimisers.optimise import Optimum, default_budget, optimise, smallest_budget
from ...optimisers.search import best_of, is_clearly_better
from ...problem import Problem
from ...problem.criteria import Criterion, CriterionName, Deviance, criterion_of
from ...problem.input_doubts import input_doubts
from ...problem.parameters import Values
from ...results.run import Run
from ...results.summaries import ValidationSummary
from .forecasts import Forecast, forecast_from, predictive_intervals, probed_axes, with_flat_directions
from .leaks import check_unseen
from .scores import held_out_rows, scores


@repeatable
def validate(
    problem: Problem,
    folds: Mapping[str, Sequence[bool] | np.ndarray | pd.Series] | str,
    *,
    by: Sequence[str] = (),
    criterion: CriterionName | None = None,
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
    One that has a prior is left to it. A row that rests on any other parameter of which the kept data say nothing
    gets no forecast, and the run warns.

    Args:
        problem: A `Problem` of your own, or `study.problem()`.
        folds: For each test a name, and True for every observation to leave out, as in {"late": year > 2005}. Or a
            column of the observations, such as "site", to leave out each of its values in turn.
        by: Columns of the observations, such as age, within which the naive mean is taken.
        criterion: What each refit makes small, as for `fit`.
        budget: The most times to run the model, for all the folds together.
        start: Values to try besides the search. They count only where they lead to a clearly better fit of the kept
            data. A run that saw the left-out data would carry them in, and is refused.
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
    aim = criterion_of(problem, criterion)
    folds = folds_by(problem.observations, folds) if isinstance(folds, str) else folds
    if not isinstance(folds, Mapping) or not folds:
        raise CalibrationError('Give the folds as a dict, such as {"late": year > 2005}, or name a column.')
    by = as_names(by)
    for name in by:
        check_choice("column of observations", name, problem.observations.columns)
    masks = {name: checked_fold(problem, name, given) for name, given in folds.items()}
    check_unseen(problem, start, np.any(list(masks.values()), axis=0))
    n_searches = len(masks) * (1 if start is None else 2)
    default = n_searches * default_budget(Landscape(aim))
    budget = checked_budget(default if budget is None else budget, n_searches * smallest_budget(Landscape(aim)))
    first = {} if start is None else first_values(problem, start)
    doubts = list[Doubt]()
    settings: dict[str, Any] = {
        "folds": {name: np.flatnonzero(mask) for name, mask in masks.items()},
        "by": by,
        "start": first,
    }
    settings["criterion"] = aim.name
    with start_job(problem, "validate", settings, budget, options) as job:
        parts = []
        fits = []
        unconverged = []
        names = problem.space.names
        of_inputs = dict[str, Doubt]()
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
            doubts.append(not_converged(f"{text} Run it again with `budget={4 * budget}`."))
        held_out = pd.concat(parts, ignore_index=True)
        if held_out["model_error"].isna().all():
            causes = [doubt for doubt in doubts if doubt.code == "untouched"]
            cause = causes[0] if causes else "It has no weight."
            raise CalibrationError(f"Nothing that was left out could be scored. {cause} Or leave out other data.")
        totals, validation, of_scores = scores(held_out, problem.structure.offers)
        summary = ValidationSummary(naive_forecast=", ".join(["quantity", *by]), criterion=aim.name)
        refits = pd.DataFrame(fits, columns=[unused_name("fold", names), unused_name("fit_error", names), *names])
        tables = {"validation": validation, "held_out": held_out, "refits": refits}
        # The run's values are only where the refits began, so there is nothing to doubt in them.
        job.about = dataclasses.replace(job.about, cautions=None)
        doubts += [*of_scores, *of_inputs.values()]
        return job.finish(problem.space.values(first), {**totals, **summary}, tables, doubts)


def _fold_doubts(problem: Problem, name: str, forecast: Forecast, asked: np.ndarray, rows: pd.DataFrame) -> list[Doubt]:
    where = f'In the test "{name}":'
    cautions = problem.about.cautions(forecast.values) if rows["lost"].any() and problem.about.cautions else []
    doubts = [Doubt(doubt.code, f"{where} {doubt}") for doubt in map(as_doubt, cautions)]
    count = np.count_nonzero(forecast.arbitrary & asked)
    if not count:
        return doubts
    text = (
        f"{where} The kept data do not fix {in_words(dict.fromkeys(forecast.untouched))}, so {count} of the left-out"
        f" observations have no forecast. Hold that fixed{under_parameters(problem)}."
    )
    if problem.structure.offers.is_users_model:
        text += " Or name it as one of a family, such as level[a], to have it take the mean of the others."
    return [*doubts, Doubt("untouched", text)]


def _refit(
    whole: Problem, aim: Criterion, start: Values | None, job: Job
) -> tuple[Forecast, np.ndarray, bool, list[Doubt]]:
    """The forecast, its intervals, and whether the search converged. What would take much of the budget is skipped."""
    evaluator = job.evaluator
    aim = with_room(aim, [], evaluator, job.rng)
    aim = widened(aim, [start] if start else [])
    kept = aim.problem
    intervals = np.full((2, len(whole.observations)), np.nan)
    least = smallest_budget(Landscape(aim)) * (2 if start else 1)
    cost = int(probed_axes(aim).sum()) + 1
    for_probes = cost if evaluator.remaining >= least + cost else 0
    cost = information_cost(_for_intervals(aim))
    for_slopes = cost if evaluator.remaining >= for_probes + 8 * cost else 0
    for_slopes = for_slopes if evaluator.remaining >= least + for_probes + for_slopes else 0
    with evaluator.limited_to(evaluator.remaining - for_probes - for_slopes):
        best = _best_fit(Landscape(aim), start, job)
    evaluator.stage = "(forecasting)"
    aim = best.aim
    forecast = forecast_from(aim, best.values, best.prediction, evaluator)
    if for_slopes and kept.space.names:
        followed = whole.objective.weight > 0
        basis = _for_intervals(aim)
        linear = Linearisation(basis, forecast.values, forecast.prediction, evaluator, best.rough, followed)
        forecast = with_flat_directions(forecast, linear)
        if isinstance(basis, Deviance) and basis.has_residuals and kept.likelihood.simulates:
            intervals = predictive_intervals(whole, forecast, linear, job.rng)
    return forecast, intervals, best.converged, input_doubts(aim, best.values, best.prediction)


def _for_intervals(aim: Criterion) -> Criterion:
    """The likelihood knows which errors are shared, so intervals rest on it even if the refit made the error small."""
    if isinstance(aim, Deviance):
        return aim
    try:
        return Deviance(aim.problem)
    except CalibrationError:  # no errors were chosen, as for negative values, so there are no intervals
        return aim


def _best_fit(landscape: Landscape, start: Values | None, job: Job) -> Optimum:
    """A start may owe something to the left-out data, so it must not choose between fits that are equally good."""
    evaluator = job.evaluator
    if start is None:
        return optimise(landscape, "auto", None, evaluator.remaining, evaluator, job.rng)
    unaided = optimise(landscape, "auto", None, evaluator.remaining // 2, evaluator, job.rng)
    started = optimise(landscape, "auto", start, evaluator.remaining, evaluator, job.rng)
    is_better = is_clearly_better(started.aim, best_of(started.searches).score, best_of(unaided.searches).score)
    return started if is_better else unaided
