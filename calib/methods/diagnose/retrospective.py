"""Refits without the last years: how their estimates were later revised, and how they forecast the year after."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...checks.verdicts import Check, verdict_of
from ...errors import unused_name
from ...hold_out.folds import FEWEST_KEPT_YEARS
from ...hold_out.rules import last_value
from ...hold_out.scores import chance_of_excess, log_misses, mase
from ...problem import Problem
from ...problem.objective import Prediction
from ...problem.observations import row_weights, shares_of
from ..validate.forecasts import Forecast, forecast_from
from .refits import Examination, Section

_FEWEST_FORECASTS = 3
_CLEAR_CHANCE = 0.01
# The rules of thumb of Hurtado-Ferro et al. (2015), for long-lived and for short-lived stocks.
_DOUBTFUL_RHO = (-0.15, 0.20)
_FAILING_RHO = (-0.22, 0.30)


def retrospective(exam: Examination, time: pd.Series | None, ends: Sequence[object]) -> Section:
    if time is None or not ends:
        why = "the data have no year or date. Name a column of times, as with `time='day'`"
        why = why if time is None else f"they need data from more than {FEWEST_KEPT_YEARS} years"
        return Section(skipped=[f"The retrospective analysis and its forecasts were skipped: {why}."])
    problems = [exam.without((time > end).fillna(False).to_numpy(bool)) for end in ends]
    # The fit has seen the years that are left out, so its values are the last resort.
    refits = exam.refit("retrospective", problems, exam.other_starts())
    with exam.job.evaluator.limited_to(exam.job.evaluator.remaining // 4):
        each = [
            forecast_from(exam.aim.on(kept), refit.values, refit.prediction, exam.job.evaluator)
            for kept, refit in zip(problems, refits, strict=True)
        ]
    parts = [_series(exam, exam.best.prediction, time).assign(peel=0, terminal=False)]
    for peel, (forecast, end) in enumerate(zip(each, ends, strict=True), start=1):
        rows = _series(exam, forecast.prediction, time.where(time <= end))
        parts.append(rows.astype({"year": time.dtype}).assign(peel=peel, terminal=rows["year"] == end))
    series = pd.concat(parts, ignore_index=True)
    forecasts = pd.concat(_forecasts(exam.problem, *pair, time) for pair in zip(each, ends, strict=True))
    forecasts = _with_misses(exam.problem, forecasts)
    names = exam.problem.space.names
    values = [(end, *(forecast.values[name] for name in names)) for end, forecast in zip(ends, each, strict=True)]
    peels = pd.DataFrame(values, columns=[unused_name("last_year", names), *names])
    tables = {"retrospective": series, "peels": peels, "hindcasts": forecasts.reset_index(drop=True)}
    if exam.problem.kind.has_likelihood and not exam.residuals():
        text = "Forecasts were not scored, as the likelihood does not take the predictions for typical observations."
        return Section(_rho_checks(series), {"retrospective": series, "peels": peels}, [text])
    return Section([*_rho_checks(series), *_forecast_checks(forecasts)], tables)


def _series(exam: Examination, prediction: Prediction, time: pd.Series) -> pd.DataFrame:
    """Each quantity's mean prediction by year, beside the full fit's. It is geometric where logs are compared."""
    table = exam.problem.observations
    is_log = exam.problem.objective.is_log[:, None]
    both = np.column_stack([prediction.values, exam.best.prediction.values])
    logs = np.log(np.where(both > 0, both, np.nan))
    rows = pd.DataFrame(np.where(is_log, logs, both), columns=["predicted", "with_all_data"])
    rows = rows.assign(quantity=table["quantity"], year=time, is_log=is_log)[exam.problem.objective.weight > 0].dropna()
    means = rows.groupby(["quantity", "year"]).mean()
    were_logs = means.pop("is_log") > 0
    means[were_logs] = np.exp(means[were_logs])
    return means.reset_index()


def mohns_rho(series: pd.DataFrame) -> pd.Series:
    """For each quantity that stays above 0: the mean share by which a refit's last year differs from the full fit's."""
    is_positive = series.groupby("quantity")["with_all_data"].transform("min") > 0
    last = series[series["terminal"] & is_positive]
    return (last["predicted"] / last["with_all_data"] - 1).groupby(last["quantity"], sort=False).mean()


def _rho_checks(series: pd.DataFrame) -> list[Check]:
    checks = []
    for quantity, rho in mohns_rho(series).items():
        verdict = verdict_of(
            not _DOUBTFUL_RHO[0] <= rho <= _DOUBTFUL_RHO[1], not _FAILING_RHO[0] <= rho <= _FAILING_RHO[1]
        )
        finding = (
            f"Without later data, the last year's {str(quantity).replace('_', ' ')} comes out {abs(rho):.1%}"
            f" {'higher' if rho > 0 else 'lower'} on average (Mohn's rho {rho:.3f})."
        )
        advice = (
            f"Expect new data to revise the latest estimates {'down' if rho > 0 else 'up'}. Look for something that has"
            " changed over time, such as a gear, and correct the data or the model for it."
        )
        checks.append(Check("retrospective", str(quantity), rho, verdict, finding, advice, "consistency"))
    return checks


def _forecasts(whole: Problem, forecast: Forecast, end: object, time: pd.Series) -> pd.DataFrame:
    """Of the year after the `end`, beside each series' last value."""
    is_used = whole.objective.weight > 0
    naive = last_value(whole, time, end)
    next_year = time[is_used & (time > end)].min()
    is_next = (time == next_year).fillna(False).to_numpy(bool)
    can_be_tested = is_used & np.isfinite(naive) & ~forecast.arbitrary & ~np.asarray(whole.structure.inputs)
    rows = whole.observations[["quantity", "observed"]]
    rows = rows.assign(year=time, predicted=forecast.prediction.values, naive=naive)
    return rows[is_next & can_be_tested]


