"""The paper's experiments on the observed years: first-year mortality, the part each driver played, and diet."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....calib.problem import Tables
from ....calib.problem.parameters import Values
from ....model.deb import diet
from ....observations import InputError
from ..cohort_runs import CohortRuns, physiology_of
from ..inputs.timeline import FOOD, TEMPERATURES, Timeline
from ..outputs.trajectories import FOLLOWED_DAYS, state_columns, state_index
from ..study import EnergyBudgetStudy
from .climate import OtherYears, is_as_published
from .recruits import recruits

LAST_DAY_OF_WINTER = 91  # 31 March in a leap year
DIET_MONTHS = (4, 5, 6, 7)  # in the north
_CHANGES = {"length_cm": "length_change_pct", "weight_g": "weight_change_pct", "energy_kj": "energy_change_pct"}
# For each experiment, the name of each case and the drivers that it averages over the years.
_MORTALITY_CASES = {"observed": (), "mean_temperature": TEMPERATURES, "mean_food": FOOD}
_DRIVER_CASES = {
    "observed": (),
    "mean_temperature": TEMPERATURES,
    "mean_large_copepods": FOOD[:1],
    "mean_small_copepods": FOOD[1:],
}


class Mortality:
    """Deaths from entry to the end of winter, as shares of those alive at entry. Each day, starvation comes first."""

    def __init__(self, study: EnergyBudgetStudy, as_published: bool | None = None) -> None:
        timeline = study.timeline
        hemisphere = timeline.hemisphere
        self._cohorts = []
        days = []
        for cohort in recruits(study.cohorts):
            last_day = _last_day_of_first_winter(cohort.year_class, timeline)
            if last_day is not None:
                self._cohorts.append(cohort)
                days.append(np.arange(timeline.day_of(cohort.date), last_day + 1))
        if not self._cohorts:
            raise InputError(f"The drivers end before any age-0 cohort's first {hemisphere.named(3, 31)}. Extend them.")
        n_days = [len(of_cohort) for of_cohort in days]
        self._edges = np.cumsum(n_days)[:-1]  # between one cohort's rows of an outcome and the next one's
        self._runs = CohortRuns(self._cohorts, days, timeline, study.solver)
        self._other_years = OtherYears(timeline, is_as_published(study, as_published))
        self.description = (
            f"We followed each age-0 cohort from its entry to the next {hemisphere.named(3, 31)}, and split its deaths"
            " into starvation and background mortality, with starvation taken first on each day. We did so with the"
            f" observed drivers, with average temperatures, and with average food. {self._other_years.description}"
        )

    def __call__(self, values: Values) -> Tables:
        alive_at_entry = self._runs.alive_at_entry(values)
        rows = []
        for case, replaced in _MORTALITY_CASES.items():
            numbers_left = self._mean_numbers_left(values, replaced)
            for cohort, left, is_alive in zip(self._cohorts, numbers_left, alive_at_entry, strict=True):
                entered = cohort.classes["number"].to_numpy()[is_alive].sum()
                total, starved = _shares_dead(left / entered, values[f"survival[{cohort.year_class}]"])
                rows.append((cohort.year_class, case, 100 * total, 100 * starved, 100 * (total - starved)))
        table = pd.DataFrame(rows, columns=["cohort", "drivers", "total_pct", "starvation_pct", "background_pct"])
        table = table.sort_values("cohort", kind="stable")
        return {"mortality": table.set_index(["cohort", "drivers"])}

    def _mean_numbers_left(self, values: Values, replaced: Collection[str]) -> list[np.ndarray]:
        """For each cohort, the number that starvation leaves on each day, with the `replaced` drivers averaged."""
        each = []
        for drivers in self._other_years.drivers(values, replaced):
            each.append(self._runs(values, drivers).column("number"))
        return np.split(np.mean(each, axis=0), self._edges)


def _last_day_of_first_winter(year_class: int, timeline: Timeline) -> int | None:
    """The model day on which a year class's first winter ends, or None if the drivers end sooner."""
    day = timeline.day_of(timeline.hemisphere.first_winters_end(year_class))
    if day >= timeline.n_days:
        return None
    if timeline.calendar == "macdonald":
        # That calendar runs late, and would otherwise reach past the winter.
        day -= max(timeline.day_of_year[day] - LAST_DAY_OF_WINTER, 0)
    return day


