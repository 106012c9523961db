"""How well a refit predicts observations that it was not shown."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...arguments import as_meant
from ...checks.bounds import under_parameters
from ...errors import CalibrationError, Doubt, as_doubt, check_choice, in_words, not_converged, unused_name
from ...execution.job import Job, Options, checked_budget, start_job
from ...execution.provenance import repeatable
from ...execution.start_values import Offered, accepted, first_values
from ...hold_out.folds import checked_fold, folds_by
from ...optimisers.landscape import Landscape
from ...optimisers.optimise import smallest_budget
from ...problem import Problem
from ...problem.criteria import Criterion, CriterionName, criterion_of
from ...problem.parameters import Values
from ...results.run import Run
from ...results.summaries import ValidationSummary
from .forecasts import Forecast
from .leaks import check_unseen
from .refitting import FoldFit, refit_fold, usual_fold_budget
from .scores import held_out_rows, scores


class _FoldResult(NamedTuple):
    name: str
    refit: FoldFit
    fit_error: float  # on the observations that were kept
    held_out: pd.DataFrame
    doubts: list[Doubt]


@as_meant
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

    Each forecast has a 90% interval, from draws of the parameters and the errors that are put through the model. Both
    use what the kept rows say of errors that they share with it, or that linger. Where the likelihood is far from
    normal, the draws are by MCMC, and their median takes the place of a refit's forecast that is not typical of them.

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
    of_whole = criterion_of(problem, criterion)
    if isinstance(folds, str):
        folds = folds_by(problem.observations, folds)
    if not isinstance(folds, Mapping) or not folds:
        raise CalibrationError('Give the folds as a dict, such as {"late": year > 2005}, or name a column.')
    by = list(by or ())
    for column in by:
        check_choice("column of observations", column, problem.observations.columns)
    masks = {name: checked_fold(problem, name, fold) for name, fold in folds.items()}
    check_unseen(problem, start, left_out=np.any(list(masks.values()), axis=0))

    budget = _budget(budget, of_whole, len(masks), has_start=start is not None)
    first = {} if start is None else first_values(problem, start)
    left_out_rows = {name: np.flatnonzero(mask) for name, mask in masks.items()}
    settings = {"folds": left_out_rows, "by": by, "start": first, "criterion": of_whole.name}

    with start_job(problem, "validate", settings, budget, options) as job:
        results = []
        for name, left_out in masks.items():
            kept = problem.changed(weight=problem.objective.weight * ~left_out)
            if narrow:
                kept = narrow(kept)
            with job.evaluator.limited_to(budget // len(masks)):
                refit = refit_fold(problem, of_whole.on(kept), first or None, job)
            results.append(_fold_result(problem, kept, name, left_out, refit, by))
        return _finish(job, problem, of_whole, results, by, first, budget)


def _budget(given: int | None, criterion: Criterion, n_folds: int, has_start: bool) -> int:
    """Each fold takes one search without the start, and another from it."""
    n_searches = 2 if has_start else 1
    default = n_folds * usual_fold_budget(criterion, n_searches)
    least = n_folds * n_searches * smallest_budget(Landscape(criterion))
    return checked_budget(default if given is None else given, least)


def _fold_result(
    problem: Problem, kept: Problem, name: str, left_out: np.ndarray, refit: FoldFit, by: Sequence[str]
) -> _FoldResult:
    """Sets one fold's forecasts beside what it left out."""
    forecast = refit.forecast
    score, _ = kept.assess(forecast.prediction)
    held_out = held_out_rows(problem, forecast, refit.expectation, left_out, by).assign(fold=name)
    where = f'In the test "{name}":'
    doubts = []
    # The model's own cautions about the refitted values may say why forecasts were lost.
    if held_out["lost"].any() and problem.about.cautions:
        for caution in map(as_doubt, problem.about.cautions(forecast.values)):
            doubts.append(Doubt(caution.code, f"{where} {caution}"))
    doubts += _untouched_doubts(problem, forecast, left_out, where)
    return _FoldResult(name, refit, score["error"], held_out, doubts)


