"""Past forecasts, each made from only what was known at the end of the year before."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....calib import CalibrationError, Problem, Run
from ....calib.errors import Doubt, not_converged
from ....calib.execution.job import Job, Options, checked_budget, start_job
from ....calib.execution.start_values import Offered, accepted, values_of
from ....calib.hold_out.scores import coverage
from ....calib.methods.derive.spread import spread_of
from ....calib.methods.fit import fit_within
from ....calib.methods.validate.leaks import check_unseen
from ....calib.optimisers.landscape import Landscape
from ....calib.optimisers.optimise import default_budget, smallest_budget
from ....calib.problem.criteria import criterion_of
from ....calib.problem.parameters import Values
from ....calib.results.summaries import ValidationSummary
from ....observations import InputError
from ....observations.errors import listed
from .ahead import HOW
from .known import ROW, Known
from .outlook import Forecaster
from .simple_rules import LEVELS, MODEL, beaten_doubts, by_rules, record_of, scored

# Gives the study as it stood on a day.
UpTo = Callable[[pd.Timestamp], tuple[Problem, Known]]


@dataclass(frozen=True)
class _Hindcast:
    """One year's fit and forecast."""

    year: int
    problem: Problem
    known: Known
    rows: pd.DataFrame
    start: Values | None
    quota: int = 0

    @property
    def kept_for_forecast(self) -> int:
        return 2 * len(self.problem.space.names) + 1 + max(2 * self.known.timeline.n_days // 365, 50)

    def made_in(self, job: Job) -> "_Outcome":
        job.evaluator.part = f"for {self.year}"
        run = fit_within(job, self.problem, self.start, self.quota - self.kept_for_forecast)
        rng = np.random.default_rng(job.record["seed"])
        forecaster = Forecaster(self.known, self.rows[ROW], spread_of(self.problem, run, 0), {}, rng)
        job.evaluator.stage = "(forecasting)"
        outlook = forecaster(job.evaluator.map, rng)
        return _Outcome(np.quantile(outlook.surveyed, LEVELS, axis=0).T, bool(run.converged))


class _Outcome(NamedTuple):
    quantiles: np.ndarray  # (row, level)
    has_converged: bool


def rolling_run(
    problem: Problem, known: Known, up_to: UpTo, count: int, budget: int | None, start: Offered, options: Options
) -> Run:
    start = accepted(problem, start)
    first = None if start is None else values_of(problem, start)
    tasks, skipped = _hindcasts(known, up_to, count, first)
    _check_some_left(tasks, skipped)
    landscapes = [Landscape(criterion_of(task.problem)) for task in tasks]
    least = max(
        smallest_budget(landscape) + task.kept_for_forecast for landscape, task in zip(landscapes, tasks, strict=True)
    )
    # By default each has what `fit` would give it, so that it depends on nothing later.
    quotas = [
        default_budget(landscape) + task.kept_for_forecast for landscape, task in zip(landscapes, tasks, strict=True)
    ]
    if budget is not None:
        quotas = [checked_budget(budget, least * len(tasks)) // len(tasks)] * len(tasks)
    tasks = [replace(task, quota=quota) for task, quota in zip(tasks, quotas, strict=True)]
    check_unseen(problem, start, (problem.observations["date"] >= tasks[0].rows["date"].min()).to_numpy())
    years = [task.year for task in tasks]
    drawn = "Later food and temperature were drawn together, a whole year at a time, from the earlier years."
    methods = {**problem.about.methods, "Forecast": f"{drawn} {HOW}"}
    problem = problem.changed(about=replace(problem.about, methods=methods, cautions=None))
    settings = {"rolling": count, "years": years, "start": first or {}}
    with start_job(problem, "validate", settings, budget or sum(quotas), options) as job:
        outcomes = {}
        for task in tasks:
            try:
                outcomes[task.year] = task.made_in(job)
            except CalibrationError as error:  # as when the first few surveys cannot show their own scatter
                skipped[task.year] = str(error)
        tasks = [task for task in tasks if task.year not in skipped]
        _check_some_left(tasks, skipped)
        years = [task.year for task in tasks]
        doubts = _skipped_doubts(years, skipped)
        rows = pd.concat([task.rows for task in tasks], ignore_index=True)
        quantiles = {MODEL: np.vstack([outcomes[year].quantiles for year in years]), **by_rules(known.surveyed, rows)}
        forecasts = scored(rows, quantiles)
        of_model = forecasts[forecasts["method"] == MODEL]
        if of_model.empty:
            raise InputError("No survey of those years could be forecast from the earlier ones. Add earlier surveys.")
        unfinished = [year for year in years if not outcomes[year].has_converged]
        if unfinished:
            text = f"the refits for {listed(unfinished, 20)} used their share of the budget unfinished."
            doubts.append(not_converged(f"{text} Try `budget={4 * job.evaluator.budget}`."))
        record = record_of(forecasts, ["quantity"])
        summary = ValidationSummary(
            rolling=len(tasks),
            criterion=landscapes[0].criterion.name,
            n_observations=len(of_model),
            n_unpredicted=len(rows) - len(of_model),
            coverage_90=coverage(of_model["observed"], of_model["q5"], of_model["q95"]),
            misses=dict(record[record["method"] == MODEL][["quantity", "miss"]].to_numpy().tolist()),
        )
        tables = {"record": record, "record_by_age": record_of(forecasts, ["quantity", "age"])}
        tables["past_forecasts"] = forecasts.reset_index(drop=True)
        return job.finish(problem.space.values(first), summary, tables, doubts + beaten_doubts(record))


def _hindcasts(known: Known, up_to: UpTo, count: int, start: Values | None) -> tuple[list[_Hindcast], dict[int, str]]:
    """And by year, why any were skipped."""
    if count < 1:
        raise InputError(f"rolling is {count}. Go back 1 year or more.")
    hemisphere = known.timeline.hemisphere
    tasks = []
    skipped = dict[int, str]()
    for year, rows in list(known.surveyed.groupby(hemisphere.year(known.surveyed["date"])))[-count:]:
        try:
            problem, then = up_to(hemisphere.last_day(year - 1))
            then.timeline.real_years()
            criterion_of(problem)
        except (InputError, CalibrationError) as error:
            skipped[year] = str(error).splitlines()[0]
        else:
            first = start and {name: start[name] for name in problem.space.names if name in start}
            tasks.append(_Hindcast(int(year), problem, then, rows, first))
    return tasks, skipped


def _why_skipped(skipped: dict[int, str]) -> str:
    last = max(skipped)
    return f"Too little was known to forecast {listed(sorted(skipped), 20)}. Before {last}: {skipped[last]}"


def _check_some_left(tasks: list[_Hindcast], skipped: dict[int, str]) -> None:
    if not tasks:
        raise InputError(_why_skipped(skipped))


def _skipped_doubts(years: list[int], skipped: dict[int, str]) -> list[Doubt]:
    if not skipped:
        return []
    n_later = sum(year > max(skipped) for year in years)
    advice = f" Or go back fewer years, with `rolling={n_later}`." if n_later else ""
    return [Doubt("years-not-forecast", _why_skipped(skipped) + advice)]
