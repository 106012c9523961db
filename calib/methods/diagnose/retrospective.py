"""Refits without the last years: how their estimates were later revised, and how they forecast the year after.

Each such refit is a peel. For each quantity, Mohn's rho (Mohn 1999) is the mean over the peels of

    the peel's prediction for its last year / the full fit's for that year - 1

Each peel's forecast of the year after is a hindcast. Those are scored by MASE, as in `hold_out/scores.py`.
"""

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
_CLEAR_CHANCE = 0.01  # a p-value, below which the hindcasts are clearly worse than the last value
# The rules of thumb of Hurtado-Ferro et al. (2015), for long-lived and for short-lived stocks.
_DOUBTFUL_RHO = (-0.15, 0.20)
_FAILING_RHO = (-0.22, 0.30)

_Peels = Sequence[tuple[object, Forecast]]  # the last time that each kept, and its forecast


def retrospective(exam: Examination, time: pd.Series | None, last_times: Sequence[object]) -> Section:
    """Refits up to each of the `last_times`. Each quantity gets a check of Mohn's rho, and one of its hindcasts."""
    if time is None:
        return _skipped("the data have no year or date. Name a column of times, as with `time='day'`")
    if not last_times:
        return _skipped(f"they need data from more than {FEWEST_KEPT_YEARS} years")

    problem = exam.problem
    peels = _refit_peels(exam, time, last_times)
    series = _series_table(exam, peels, time)
    tables = {"retrospective": series, "peels": _values_table(problem, peels)}
    checks = _rho_checks(series)
    if problem.kind.has_likelihood and not exam.residuals():
        text = "Forecasts were not scored, as the likelihood does not take the predictions for typical observations."
        return Section(checks, tables, [text])

    hindcasts = pd.concat([_hindcasts(exam, forecast, last_time, time) for last_time, forecast in peels])
    hindcasts = _with_misses(problem, hindcasts)
    tables["hindcasts"] = hindcasts.reset_index(drop=True)
    return Section(checks + _hindcast_checks(hindcasts), tables)


def _skipped(why: str) -> Section:
    return Section(skipped=[f"The retrospective analysis and its forecasts were skipped: {why}."])


def _up_to(exam: Examination, time: pd.Series, last_time: object) -> Problem:
    return exam.without((time > last_time).fillna(False).to_numpy(bool))


