"""How well a refit predicts observations that it was not shown."""

from collections.abc import Callable, Mapping, Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from ..errors import CalibrationError, as_names, check_choice
from ..execution.job import Options, checked_budget, start_job
from ..execution.start_values import Offered, accepted, start_of
from ..optimisers.landscape import Landscape
from ..optimisers.optimise import SMALLEST_BUDGET, checked_landscape, default_budget, optimise
from ..problem.likelihoods import shares_of
from ..problem.objective import Prediction
from ..problem.problem import Problem
from ..results.run import Run


def validate(
    problem: Problem,
    folds: Mapping[str, np.ndarray],
    *,
    by: Sequence[str] = (),
    budget: int | None = None,
    start: Offered = None,
    narrow: Callable[[Problem], Problem] | None = None,
    **options: Unpack[Options],
) -> Run:
    """Refit without each fold (a mask over the observations), and score the predictions of what was left out.

    They are set beside a naive forecast: the mean of the kept observations with the same quantity and `by` columns.
    Rows that have no such forecast, or no weight, count for neither. `budget` is shared between the folds. Refits are
    cold unless given a `start`, since values fitted to all the data would carry the answers in. `narrow` may fix, in
    each fold's problem, the parameters that it leaves without data.
    """
    start = accepted(problem, start)
    landscape = checked_landscape(problem)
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
            best = optimise(Landscape(kept), "auto", first or None, budget // len(folds), job.evaluator, job.rng)
            if not best.converged:
                unconverged.append(name)
            fits.append(
                {"fold": name, "fit_error": kept.assess(best.prediction)[0]["error"]}
                | {key: best.values[key] for key in problem.space.names}
            )
            parts.append(_held_out(problem, best.prediction, left_out, by).assign(fold=name))
        if unconverged:
            warnings.append(
                f"NOT CONVERGED: the budget ended before these refits did: {', '.join(unconverged)}. Raise --budget."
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
