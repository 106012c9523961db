"""Past forecasts, each made from only what was known at the end of the year before, or at the time before."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...calib import CalibrationError, Problem, Run
from ...calib.errors import Doubt, not_converged
from ...calib.execution.job import Job, Options, checked_budget, checked_seed, start_job
from ...calib.execution.start_values import Given, Offered, accepted, values_of
from ...calib.hold_out.scores import coverage
from ...calib.methods.fit import fit_within
from ...calib.methods.validate.leaks import check_unseen
from ...calib.optimisers.landscape import Landscape
from ...calib.optimisers.optimise import default_budget, smallest_budget
from ...calib.problem.criteria import criterion_of
from ...calib.problem.parameters import Values
from ...calib.results.summaries import ValidationSummary
from ...observations import Findings, InputError
from ...observations.errors import listed
from .ahead import with_method
from .forecaster import Forecaster
from .known import Known, Subject
from .outlook import Evidence, Outlook, outlook_of
from .record import MODEL, WITHOUT_COVARIATES, WITHOUT_MODEL, beaten_doubts, record_of, scored
from .results import stacked, with_label
from .simple_rules import LEVELS, quantiles_by_rules
from .time_axis import Time
from .worlds import Parameters, cost_of_parameters, parameters_of

# Gives the study as it stood at a time.
UpTo = Callable[[Time], tuple[Problem, Sequence[Subject]]]
_LEAST_RUNS = 24  # of the model, for one past forecast
# By the subject's label and then by the method: (row, level).
Quantiles = dict[str, dict[str, np.ndarray]]


class _Turn(NamedTuple):
    """One year or time to forecast."""

    name: str
    until: Time | None  # the last of what may be known. None if nothing was
    rows: dict[str, pd.DataFrame]  # what was then surveyed, by the subject's label


@dataclass(frozen=True)
class _Hindcast:
    """One turn's fit and forecast."""

    turn: _Turn
    problem: Problem | None  # None if there is no model to fit
    forecasters: Sequence[Forecaster]
    start: Values | None
    for_fit: int = 0  # the most evaluations
    quota: int = 0  # in all

    @property
    def for_forecasts(self) -> int:
        return sum(forecaster.cost(_LEAST_RUNS) for forecaster in self.forecasters)

    def made_in(self, job: Job) -> tuple[Quantiles, bool]:
        """And whether its fit converged."""
        job.evaluator.part = f"for {self.turn.name}"
        parameters = Parameters({})
        has_converged = True
        if self.problem and self.problem.exact:
            values = self.problem.values()
            observed = self.problem.observations["observed"].to_numpy(float)
            parameters = Parameters(values | self.problem.exact(values, observed, self.problem.space))
        elif self.problem:
            with job.evaluator.limited_to(self.quota - self.for_forecasts):
                run = fit_within(job, self.problem, self.start, self.for_fit)
                # Each turn has the same random numbers, so that it depends on no other.
                afresh = replace(job, rng=np.random.default_rng(job.record["seed"]))
                parameters = parameters_of(self.problem, run, self.for_forecasts, afresh)
            has_converged = run.converged is not False

        quantiles = {}
        for forecaster in self.forecasters:
            known, label, _ = forecaster.subject
            outlook, _ = forecaster.outlook(parameters, _LEAST_RUNS, job)
            quantiles[label] = {MODEL: _quantiles(outlook)}
            if known.mechanism or known.covariates is not None:
                alone = outlook_of(known.from_surveys_alone(), forecaster.later, Evidence(), job.record["seed"])
                quantiles[label][WITHOUT_MODEL if known.mechanism else WITHOUT_COVARIATES] = _quantiles(alone)
        return quantiles, has_converged


def _quantiles(outlook: Outlook) -> np.ndarray:
    return np.quantile(outlook.surveyed, LEVELS, axis=0).T


