"""Past forecasts, each made from only what was known at the end of the year before, or at the time before."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...calib import CalibrationError, Problem
from ...calib.execution.job import Job, checked_budget
from ...calib.methods.fit import fit_within
from ...calib.optimisers.landscape import Landscape
from ...calib.optimisers.optimise import default_budget, smallest_budget
from ...calib.problem.criteria import criterion_of
from ...calib.problem.parameters import Values
from ...observations import Findings, InputError
from .forecaster import Forecaster, outlook_of
from .known import Subject
from .outlook import Evidence, Outlook
from .record import MODEL, WITHOUT_COVARIATES, WITHOUT_MODEL
from .simple_rules import LEVELS
from .time_axis import Time
from .worlds import Parameters, cost_of_parameters, parameters_of

# Gives the study as it stood at a time.
UpTo = Callable[[Time], tuple[Problem, Sequence[Subject]]]
_LEAST_RUNS = 24  # of the model, for one past forecast
# By the subject's label and then by the method: (row, level).
Quantiles = dict[str, dict[str, np.ndarray]]


class Turn(NamedTuple):
    """One year or time to forecast."""

    name: str
    until: Time | None  # the last of what may be known. None if nothing was
    rows: dict[str, pd.DataFrame]  # what was then surveyed, by the subject's label


@dataclass(frozen=True)
class Hindcast:
    """One turn's fit and forecast."""

    turn: Turn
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


def turns_of(subjects: Sequence[Subject], count: int) -> list[Turn]:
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
            turns.append(Turn(str(period), None if before is None else axis.end_of(period - 1), rows))
        else:
            turns.append(Turn(axis.named(period), before, rows))
    return turns


def hindcasts_of(
    subjects: Sequence[Subject], up_to: UpTo, turns: Sequence[Turn], start: Values | None, seed: int
) -> tuple[list[Hindcast], dict[str, str]]:
    """And by name, why any turns were skipped."""
    tasks = []
    skipped = {}
    for turn in turns:
        try:
            tasks.append(_hindcast(subjects, up_to, turn, start, seed))
        except (InputError, CalibrationError) as error:
            skipped[turn.name] = str(error).splitlines()[0]
    return tasks, skipped


def _hindcast(subjects: Sequence[Subject], up_to: UpTo, turn: Turn, start: Values | None, seed: int) -> Hindcast:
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
    return Hindcast(turn, problem, forecasters, start)


def with_budgets(tasks: Sequence[Hindcast], budget: int | None) -> list[Hindcast]:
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
