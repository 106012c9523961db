"""Forecasts set beside what was left out, and beside the naive forecast."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...errors import Doubt
from ...hold_out.rules import mean_of_alike
from ...hold_out.scores import coverage
from ...problem import Problem
from ...problem.objective import Prediction
from ...problem.structure import Offers
from .forecasts import Forecast

_NEXT_TO_NONE = 1e-6  # of the observed number


def held_out_rows(
    problem: Problem, forecast: Forecast, intervals: np.ndarray, left_out: np.ndarray, by: Sequence[str]
) -> pd.DataFrame:
    objective = problem.objective
    table = problem.observations
    prediction = forecast.prediction
    naive = mean_of_alike(problem, by, ~left_out)
    residuals, missing = objective.outcome(prediction)
    dwindled = objective.is_log & (prediction.values < _NEXT_TO_NONE * table["observed"].to_numpy(float))
    has_died_out = dwindled | ((prediction.values == 0) & (np.asarray(prediction.shortfall) > 0))
    counts = (objective.weight > 0) & ~forecast.arbitrary
    return table.assign(
        predicted=np.where(forecast.arbitrary, np.nan, prediction.values),
        naive=naive,
        model_error=np.where(counts, residuals**2, np.nan),
        naive_error=np.where(counts & np.isfinite(naive), objective.residuals(Prediction(naive)) ** 2, np.nan),
        predicted_q5=np.where(forecast.arbitrary, np.nan, intervals[0]),
        predicted_q95=np.where(forecast.arbitrary, np.nan, intervals[1]),
        lost=(missing | has_died_out) & ~forecast.arbitrary,
    )[left_out]


def scores(held_out: pd.DataFrame, offers: Offers) -> tuple[dict[str, Any], pd.DataFrame, list[Doubt]]:
    """Over all the folds, and for each. Both forecasts are scored on the same rows, unless there is no naive one."""
    forecast = held_out.dropna(subset="model_error")
    doubts = []
    scored = forecast.dropna(subset="naive_error") if forecast["naive_error"].notna().any() else forecast
    n_unmatched = forecast["naive_error"].isna().sum()
    if n_unmatched:
        text = f"{n_unmatched} of {len(forecast)} left-out observations have no naive forecast, and are not scored."
        if n_unmatched == len(forecast):
            text = "No kept observations are like those left out, so there is no naive forecast to beat."
        doubts.append(Doubt("unscored", f"{text} {_how_to_match(offers)}"))
    overall = _totals(scored)
    terms = {quantity: _totals(rows) for quantity, rows in scored.groupby("quantity", sort=False)}
    summary = {"error": overall.pop("model_error"), "n_observations": overall.pop("n"), **overall, "terms": terms}
    if summary["n_lost"]:
        text = (
            f"For {summary['n_lost']} of the left-out observations there is no prediction, or the model has that thing"
            f" die out. That makes up {scored['model_error'][scored['lost']].sum():.4g} of the error."
            " They are marked as lost in the table held_out. Check their inputs. If the refitted values are to blame,"
            " rule those out by bounds."
        )
        doubts.append(Doubt("lost-forecasts", text))
    each = [(*keys, *_totals(rows).values()) for keys, rows in scored.groupby(["fold", "quantity"], sort=False)]
    return summary, pd.DataFrame(each, columns=["fold", "quantity", *_totals(scored)]), doubts


def _how_to_match(offers: Offers) -> str:
    advice = "Leave out other data, so that some like them are kept."
    if not offers.is_users_model:
        return advice
    setting = f"naive_by in {offers.file}" if offers.file else "`by`"
    return f"{advice} Or name fewer columns as {setting}."


def _totals(rows: pd.DataFrame) -> dict[str, Any]:
    """The "rest" are those that were not lost. A lost one lies in no interval."""
    rest = rows[~rows["lost"]]
    judged = rows[rows["predicted_q5"].notna() | rows["lost"]]
    covered = coverage(judged["observed"], judged["predicted_q5"], judged["predicted_q95"])
    return {
        "n": len(rows),
        "model_error": rows["model_error"].sum(min_count=1),
        "naive_error": rows["naive_error"].sum(min_count=1),
        "coverage_90": covered if len(judged) and rest["predicted_q5"].notna().all() else np.nan,
        "n_lost": len(rows) - len(rest),
        "model_error_of_rest": rest["model_error"].sum(min_count=1),
        "naive_error_of_rest": rest["naive_error"].sum(min_count=1),
    }
