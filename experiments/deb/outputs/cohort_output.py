"""A cohort's state, on one date or through its life, as the output of a sensitivity analysis."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
import pandas as pd

from ....calib import Output, Problem
from ....calib.problem.parameters import Values
from ....model.deb import Solver
from ....observations import InputError
from ....observations.errors import listed
from ..cohort_runs import CohortRuns
from ..forecast.known import WINTER
from ..inputs.cohorts import EntryCohort
from ..inputs.targets import OPTIONAL
from ..inputs.timeline import Timeline
from .trajectories import Trajectories, state_columns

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
_FOLLOWED_MONTHS = 48


def cohort_output(
    cohorts: Sequence[EntryCohort], timeline: Timeline, solver: Solver, name: str, where: Mapping[str, object]
) -> Output:
    """`where` has a year_class, and an entry_age unless it is the youngest. With no date, it is a monthly series."""
    if name == WINTER:
        return _first_winter(cohorts, timeline, solver, where)
    if name not in OUTPUTS:
        raise InputError(f'There is no cohort output "{name}". Choose from: {", ".join([*OUTPUTS, WINTER])}.')
    try:
        rest = dict(where)
        year_class = int(str(rest.pop("year_class")))
        text = str(rest.pop("date", "all"))
        date = None if text == "all" else pd.to_datetime(text, format="ISO8601")
        age = rest.pop("entry_age", None)
        if rest:
            raise KeyError
    except (KeyError, ValueError):
        example = f"`year_class={cohorts[0].year_class}, date='{timeline.last:%Y-%m-%d}'`"
        raise InputError(f"A cohort output takes year_class, date and optionally entry_age, as in {example}.") from None
    matching = [
        cohort for cohort in cohorts if cohort.year_class == year_class and str(age) in ("None", str(cohort.age))
    ]
    if not matching:
        raise InputError(f"The study has no such cohort. It has: {listed((cohort.label for cohort in cohorts), 30)}.")
    cohort = matching[0]
    unit = ({"length": "cm", "weight": "g", "energy": "kJ"} | OPTIONAL).get(name)
    label = f"{name}{f' ({unit})' if unit else ''} of {cohort.label}"
    if date is None:
        dates = pd.date_range(cohort.date, timeline.last, freq="MS", name="date")[:_FOLLOWED_MONTHS]
        dates = dates if len(dates) else pd.DatetimeIndex([timeline.last], name="date")
        states = _States([cohort], [timeline.days_of(dates.to_series())], timeline, solver, OUTPUTS[name])
        return Output(label, lambda values, problem=None: pd.Series(states(values, problem), dates))
    if not cohort.date <= date <= timeline.last:
        raise InputError(
            f"{date:%Y-%m-%d} is outside that cohort's span. Use {cohort.date:%Y-%m-%d} to {timeline.last:%Y-%m-%d}."
        )
    states = _States([cohort], [np.array([timeline.day_of(date)])], timeline, solver, OUTPUTS[name])
    return Output(f"{label} on {date:%Y-%m-%d}", lambda values, problem=None: states(values, problem)[0])


def _first_winter(
    cohorts: Sequence[EntryCohort], timeline: Timeline, solver: Solver, where: Mapping[str, object]
) -> Output:
    """The share of each cohort of age 0 that escapes starvation to 31 March, and by default their mean."""
    ends = [(cohort, timeline.hemisphere.first_winters_end(cohort.year_class)) for cohort in cohorts if cohort.age == 0]
    ends = [(cohort, end) for cohort, end in ends if cohort.date <= end <= timeline.last]
    years = [cohort.year_class for cohort, _ in ends]
    asked = str(where.get("year_class", ""))
    if not years:
        raise InputError("No cohort enters at age 0 and has drivers for its first winter. Extend the drivers.")
    if set(where) - {"year_class"} or asked not in ("", "all", *map(str, years)):
        raise InputError(f"{WINTER} takes only a year_class: {listed(years, 30)}, or all for each of them.")
    ends = [(cohort, end) for cohort, end in ends if asked in ("", "all", str(cohort.year_class))]
    days = [np.array([timeline.day_of(end)]) for _, end in ends]
    states = _States([cohort for cohort, _ in ends], days, timeline, solver, OUTPUTS["survival"])
    if asked == "all":
        index = pd.Index(years, name="year_class")
        return Output("first-winter survival", lambda values, problem=None: pd.Series(states(values, problem), index))
    label = f"first-winter survival of year class {asked}" if asked else "mean first-winter survival"
    return Output(label, lambda values, problem=None: states(values, problem).mean())


class _States:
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
        """Under the drivers of that problem, if there is one."""
        timeline = cast(Trajectories, problem.about.details).timeline if problem else self._timeline
        outcome = self._runs(values, timeline.drivers_at(values))
        return state_columns(outcome, self._cohorts, self._days, timeline, values)[self._column]
