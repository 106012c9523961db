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
from ..inputs.timeline import FOOD, TEMPERATURES
from ..outputs.trajectories import FOLLOWED_DAYS, state_columns, state_index
from ..study import EnergyBudgetStudy
from .climate import OtherYears, is_as_published
from .recruits import recruits

LAST_DAY_OF_WINTER = 91  # 31 March in a leap year
DIET_MONTHS = (4, 5, 6, 7)  # in the north
_CHANGES = {"length_cm": "length_change_pct", "weight_g": "weight_change_pct", "energy_kj": "energy_change_pct"}


class Mortality:
    """Deaths from entry to the end of winter, as shares of those alive at entry. Each day, starvation comes first."""

    def __init__(self, study: EnergyBudgetStudy, as_published: bool | None = None) -> None:
        timeline = study.timeline
        hemisphere = study.timeline.hemisphere
        ends = [
            (cohort, timeline.day_of(hemisphere.first_winters_end(cohort.year_class)))
            for cohort in recruits(study.cohorts)
        ]
        # The macdonald calendar runs late, and would otherwise reach past the winter.
        late = np.maximum(timeline.day_of_year - LAST_DAY_OF_WINTER, 0) * (timeline.calendar == "macdonald")
        whole = [(cohort, end - late[end]) for cohort, end in ends if end < timeline.n_days]
        if not whole:
            raise InputError(f"The drivers end before any age-0 cohort's first {hemisphere.named(3, 31)}. Extend them.")
        self._cohorts = [cohort for cohort, _ in whole]
        days = [np.arange(timeline.day_of(cohort.date), end + 1) for cohort, end in whole]
        self._edges = np.cumsum([len(lived) for lived in days])[:-1]
        self._runs = CohortRuns(self._cohorts, days, timeline, study.solver)
        self._others = OtherYears(timeline, is_as_published(study, as_published))
        self.description = (
            f"We followed each age-0 cohort from its entry to the next {hemisphere.named(3, 31)}, and split its deaths"
            " into starvation and background mortality, with starvation taken first on each day. We did so with the"
            f" observed drivers, with average temperatures, and with average food. {self._others.description}"
        )

    def __call__(self, values: Values) -> Tables:
        rows = []
        alive = self._runs.alive_at_entry(values)
        for name, replaced in {"observed": (), "mean_temperature": TEMPERATURES, "mean_food": FOOD}.items():
            each = [self._runs(values, drivers).column("number") for drivers in self._others.drivers(values, replaced)]
            numbers = np.split(np.mean(each, axis=0), self._edges)
            for cohort, number, entering in zip(self._cohorts, numbers, alive, strict=True):
                unstarved = np.append(1, number / cohort.classes["number"].to_numpy()[entering].sum())
                background = values[f"survival[{cohort.year_class}]"] ** np.arange(len(unstarved))
                total = 1 - unstarved[-1] * background[-1]
                starved = -np.diff(unstarved) @ background[:-1]
                rows.append((cohort.year_class, name, 100 * total, 100 * starved, 100 * (total - starved)))
        table = pd.DataFrame(rows, columns=["cohort", "drivers", "total_pct", "starvation_pct", "background_pct"])
        return {"mortality": table.sort_values("cohort", kind="stable").set_index(["cohort", "drivers"])}


class DriverEffects:
    """Each age-0 cohort on the first of every month, with one driver at a time averaged over the years."""

    def __init__(self, study: EnergyBudgetStudy, as_published: bool | None = None) -> None:
        self._timeline = timeline = study.timeline
        every_day = np.arange(timeline.n_days)
        firsts = every_day[timeline.dates_of(every_day).day == 1]
        self._cohorts = recruits(study.cohorts)
        entries = [timeline.day_of(cohort.date) for cohort in self._cohorts]
        self._days = [
            np.append(entry, firsts[(firsts > entry) & (firsts < entry + FOLLOWED_DAYS)]) for entry in entries
        ]
        self._runs = CohortRuns(self._cohorts, self._days, timeline, study.solver)
        self._others = OtherYears(timeline, is_as_published(study, as_published))
        self.description = (
            "We averaged temperature, large copepods and small copepods over the years, one at a time. On the first of"
            " each month we compared each age-0 cohort's length, weight and energy with those under the observed"
            f" drivers. {self._others.description}"
        )

    def __call__(self, values: Values) -> Tables:
        replaced = {
            "observed": (),
            "mean_temperature": TEMPERATURES,
            "mean_large_copepods": FOOD[:1],
            "mean_small_copepods": FOOD[1:],
        }
        states = {name: self._mean_state(values, names) for name, names in replaced.items()}
        changes = {
            name: state.join(100 * (state / states["observed"] - 1).rename(columns=_CHANGES))
            for name, state in states.items()
        }
        return {"drivers": pd.concat(changes, names=["drivers"])}

    def _mean_state(self, values: Values, replaced: Collection[str]) -> pd.DataFrame:
        seen = (self._cohorts, self._days, self._timeline)
        each = [
            pd.DataFrame(state_columns(self._runs(values, drivers), *seen, values), columns=list(_CHANGES))
            for drivers in self._others.drivers(values, replaced)
        ]
        return pd.concat(each).groupby(level=0).mean().set_axis(state_index(*seen).droplevel("entry_age"))


@dataclass
class Diet:
    """A fish of one length in the feeding season, over every year of the drivers."""

    study: EnergyBudgetStudy
    length_cm: float = 6.0

    def __post_init__(self) -> None:
        if not self.length_cm > 0:
            raise InputError(f"length_cm is {self.length_cm}. Make it above 0.")
        self._months = [self.study.timeline.hemisphere.date(2001, month, 15) for month in DIET_MONTHS]
        first, *_, last = self._months
        self.description = (
            f"We computed what a fish of {self.length_cm:g} cm would eat on each day from {first:%B} to {last:%B}, in"
            " every year of the drivers, and averaged each prey's share over those days."
        )

    def __call__(self, values: Values) -> Tables:
        p = physiology_of(values)
        timeline = self.study.timeline
        drivers = timeline.drivers_at(values)
        month = timeline.table.index.month
        days = np.concatenate([np.flatnonzero(month == period.month) for period in self._months])
        shares = pd.DataFrame(
            diet.prey_shares(p, drivers)[days], pd.Index(month[days], name="month"), pd.Index(diet.PREY, name="prey")
        )
        eaten = shares.mul(diet.daily_intake(p, drivers, self.length_cm, days), axis=0)
        monthly = {
            "intake_kj_day": eaten.groupby("month", sort=False).mean().stack(),
            "share_pct": 100 * shares.groupby("month", sort=False).mean().stack(),
        }
        overall = {
            "share_pct": 100 * shares.mean(),
            "half_saturation_g_m3": [*diet.half_saturation(p, self.length_cm), np.nan],
        }
        return {"diet": pd.DataFrame(overall), "diet_by_month": pd.DataFrame(monthly)}