def _refit_peels(exam: Examination, time: pd.Series, last_times: Sequence[object]) -> _Peels:
    problems = [_up_to(exam, time, last_time) for last_time in last_times]
    # The fit has seen the years that are left out, so its values are the last resort.
    refits = exam.refit("retrospective", problems, exam.other_starts())

    evaluator = exam.job.evaluator
    peels = []
    with evaluator.limited_to(evaluator.remaining // 4):
        for last_time, kept, refit in zip(last_times, problems, refits, strict=True):
            forecast = forecast_from(exam.criterion.on(kept), refit.values, refit.prediction, evaluator)
            peels.append((last_time, forecast))
    return peels


def _values_table(problem: Problem, peels: _Peels) -> pd.DataFrame:
    """A row for each peel, with its values."""
    names = problem.space.names
    rows = []
    for last_time, forecast in peels:
        values = [forecast.values[name] for name in names]
        rows.append((last_time, *values))
    return pd.DataFrame(rows, columns=[unused_name("last_year", names), *names])


def _series_table(exam: Examination, peels: _Peels, time: pd.Series) -> pd.DataFrame:
    """The yearly means of the full fit, as peel 0, and of each peel up to its last year, which is `terminal`."""
    parts = [_yearly_means(exam, exam.best.prediction, time).assign(peel=0, terminal=False)]
    for number, (last_time, forecast) in enumerate(peels, start=1):
        means = _yearly_means(exam, forecast.prediction, time.where(time <= last_time))
        is_terminal = means["year"] == last_time
        parts.append(means.astype({"year": time.dtype}).assign(peel=number, terminal=is_terminal))
    return pd.concat(parts, ignore_index=True)


def _yearly_means(exam: Examination, prediction: Prediction, time: pd.Series) -> pd.DataFrame:
    """Each quantity's mean prediction by year, beside the full fit's. It is geometric where logs are compared."""
    objective = exam.problem.objective
    is_log = objective.is_log[:, None]
    both = np.column_stack([prediction.values, exam.best.prediction.values])
    logs = np.log(np.where(both > 0, both, np.nan))
    rows = pd.DataFrame(np.where(is_log, logs, both), columns=["predicted", "with_all_data"])
    rows = rows.assign(quantity=exam.problem.observations["quantity"], year=time, is_log=is_log)
    rows = rows[objective.weight > 0].dropna()

    means = rows.groupby(["quantity", "year"]).mean()
    are_logs = means.pop("is_log") > 0
    means[are_logs] = np.exp(means[are_logs])
    return means.reset_index()


def _mohns_rho(series: pd.DataFrame) -> pd.Series:
    """For each quantity that stays above 0."""
    is_positive = series.groupby("quantity")["with_all_data"].transform("min") > 0
    terminal = series[series["terminal"] & is_positive]
    revisions = terminal["predicted"] / terminal["with_all_data"] - 1
    return revisions.groupby(terminal["quantity"], sort=False).mean()


def _rho_checks(series: pd.DataFrame) -> list[Check]:
    checks = []
    for quantity, rho in _mohns_rho(series).items():
        is_doubtful = not _DOUBTFUL_RHO[0] <= rho <= _DOUBTFUL_RHO[1]
        fails = not _FAILING_RHO[0] <= rho <= _FAILING_RHO[1]
        bias = "higher" if rho > 0 else "lower"
        revision = "down" if rho > 0 else "up"
        finding = (
            f"Without later data, the last year's {str(quantity).replace('_', ' ')} comes out {abs(rho):.1%}"
            f" {bias} on average (Mohn's rho {rho:.3f}), so new data tend to revise the latest estimates {revision}."
        )
        advice = (
            "Look for something that has changed over time, such as a gear, and correct the data or the model for it."
        )
        verdict = verdict_of(is_doubtful, fails)
        checks.append(Check("retrospective", str(quantity), rho, verdict, finding, advice, "consistency"))
    return checks


def _hindcasts(exam: Examination, forecast: Forecast, last_time: object, time: pd.Series) -> pd.DataFrame:
    """One peel's forecasts of the year after its last, beside each series' last value."""
    problem = exam.problem
    predicted = forecast.prediction.values
    if problem.kind.has_likelihood:  # errors that linger carry over from the kept rows, as they do in `validate`
        likelihood = _up_to(exam, time, last_time).likelihood
        with np.errstate(all="ignore"):
            spreads = likelihood.best(forecast.prediction, forecast.values)
            predicted = likelihood.expected(forecast.values | spreads, forecast.prediction)
    is_used = problem.objective.weight > 0
    naive = last_value(problem, time, last_time)
    next_time = time[is_used & (time > last_time)].min()
    is_next = (time == next_time).fillna(False).to_numpy(bool)
    is_input = np.asarray(problem.structure.inputs)
    can_be_tested = is_used & np.isfinite(naive) & ~forecast.arbitrary & ~is_input
    rows = problem.observations[["quantity", "observed"]]
    rows = rows.assign(year=time, predicted=predicted, naive=naive)
    return rows[is_next & can_be_tested]


def _with_misses(problem: Problem, hindcasts: pd.DataFrame) -> pd.DataFrame:
    """Adds the absolute misses of the model and of the last value. Rows weigh as they do in the fit."""
    table = problem.observations
    shares = shares_of(table, problem.objective.weight > 0)
    weights = (shares * np.sqrt(row_weights(table)))[hindcasts.index.to_numpy()]
    observed = hindcasts["observed"].to_numpy(float)
    has_logs = _has_logs(problem, hindcasts)
    misses = {}
    for column, miss_column in (("predicted", "model_miss"), ("naive", "naive_miss")):
        forecast = hindcasts[column].to_numpy()
        miss = np.abs(np.where(has_logs, log_misses(forecast, observed), forecast - observed))
        misses[miss_column] = np.where(np.isfinite(miss), weights * miss, np.nan)
    return hindcasts.assign(**misses)


def _has_logs(problem: Problem, hindcasts: pd.DataFrame) -> np.ndarray:
    """For each hindcast, whether its miss can be a log ratio: not if its quantity is ever 0 or less."""
    objective = problem.objective
    rows = hindcasts.index.to_numpy()
    quantities = objective.quantity[rows]
    is_positive = problem.observations["observed"].to_numpy(float) > 0
    is_observed_nil = (objective.weight > 0) & ~is_positive
    # Where the model is compared in logarithms, a forecast of 0 is one that could not be made.
    is_forecast_nil = (hindcasts["predicted"].to_numpy() <= 0) & ~objective.is_log[rows]
    without_logs = [*objective.quantity[is_observed_nil], *quantities[is_forecast_nil]]
    return ~np.isin(quantities, without_logs)


def _hindcast_checks(hindcasts: pd.DataFrame) -> list[Check]:
    """A check for each quantity that has enough of them. Its value is the mean absolute scaled error."""
    checks = []
    for quantity, asked in hindcasts.groupby("quantity", sort=False):
        made = asked.dropna(subset="model_miss")
        ratio = mase(made["model_miss"], made["naive_miss"])
        if len(made) < _FEWEST_FORECASTS or np.isnan(ratio):
            continue
        n_lost = len(asked) - len(made)
        excesses = (made["model_miss"] - made["naive_miss"]).to_numpy()
        is_worse = ratio >= 1
        is_clear = chance_of_excess(excesses) < _CLEAR_CHANCE
        verdict = verdict_of(is_worse or n_lost > 0, fails=is_worse and is_clear)

        name = str(quantity).replace("_", " ")
        finding = f"Forecasts of {name} miss by {ratio:.2f} times as much as the last value does"
        if n_lost:
            finding += f", and {n_lost} of {len(asked)} could not be made"
        advice = "Use the last value as the forecast, until you find what has changed over time that the model lacks."
        checks.append(Check("forecast", str(quantity), ratio, verdict, f"{finding}.", advice, "prediction"))
    return checks