def _shares_dead(share_left: np.ndarray, survival: float) -> tuple[float, float]:
    """The share of a cohort that dies, and the share that starves.

    `share_left` is what starvation alone would leave at the end of each day, and `survival` is from other deaths in a
    day. Each day's starvation falls only on the fish that other deaths had spared until then.
    """
    unstarved = np.append(1, share_left)
    spared = survival ** np.arange(len(unstarved))
    total = 1 - unstarved[-1] * spared[-1]
    starving_each_day = -np.diff(unstarved)
    return total, starving_each_day @ spared[:-1]


class DriverEffects:
    """Each age-0 cohort on the first of every month, with one driver at a time averaged over the years."""

    def __init__(self, study: EnergyBudgetStudy, as_published: bool | None = None) -> None:
        timeline = study.timeline
        every_day = np.arange(timeline.n_days)
        month_starts = every_day[timeline.dates_of(every_day).day == 1]
        self._timeline = timeline
        self._cohorts = recruits(study.cohorts)
        self._days = []
        for cohort in self._cohorts:
            entry_day = timeline.day_of(cohort.date)
            is_followed = (month_starts > entry_day) & (month_starts < entry_day + FOLLOWED_DAYS)
            self._days.append(np.append(entry_day, month_starts[is_followed]))
        self._runs = CohortRuns(self._cohorts, self._days, timeline, study.solver)
        self._other_years = OtherYears(timeline, is_as_published(study, as_published))
        self.description = (
            "We averaged temperature, large copepods and small copepods over the years, one at a time. On the first of"
            " each month we compared each age-0 cohort's length, weight and energy with those under the observed"
            f" drivers. {self._other_years.description}"
        )

    def __call__(self, values: Values) -> Tables:
        states = {case: self._mean_state(values, replaced) for case, replaced in _DRIVER_CASES.items()}
        tables = {}
        for case, state in states.items():
            changes = 100 * (state / states["observed"] - 1)
            tables[case] = state.join(changes.rename(columns=_CHANGES))
        return {"drivers": pd.concat(tables, names=["drivers"])}

    def _mean_state(self, values: Values, replaced: Collection[str]) -> pd.DataFrame:
        """Length, weight and energy by year class and date, with the `replaced` drivers averaged."""
        each = []
        for drivers in self._other_years.drivers(values, replaced):
            outcome = self._runs(values, drivers)
            columns = state_columns(outcome, self._cohorts, self._days, self._timeline, values)
            each.append(pd.DataFrame(columns, columns=list(_CHANGES)))
        mean = pd.concat(each).groupby(level=0).mean()
        index = state_index(self._cohorts, self._days, self._timeline)
        return mean.set_axis(index.droplevel("entry_age"))


@dataclass
class Diet:
    """What a fish of one length eats in the feeding season, over every year of the drivers."""

    study: EnergyBudgetStudy
    length_cm: float = 6.0

    def __post_init__(self) -> None:
        if not self.length_cm > 0:
            raise InputError(f"length_cm is {self.length_cm}. Make it above 0.")
        hemisphere = self.study.timeline.hemisphere
        self._mid_months = [hemisphere.date(2001, month, 15) for month in DIET_MONTHS]
        first = self._mid_months[0]
        last = self._mid_months[-1]
        self.description = (
            f"We computed what a fish of {self.length_cm:g} cm would eat on each day from {first:%B} to {last:%B}, in"
            " every year of the drivers, and averaged each prey's share over those days."
        )

    def __call__(self, values: Values) -> Tables:
        physiology = physiology_of(values)
        timeline = self.study.timeline
        drivers = timeline.drivers_at(values)
        month_of_day = timeline.table.index.month
        days = np.concatenate([np.flatnonzero(month_of_day == date.month) for date in self._mid_months])
        shares = pd.DataFrame(
            diet.prey_shares(physiology, drivers)[days],
            index=pd.Index(month_of_day[days], name="month"),
            columns=pd.Index(diet.PREY, name="prey"),
        )
        intake = diet.daily_intake(physiology, drivers, self.length_cm, days)
        eaten = shares.mul(intake, axis=0)
        monthly = {
            "intake_kj_day": _mean_by_month_and_prey(eaten),
            "share_pct": 100 * _mean_by_month_and_prey(shares),
        }
        of_large, of_small = diet.half_saturation(physiology, self.length_cm)
        overall = {
            "share_pct": 100 * shares.mean(),
            "half_saturation_g_m3": [of_large, of_small, np.nan],  # other prey have none
        }
        return {"diet": pd.DataFrame(overall), "diet_by_month": pd.DataFrame(monthly)}


def _mean_by_month_and_prey(daily: pd.DataFrame) -> pd.Series:
    return daily.groupby("month", sort=False).mean().stack()