def _with_misses(problem: Problem, forecasts: pd.DataFrame) -> pd.DataFrame:
    """They are in logarithms, but for a quantity that can be 0 or less. Rows weigh as they do in the fit."""
    objective = problem.objective
    rows = forecasts.index.to_numpy()
    is_used = objective.weight > 0
    observed = forecasts["observed"].to_numpy(float)

    # Where the model is compared in logarithms, a forecast of 0 is one that could not be made.
    is_observed_nil = is_used & ~(problem.observations["observed"].to_numpy(float) > 0)
    is_forecast_nil = (forecasts["predicted"].to_numpy() <= 0) & ~objective.is_log[rows]
    without_logs = [*objective.quantity[is_observed_nil], *objective.quantity[rows][is_forecast_nil]]
    has_logs = ~np.isin(objective.quantity[rows], without_logs)

    weight = (shares_of(problem.observations, is_used) * np.sqrt(row_weights(problem.observations)))[rows]
    misses = {}
    for column, name in (("predicted", "model_miss"), ("naive", "naive_miss")):
        forecast = forecasts[column].to_numpy()
        miss = np.abs(np.where(has_logs, log_misses(forecast, observed), forecast - observed))
        misses[name] = np.where(np.isfinite(miss), weight * miss, np.nan)
    return forecasts.assign(**misses)


def _forecast_checks(forecasts: pd.DataFrame) -> list[Check]:
    """The value is the mean absolute scaled error."""
    checks = []
    for quantity, asked in forecasts.groupby("quantity", sort=False):
        made = asked.dropna(subset="model_miss")
        ratio = mase(made["model_miss"], made["naive_miss"])
        if len(made) < _FEWEST_FORECASTS or np.isnan(ratio):
            continue
        n_lost = len(asked) - len(made)
        is_clear = chance_of_excess((made["model_miss"] - made["naive_miss"]).to_numpy()) < _CLEAR_CHANCE
        verdict = verdict_of(ratio >= 1 or n_lost, ratio >= 1 and is_clear)
        finding = f"Forecasts of {str(quantity).replace('_', ' ')} miss by {ratio:.2f} times as much as the last value"
        finding += f" does, and {n_lost} of {len(asked)} could not be made." if n_lost else " does."
        advice = "Use the last value as the forecast, until you find what has changed over time that the model lacks."
        checks.append(Check("forecast", str(quantity), ratio, verdict, finding, advice, "prediction"))
    return checks