def _untouched_doubts(problem: Problem, forecast: Forecast, left_out: np.ndarray, where: str) -> list[Doubt]:
    """A warning if some forecasts rest on parameters of which the kept data say nothing."""
    has_weight = problem.objective.weight > 0
    count = np.count_nonzero(forecast.arbitrary & left_out & has_weight)
    if not count:
        return []
    names = in_words(dict.fromkeys(forecast.untouched))
    text = (
        f"{where} The kept data do not fix {names}, so {count} of the left-out"
        f" observations have no forecast. Hold that fixed{under_parameters(problem)}."
    )
    if problem.structure.offers.is_users_model:
        text += " Or name it as one of a family, such as level[a], to have it take the mean of the others."
    return [Doubt("untouched", text)]


def _finish(
    job: Job,
    problem: Problem,
    criterion: Criterion,
    results: Sequence[_FoldResult],
    by: Sequence[str],
    first: Values,
    budget: int,
) -> Run:
    """The run, with the scores over all the folds."""
    doubts = _doubts_of_folds(results, budget)
    held_out = pd.concat([result.held_out for result in results], ignore_index=True)
    _check_something_was_scored(held_out, doubts)
    scored = scores(held_out, problem.structure.offers)
    doubts += scored.doubts
    doubts += _doubts_of_inputs(results)

    summary = ValidationSummary(naive_forecast=", ".join(["quantity", *by]), criterion=criterion.name)
    tables = {"validation": scored.by_fold, "held_out": held_out, "refits": _refits_table(problem, results)}
    # The run's values are only where the refits began, so there is nothing to doubt in them.
    job.about = dataclasses.replace(job.about, cautions=None)
    return job.finish(problem.space.values(first), {**scored.summary, **summary}, tables, doubts)


def _doubts_of_folds(results: Sequence[_FoldResult], budget: int) -> list[Doubt]:
    """Each fold's own warnings, and one for all those whose refits did not converge."""
    doubts = []
    unconverged = []
    for result in results:
        doubts += result.doubts
        if not result.refit.converged:
            unconverged.append(str(result.name))
    if unconverged:
        text = f"these refits used their share of the budget unfinished: {', '.join(unconverged)}."
        doubts.append(not_converged(f"{text} Run it again with `budget={4 * budget}`."))
    rough = [str(result.name) for result in results if result.refit.expectation.is_rough]
    if rough:
        text = (
            f"The intervals of these tests are rough, and may be too narrow: {', '.join(rough)}. Too few independent"
            f" draws could be made of the parameters. Run it again with `budget={4 * budget}`."
        )
        doubts.append(Doubt("rough-intervals", text))
    return doubts


def _doubts_of_inputs(results: Sequence[_FoldResult]) -> list[Doubt]:
    """One of each kind, since every fold tends to raise the same."""
    by_code = {}
    for result in results:
        for doubt in result.refit.input_doubts:
            by_code[doubt.code] = doubt
    return list(by_code.values())


def _check_something_was_scored(held_out: pd.DataFrame, doubts: Sequence[Doubt]) -> None:
    if held_out["model_error"].notna().any():
        return
    causes = [doubt for doubt in doubts if doubt.code == "untouched"]
    cause = causes[0] if causes else "It has no weight."
    raise CalibrationError(f"Nothing that was left out could be scored. {cause} Or leave out other data.")


def _refits_table(problem: Problem, results: Sequence[_FoldResult]) -> pd.DataFrame:
    """A row for each fold, with the error and the values of its refit."""
    names = problem.space.names
    rows = []
    for result in results:
        values = [result.refit.forecast.values[name] for name in names]
        rows.append((result.name, result.fit_error, *values))
    return pd.DataFrame(rows, columns=[unused_name("fold", names), unused_name("fit_error", names), *names])
