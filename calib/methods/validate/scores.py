"""Forecasts set beside what was left out, and beside the naive forecast."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import Doubt
from ...hold_out.rules import mean_of_alike
from ...hold_out.scores import coverage
from ...predictive.outcomes import is_lost
from ...problem import Problem
from ...problem.objective import Prediction
from ...problem.structure import Offers
from .forecasts import Forecast
from .intervals import Expectation

_NOTABLE_CHANCE = 0.05  # of being lost, which is as much as lies below an interval


class Scores(NamedTuple):
    summary: dict[str, Any]  # over all the folds
    by_fold: pd.DataFrame  # a row for each fold and quantity
    doubts: list[Doubt]


def held_out_rows(
    problem: Problem, forecast: Forecast, expectation: Expectation, left_out: np.ndarray, by: Sequence[str]
) -> pd.DataFrame:
    """The left-out observations, with both forecasts and their squared residuals.

    A row is `lost` if it has no forecast after all, or one of a number that has fallen to next to none.
    """
    objective = problem.objective
    table = problem.observations
    at_refit = forecast.prediction
    prediction = at_refit._replace(values=expectation.predicted)
    has_forecast = ~forecast.arbitrary
    is_scored = has_forecast & (objective.weight > 0)
    residuals, is_missing = objective.outcome(prediction)
    naive = mean_of_alike(problem, by, ~left_out)
    naive_residuals = objective.residuals(Prediction(naive))

    has_vanished = (prediction.values == 0) & (np.asarray(prediction.shortfall) > 0)
    rows = table.assign(
        predicted=np.where(has_forecast, prediction.values, np.nan),
        naive=naive,
        model_error=np.where(is_scored, residuals**2, np.nan),
        naive_error=np.where(is_scored & np.isfinite(naive), naive_residuals**2, np.nan),
        predicted_q5=np.where(has_forecast, expectation.interval[0], np.nan),
        predicted_q95=np.where(has_forecast, expectation.interval[1], np.nan),
        predicted_at_best=np.where(has_forecast, at_refit.values, np.nan),
        chance_lost=np.where(has_forecast, expectation.chance_lost, np.nan),
        lost=has_forecast & (is_missing | has_vanished | is_lost(problem, prediction.values)),
    )
    return rows[left_out]


def scores(held_out: pd.DataFrame, offers: Offers) -> Scores:
    """Both forecasts are scored on the same rows, unless there is no naive one at all."""
    with_forecast = held_out.dropna(subset="model_error")
    scored = with_forecast.dropna(subset="naive_error")
    if scored.empty:
        scored = with_forecast

    overall = _totals(scored)
    summary = {"error": overall.pop("model_error"), "n_observations": overall.pop("n")}
    summary |= overall
    summary["terms"] = {quantity: _totals(rows) for quantity, rows in scored.groupby("quantity", sort=False)}

    fold_rows = []
    for (fold, quantity), rows in scored.groupby(["fold", "quantity"], sort=False):
        fold_rows.append((fold, quantity, *_totals(rows).values()))
    by_fold = pd.DataFrame(fold_rows, columns=["fold", "quantity", *_totals(scored)])
    return Scores(
        summary, by_fold, _unscored_doubts(with_forecast, offers) + _lost_doubts(scored) + _risk_doubts(scored)
    )


def _totals(rows: pd.DataFrame) -> dict[str, Any]:
    """The scores of these rows together. The "rest" are those that were not lost. A lost one lies in no interval."""
    rest = rows[~rows["lost"]]
    covered = np.nan
    if len(rows) and rest["predicted_q5"].notna().all():
        covered = coverage(rows["observed"], rows["predicted_q5"], rows["predicted_q95"])
    return {
        "n": len(rows),
        "model_error": rows["model_error"].sum(min_count=1),
        "naive_error": rows["naive_error"].sum(min_count=1),
        "coverage_90": covered,
        "n_lost": len(rows) - len(rest),
        "model_error_of_rest": rest["model_error"].sum(min_count=1),
        "naive_error_of_rest": rest["naive_error"].sum(min_count=1),
    }


def _unscored_doubts(with_forecast: pd.DataFrame, offers: Offers) -> list[Doubt]:
    """A warning if some of the model's forecasts have no naive one to be set against."""
    n_unmatched = with_forecast["naive_error"].isna().sum()
    if not n_unmatched:
        return []
    if n_unmatched == len(with_forecast):
        text = "No kept observations are like those left out, so there is no naive forecast to beat."
    else:
        n_forecasts = len(with_forecast)
        text = f"{n_unmatched} of {n_forecasts} left-out observations have no naive forecast, and are not scored."
    text += " Leave out other data, so that some like them are kept."
    if offers.is_users_model:
        setting = f"naive_by in {offers.file}" if offers.file else "`by`"
        text += f" Or name fewer columns as {setting}."
    return [Doubt("unscored", text)]


def _lost_doubts(scored: pd.DataFrame) -> list[Doubt]:
    lost = scored[scored["lost"]]
    if lost.empty:
        return []
    text = (
        f"For {len(lost)} of the left-out observations there is no prediction, or the model has that thing"
        f" die out. That makes up {lost['model_error'].sum():.4g} of the error."
        " They are marked as lost in the table held_out. Check their inputs. If the refitted values are to blame,"
        " rule those out by bounds."
    )
    return [Doubt("lost-forecasts", text)]


def _risk_doubts(scored: pd.DataFrame) -> list[Doubt]:
    """A warning if some rows that have a forecast are lost in a notable share of the draws."""
    at_risk = scored[~scored["lost"] & (scored["chance_lost"] >= _NOTABLE_CHANCE)]
    if at_risk.empty:
        return []
    text = (
        f"For {len(at_risk)} of the left-out observations there is a chance of up to"
        f" {at_risk['chance_lost'].max():.0%} that the model has no prediction, or has next to none left. Quote that"
        " chance with those forecasts: it is chance_lost in the table held_out."
    )
    return [Doubt("chance-of-loss", text)]
