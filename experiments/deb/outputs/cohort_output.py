"""A cohort's state, on one date or through its life, as the output of a sensitivity analysis."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from ....calib import Output, Problem
from ....calib.problem.parameters import Values
from ....model.deb import Solver
from ....observations import InputError
from ....observations.errors import listed
from ..cohort_runs import CohortRuns
from ..forecast.expectations import WINTER
from ..inputs.cohorts import EntryCohort
from ..inputs.targets import OPTIONAL
from ..inputs.timeline import Timeline
from .trajectories import Trajectories, state_columns

# By the name that a user gives, the column of `state_columns`.
OUTPUTS = {
    "length": "length_cm",
    "weight": "weight_g",
    "energy": "energy_kj",
    "reserve_ratio": "reserve_ratio",
    "survival": "starvation_survival",
    "abundance": "abundance",
    "energy_density": "energy_density_kj_g",
    "fat": "fat_pct",
    "length_sd": "length_sd_cm",
}
_UNITS = {"length": "cm", "weight": "g", "energy": "kJ"} | OPTIONAL
_FOLLOWED_MONTHS = 48


class _Choice(NamedTuple):
    """Which cohort a user asks about, and when."""

    year_class: int
    entry_age: str  # "None" for the youngest
    date: pd.Timestamp | None  # None for every month


def cohort_output(
    cohorts: Sequence[EntryCohort], timeline: Timeline, solver: Solver, name: str, where: Mapping[str, object]
) -> Output:
    """One of the OUTPUTS of a cohort, or else first-winter survival.

    `where` has a year_class, and an entry_age unless it is the youngest. With no date, it is a monthly series.
    """
    if name == WINTER:
        return _first_winter(cohorts, timeline, solver, where)
    if name not in OUTPUTS:
        raise InputError(f'There is no cohort output "{name}". Choose from: {", ".join([*OUTPUTS, WINTER])}.')
    choice = _choice_in(where)
    if choice is None:
        example = f"`year_class={cohorts[0].year_class}, date='{timeline.last:%Y-%m-%d}'`"
        raise InputError(f"A cohort output takes year_class, date and optionally entry_age, as in {example}.")
    cohort = _chosen_cohort(cohorts, choice)
    quantity = f"{name} ({_UNITS[name]})" if name in _UNITS else name
    label = f"{quantity} of {cohort.label}"
    if choice.date is None:
        return _monthly(label, OUTPUTS[name], cohort, timeline, solver)
    return _on_date(label, OUTPUTS[name], cohort, choice.date, timeline, solver)


def _choice_in(where: Mapping[str, object]) -> _Choice | None:
    """None if a key is missing or unknown, or if its value cannot be read."""
    if "year_class" not in where or set(where) - set(_Choice._fields):
        return None
    date_text = str(where.get("date", "all"))
    try:
        year_class = int(str(where["year_class"]))
        date = None if date_text == "all" else pd.to_datetime(date_text, format="ISO8601")
    except ValueError:
        return None
    if date is pd.NaT:  # as for an empty date
        return None
    return _Choice(year_class, str(where.get("entry_age")), date)


def _chosen_cohort(cohorts: Sequence[EntryCohort], choice: _Choice) -> EntryCohort:
    for cohort in cohorts:
        if cohort.year_class == choice.year_class and choice.entry_age in ("None", str(cohort.age)):
            return cohort
    labels = [cohort.label for cohort in cohorts]
    raise InputError(f"The study has no such cohort. It has: {listed(labels, 30)}.")


def _monthly(label: str, column: str, cohort: EntryCohort, timeline: Timeline, solver: Solver) -> Output:
    """A state on the first of each month after the cohort's entry, or on the drivers' last day if they end sooner."""
    dates = pd.date_range(cohort.date, timeline.last, freq="MS", name="date")[:_FOLLOWED_MONTHS]
    if dates.empty:
        dates = pd.DatetimeIndex([timeline.last], name="date")
    days = timeline.days_of(dates.to_series())
    states = _States([cohort], [days], timeline, solver, column)
    return Output(label, lambda values, problem=None: pd.Series(states(values, problem), dates))


def _on_date(
    label: str, column: str, cohort: EntryCohort, date: pd.Timestamp, timeline: Timeline, solver: Solver
) -> Output:
    """A state on one date, which must lie between the cohort's entry and the end of the drivers."""
    if not cohort.date <= date <= timeline.last:
        raise InputError(
            f"{date:%Y-%m-%d} is outside that cohort's span. Use {cohort.date:%Y-%m-%d} to {timeline.last:%Y-%m-%d}."
        )
    days = np.array([timeline.day_of(date)])
    states = _States([cohort], [days], timeline, solver, column)
    return Output(f"{label} on {date:%Y-%m-%d}", lambda values, problem=None: states(values, problem)[0])


def _first_winter(
    cohorts: Sequence[EntryCohort], timeline: Timeline, solver: Solver, where: Mapping[str, object]
) -> Output:
    """The share of each cohort of age 0 that escapes starvation to 31 March, and by default their mean."""
    winters_end = timeline.hemisphere.first_winters_end
    followed = []
    for cohort in cohorts:
        if cohort.age == 0 and cohort.date <= winters_end(cohort.year_class) <= timeline.last:
            followed.append(cohort)
    if not followed:
        raise InputError("No cohort enters at age 0 and has drivers for its first winter. Extend the drivers.")

    years = [cohort.year_class for cohort in followed]
    asked = str(where.get("year_class", ""))
    if asked not in ("", "all"):
        followed = [cohort for cohort in followed if str(cohort.year_class) == asked]
    has_other_keys = any(key != "year_class" for key in where)
    if has_other_keys or not followed:
        raise InputError(f"{WINTER} takes only a year_class: {listed(years, 30)}, or all for each of them.")

    last_days = [timeline.day_of(winters_end(cohort.year_class)) for cohort in followed]
    days = [np.array([day]) for day in last_days]
    states = _States(followed, days, timeline, solver, OUTPUTS["survival"])
    if asked == "all":
        index = pd.Index(years, name="year_class")
        return Output("first-winter survival", lambda values, problem=None: pd.Series(states(values, problem), index))
    label = f"first-winter survival of year class {asked}" if asked else "mean first-winter survival"
    return Output(label, lambda values, problem=None: states(values, problem).mean())


class _States:
    """One column of `state_columns`, for some cohorts on their own `days`, as a function of the parameters."""

    def __init__(
        self,
        cohorts: Sequence[EntryCohort],
        days: Sequence[np.ndarray],
        timeline: Timeline,
        solver: Solver,
        column: str,
    ) -> None:
        self._cohorts = cohorts
        self._days = days
        self._timeline = timeline
        self._column = column
        self._runs = CohortRuns(cohorts, days, timeline, solver)

    def __call__(self, values: Values, problem: Problem | None) -> np.ndarray:
        """The states at these values. If a problem is given, they are under its drivers."""
        timeline = self._timeline
        if problem is not None:
            timeline = cast(Trajectories, problem.about.details).timeline
        outcome = self._runs(values, timeline.drivers_at(values))
        return state_columns(outcome, self._cohorts, self._days, timeline, values)[self._column]