def rolling_run(
    problem: Problem,
    subjects: Sequence[Subject],
    up_to: UpTo,
    count: int,
    budget: int | None,
    start: Offered,
    options: Options,
) -> Run:
    start = accepted(problem, start)
    first = None if start is None else values_of(problem, start)
    tasks, skipped = _hindcasts(subjects, up_to, _turns(subjects, count), first, checked_seed(options.seed))
    _check_some_left(tasks, skipped)
    tasks = _with_budgets(tasks, budget)
    _check_start(problem, start, tasks)
    described = with_method(problem, tasks[-1].forecasters)
    described = described.changed(about=replace(described.about, cautions=None))
    period = subjects[0].known.time.period
    names = [int(task.turn.name) if period == "year" else task.turn.name for task in tasks]
    settings = {"rolling": count, "years": names, "start": first or {}}
    total = budget or max(sum(task.quota for task in tasks), 1)
    with start_job(described, "validate", settings, total, options, minds_noise=False) as job:
        made: list[tuple[_Hindcast, Quantiles]] = []
        unfinished = []
        for task in tasks:
            try:
                quantiles, has_converged = task.made_in(job)
            except CalibrationError as error:  # as when the first few surveys cannot show their own scatter
                skipped[task.turn.name] = str(error)
                continue
            made.append((task, quantiles))
            if not has_converged:
                unfinished.append(task.turn.name)
        _check_some_left(made, skipped)

        doubts = _skipped_doubts(_turns(subjects, count), skipped)
        if unfinished:
            text = f"the refits for {listed(unfinished, 20)} used their share of the budget unfinished."
            doubts.append(not_converged(f"{text} Try `budget={4 * job.evaluator.budget}`."))
        forecasts, n_rows = _scored(subjects, made)
        of_model = forecasts[forecasts["method"] == MODEL]
        if of_model.empty:
            raise InputError("None of those surveys could be forecast from the earlier ones. Add earlier surveys.")
        what = ["study", "quantity"] if subjects[0].label else ["quantity"]
        tables = {"record": record_of(forecasts, what)}
        if any(subject.known.has_ages for subject in subjects):
            tables["record_by_age"] = record_of(forecasts.dropna(subset="year_class"), [*what, "age"])
        tables["past_forecasts"] = forecasts.reset_index(drop=True)

        record = tables["record"][tables["record"]["method"] == MODEL]
        summary = ValidationSummary(
            rolling=len(made),
            period=period,
            n_observations=len(of_model),
            n_unpredicted=n_rows - len(of_model),
            coverage_90=coverage(of_model["observed"], of_model["q5"], of_model["q95"]),
            misses=dict(zip(record[what].agg(" ".join, axis=1), record["miss"], strict=True)),
        )
        if tasks[-1].problem:
            summary["criterion"] = criterion_of(tasks[-1].problem).name
        return job.finish(problem.space.values(first), summary, tables, doubts + beaten_doubts(tables["record"]))


def _turns(subjects: Sequence[Subject], count: int) -> list[_Turn]:
    """The last so many years that have a survey, or else times."""
    if count < 1:
        raise InputError(f"rolling is {count}. Go back 1 year or more.")
    axis = subjects[0].known.time
    if any(subject.known.time[1:] != axis[1:] for subject in subjects):
        raise InputError("These studies count time in different ways, so they cannot go back together. Validate each.")
    periods = {}
    for known, label, _ in subjects:
        periods[label] = pd.Series(axis.years(known.times), known.times.index) if axis.is_yearly else known.times
    in_order = pd.concat(periods.values()).drop_duplicates().sort_values().tolist()
    turns = []
    for before, period in list(zip([None, *in_order], in_order, strict=False))[-count:]:
        rows = {label: known.surveyed[periods[label] == period] for known, label, _ in subjects}
        if axis.is_yearly:
            turns.append(_Turn(str(period), None if before is None else axis.end_of(period - 1), rows))
        else:
            turns.append(_Turn(axis.named(period), before, rows))
    return turns


def _hindcasts(
    subjects: Sequence[Subject], up_to: UpTo, turns: Sequence[_Turn], start: Values | None, seed: int
) -> tuple[list[_Hindcast], dict[str, str]]:
    """And by name, why any turns were skipped."""
    tasks = []
    skipped = {}
    for turn in turns:
        try:
            tasks.append(_hindcast(subjects, up_to, turn, start, seed))
        except (InputError, CalibrationError) as error:
            skipped[turn.name] = str(error).splitlines()[0]
    return tasks, skipped


