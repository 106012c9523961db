"""How well a refit predicts observations that it was not shown."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import CalibrationError, as_names, check_choice
from ..execution.job import Options, checked_budget, start_job
from ..execution.start_values import Offered, accepted, start_of
from ..optimisers.optimise import SMALLEST_BUDGET, checked_landscape, default_budget, optimise
from ..problem import Problem
from ..problem.likelihoods import shares_of
from ..problem.objective import Prediction
from ..results.run import Run


def validate(
    problem: Problem,
    folds: Mapping[str, Sequence[bool] | np.ndarray | pd.Series],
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

    Args:
        problem: A `Problem` of your own, or `study.problem()`.
        folds: For each test a name, and True for every observation to leave out, as in {"late": year > 2005}.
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
        A `Run`. Its `summary` has the model's `error` and the `naive_error`, and `tables["held_out"]` each forecast.

    Example:
        >>> from sandeel.calib import Parameter, Problem, validate
        >>> days, grams = [10, 20, 30, 40], [2.1, 3.9, 6.2, 7.9]
        >>> problem = Problem([Parameter("rate", 0.1, 0, 1)], grams, lambda p: [p["rate"] * day for day in days])
        >>> run = validate(problem, {"last": [False, False, False, True]})
        >>> run.summary["error"] < run.summary["naive_error"]
        True
    """
    options = Options(seed, out, overwrite, jobs, scheduler, progress)
    start = accepted(problem, start)
    landscape = checked_landscape(problem, problem.likelihood.is_chosen)
    if not isinstance(folds, Mapping) or not folds:
        raise CalibrationError('Give the folds as a dict, such as {"late": year > 2005}.')
    by = as_names(by)
    for name in by:
        check_choice("column of observations", name, problem.observations.columns)
    for name, left_out in folds.items():
        if len(left_out) != len(problem.observations):
            raise CalibrationError(f'The fold "{name}" needs True (left out) or False for each observation.')
        if np.all(left_out) or not np.any(left_out):
            raise CalibrationError(f'The fold "{name}" must leave out some of the observations, but not all.')
    budget = checked_budget(
        len(folds) * default_budget(landscape) if budget is None else budget, len(folds) * SMALLEST_BUDGET
    )
    first, warnings = ({}, []) if start is None else start_of(problem, start)
    if start is not None:
        warnings.append("If the start was fitted to the left-out observations too, these forecasts are flattered.")
    settings = {"folds": {name: np.flatnonzero(mask) for name, mask in folds.items()}, "by": by, "start": first}
    with start_job(problem, "validate", settings, budget, options) as job:
        parts, fits, unconverged = [], [], []
        for name, mask in folds.items():
            left_out = np.asarray(mask, dtype=bool)
            kept = problem.changed(weight=problem.objective.weight * ~left_out)
            kept = narrow(kept) if narrow else kept
            best = optimise(type(landscape)(kept), "auto", first or None, budget // len(folds), job.evaluator, job.rng)
            if not best.converged:
                unconverged.append(name)
            fits.append(
                {"fold": name, "fit_error": kept.assess(best.prediction)[0]["error"]}
                | {key: best.values[key] for key in problem.space.names}
            )
            parts.append(_held_out(problem, best.prediction, left_out, by).assign(fold=name))
        if unconverged:
            warnings.append(
                f"NOT CONVERGED: the budget ended before these refits did: {', '.join(unconverged)}."
                f" Try `budget={4 * budget}`."
            )
        held_out = pd.concat(parts, ignore_index=True)
        scored = held_out[held_out["naive_error"].notna()]
        if len(scored) < len(held_out):
            warnings.append(
                f"{len(held_out) - len(scored)} left-out observations have no naive forecast or no weight, and are not"
                " scored."
            )
        if lost := scored["predicted"].isna().sum():
            warnings.append(f"{lost} left-out observations have no prediction, and their penalty dominates the error.")
        totals = {
            "n": ("observed", "size"),
            "model_error": ("model_error", "sum"),
            "naive_error": ("naive_error", "sum"),
        }
        summary = {
            "error": scored["model_error"].sum(),
            "naive_error": scored["naive_error"].sum(),
            "n_observations": len(scored),
            "naive_forecast": ", ".join(["quantity", *by]),
            "terms": scored.groupby("quantity", sort=False).agg(**totals).to_dict("index"),
        }
        validation = scored.groupby(["fold", "quantity"], sort=False).agg(**totals).reset_index()
        tables = {"validation": validation, "held_out": held_out, "refits": pd.DataFrame(fits)}
        return job.finish(problem.space.values(first), summary, tables, warnings)


def _held_out(problem: Problem, prediction: Prediction, left_out: np.ndarray, by: Sequence[str]) -> pd.DataFrame:
    objective, table = problem.objective, problem.observations
    # A value compared several times is one observation, so it has one share in the mean.
    share = ~left_out * (objective.weight > 0) * shares_of(table)
    sums = (
        table.assign(total=objective.observed * share, share=share)
        .groupby(["quantity", *by])[["total", "share"]]
        .transform("sum")
    )
    naive = objective.natural((sums["total"] / sums["share"]).to_numpy())
    naive_error = np.where(
        np.isfinite(naive) & (objective.weight > 0), objective.residuals(Prediction(naive)) ** 2, np.nan
    )
    errors = {"model_error": objective.residuals(prediction) ** 2, "naive_error": naive_error}
    return table.assign(predicted=prediction.values, naive=naive, **errors)[left_out]