def _hindcast(subjects: Sequence[Subject], up_to: UpTo, turn: _Turn, start: Values | None, seed: int) -> _Hindcast:
    until = turn.until
    if until is None:
        raise InputError("There was no earlier survey.")
    problem = None
    values: Values = {}
    if any(subject.known.mechanism for subject in subjects):
        problem, subjects = up_to(until)
        if any(subject.known.origin > until for subject in subjects):
            raise InputError("One of these studies cannot be read as it stood earlier. Validate the others alone.")
        criterion_of(problem)
        values = problem.values()
        start = start and {name: start[name] for name in problem.space.names if name in start}

    forecasters = []
    for subject in subjects:
        known = subject.known.up_to(until)
        rows = turn.rows[subject.label]
        if len(rows) and len(known.surveyed):
            then = subject._replace(known=known)
            forecasters.append(Forecaster(then, rows.filter(known.keys), values, (), Findings(), seed))
    if not forecasters:
        raise InputError("There was no earlier survey.")
    return _Hindcast(turn, problem, forecasters, start)


def _with_budgets(tasks: Sequence[_Hindcast], budget: int | None) -> list[_Hindcast]:
    """By default each fit has what `fit` would give it, so that it depends on nothing later."""
    budgeted = []
    least = 0
    for task in tasks:
        if task.problem and not task.problem.exact:
            landscape = Landscape(criterion_of(task.problem))
            least = max(least, smallest_budget(landscape) + task.for_forecasts)
            for_fit = default_budget(landscape)
            task = replace(task, for_fit=for_fit, quota=for_fit + cost_of_parameters(task.problem))
        least = max(least, task.for_forecasts)
        budgeted.append(replace(task, quota=task.quota + task.for_forecasts))
    if budget is None:
        return budgeted
    share = checked_budget(budget, least * len(tasks)) // len(tasks)
    return [replace(task, for_fit=share - task.for_forecasts, quota=share) for task in tasks]


def _check_start(problem: Problem, start: Given, tasks: Sequence[_Hindcast]) -> None:
    """Refuses a run that saw any observation that the earliest fit lacks."""
    if start is None or tasks[0].problem is None:
        return
    columns = ["quantity", "observed"]
    kept = pd.MultiIndex.from_frame(tasks[0].problem.observations[columns])
    check_unseen(problem, start, ~pd.MultiIndex.from_frame(problem.observations[columns]).isin(kept))


def _scored(subjects: Sequence[Subject], made: Sequence[tuple[_Hindcast, Quantiles]]) -> tuple[pd.DataFrame, int]:
    """Every method's forecasts, with one index for each surveyed row. And the number of those rows."""
    parts = []
    n_rows = 0
    for known, label, _ in subjects:
        of_subject = [(task.turn.rows[label], quantiles[label]) for task, quantiles in made if label in quantiles]
        if not of_subject:
            continue
        rows = pd.concat([rows for rows, _ in of_subject])[[*known.keys, "observed"]]
        rows.index = n_rows + np.arange(len(rows))
        n_rows += len(rows)
        parts.append(with_label(_of_subject(known, rows, [quantiles for _, quantiles in of_subject]), label))
    return stacked(parts), n_rows


def _of_subject(known: Known, rows: pd.DataFrame, by_turn: Sequence[dict[str, np.ndarray]]) -> pd.DataFrame:
    quantiles = {method: np.vstack([of_turn[method] for of_turn in by_turn]) for method in by_turn[0]}
    return scored(known, rows, quantiles | quantiles_by_rules(known, rows))


def _why_skipped(skipped: dict[str, str]) -> str:
    last = list(skipped)[-1]
    return f"Too little was known to forecast {listed(skipped, 20)}. Before {last}: {skipped[last]}"


def _check_some_left(tasks: Sequence[object], skipped: dict[str, str]) -> None:
    if not tasks:
        raise InputError(_why_skipped(skipped))


def _skipped_doubts(turns: Sequence[_Turn], skipped: dict[str, str]) -> list[Doubt]:
    if not skipped:
        return []
    names = [turn.name for turn in turns]
    in_order = {name: skipped[name] for name in names if name in skipped}
    n_later = len(names) - 1 - names.index(list(in_order)[-1])
    advice = f" Or go back less far, with `rolling={n_later}`." if n_later else ""
    return [Doubt("years-not-forecast", _why_skipped(in_order) + advice)]
