"""The paper's experiments on the observed years: first-year mortality, the part each driver played, and diet."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ....calib.problem import Tables
from ....calib.problem.parameters import Values
from ....model.deb import Simulator, diet, energy_content
from ....observations import InputError
from ..inputs.timeline import FOOD, TEMPERATURES
from ..outputs.trajectories import FOLLOWED_DAYS, cohort_states
from ..predictor import outcome_of, physiology_of, shape_of
from ..study import EnergyBudgetStudy
from .climate import AVERAGE_DRIVER, averaged, recruits

LAST_DAY_OF_WINTER = 91  # 31 March in a leap year
DIET_MONTHS = (4, 5, 6, 7)


class Mortality:
    """Deaths from entry to 31 March, as shares of those alive at entry. Each day, starvation comes first."""

    description = (
        "We followed each age-0 cohort from its entry to the next 31 March, and split its deaths into starvation and"
        " background mortality, with starvation taken first on each day. We did so with the observed drivers, with"
        f" average temperatures, and with average food. {AVERAGE_DRIVER}"
    )

    def __init__(self, study: EnergyBudgetStudy) -> None:
        timeline = study.timeline
        ends = [
            (cohort, timeline.day_of(pd.Timestamp(cohort.year_class + 1, 3, 31))) for cohort in recruits(study.cohorts)
        ]
        # The macdonald calendar runs late, and would otherwise reach past the winter.
        late = np.maximum(timeline.drivers().day_of_year - LAST_DAY_OF_WINTER, 0).astype(int)
        whole = [(cohort, end - late[end]) for cohort, end in ends if end < timeline.n_days]
        if not whole:
            raise InputError("The drivers end before any age-0 cohort's first 31 March. Extend them.")
        self._years = [cohort.year_class for cohort, _ in whole]
        self._cohorts = [
            cohort.observed_on(np.arange(timeline.day_of(cohort.date), end + 1), timeline) for cohort, end in whole
        ]
        replaced = {"observed": (), "mean_temperature": TEMPERATURES, "mean_food": FOOD}
        self._timeline, self._drivers = timeline, {name: averaged(timeline, names) for name, names in replaced.items()}
        self._simulators = {
            name: Simulator(self._cohorts, own, solver=study.solver) for name, own in self._drivers.items()
        }

    def __call__(self, values: Values) -> Tables:
        p, shape, rows = physiology_of(values), shape_of(values), []
        edges = np.cumsum([len(cohort.days) for cohort in self._cohorts])[:-1]
        for drivers, simulator in self._simulators.items():
            outcome = outcome_of(simulator, self._drivers[drivers], self._timeline, values)
            numbers = np.split(outcome.column("number"), edges)
            for year, cohort, number in zip(self._years, self._cohorts, numbers, strict=True):
                alive = energy_content(p, *cohort.sizes(shape))[0] > 0
                unstarved = np.append(1, number / cohort.number[alive].sum())
                background = values[f"survival[{year}]"] ** np.arange(len(unstarved))
                total = 1 - unstarved[-1] * background[-1]
                starved = -np.diff(unstarved) @ background[:-1]
                rows.append((year, drivers, 100 * total, 100 * starved, 100 * (total - starved)))
        table = pd.DataFrame(rows, columns=["cohort", "drivers", "total_pct", "starvation_pct", "background_pct"])
        return {"mortality": table.sort_values("cohort", kind="stable").set_index(["cohort", "drivers"])}


class DriverEffects:
    """Each age-0 cohort on the first of every month, with one driver at a time replaced by its climatology."""

    description = (
        "We replaced temperature, large copepods and small copepods by their averages, one at a time. On the first of"
        " each month we compared each age-0 cohort's length, weight and energy with those under the observed drivers."
        f" {AVERAGE_DRIVER}"
    )

    def __init__(self, study: EnergyBudgetStudy) -> None:
        self._timeline = timeline = study.timeline
        every_day = np.arange(timeline.n_days)
        firsts = every_day[timeline.dates_of(every_day).day == 1]
        self._cohorts, self._solver = recruits(study.cohorts), study.solver
        entries = [timeline.day_of(cohort.date) for cohort in self._cohorts]
        self._days = [
            np.append(entry, firsts[(firsts > entry) & (firsts < entry + FOLLOWED_DAYS)]) for entry in entries
        ]
        replaced = {
            "observed": (),
            "mean_temperature": TEMPERATURES,
            "mean_large_copepods": FOOD[:1],
            "mean_small_copepods": FOOD[1:],
        }
        self._drivers = {name: averaged(timeline, names) for name, names in replaced.items()}

    def __call__(self, values: Values) -> Tables:
        columns = {"length_cm": "length_change_pct", "weight_g": "weight_change_pct", "energy_kj": "energy_change_pct"}
        states_under = partial(cohort_states, self._cohorts, self._days, self._timeline, self._solver, values)
        states = {
            name: states_under(drivers)[list(columns)].droplevel("entry_age") for name, drivers in self._drivers.items()
        }
        changes = {
            name: state.join(100 * (state / states["observed"] - 1).rename(columns=columns))
            for name, state in states.items()
        }
        return {"drivers": pd.concat(changes, names=["drivers"])}


@dataclass
class Diet:
    """A fish of one length from April to July, over every year of the drivers."""

    study: EnergyBudgetStudy
    length_cm: float = 6.0

    def __post_init__(self) -> None:
        if not self.length_cm > 0:
            raise InputError(f"length_cm is {self.length_cm}. Make it above 0.")
        self.description = (
            f"We computed what a fish of {self.length_cm:g} cm would eat on each day from April to July, in every year"
            " of the drivers, and averaged each prey's share over those days."
        )

    def __call__(self, values: Values) -> Tables:
        p = physiology_of(values)
        drivers = self.study.timeline.with_other_prey(self.study.timeline.drivers(), values)
        month = self.study.timeline.table.index.month
        days = np.flatnonzero(month.isin(DIET_MONTHS))
        shares = pd.DataFrame(
            diet.prey_shares(p, drivers)[days], pd.Index(month[days], name="month"), pd.Index(diet.PREY, name="prey")
        )
        eaten = shares.mul(diet.daily_intake(p, drivers, self.length_cm, days), axis=0)
        monthly = {
            "intake_kj_day": eaten.groupby("month").mean().stack(),
            "share_pct": 100 * shares.groupby("month").mean().stack(),
        }
        overall = {
            "share_pct": 100 * shares.mean(),
            "half_saturation_g_m3": [*diet.half_saturation(p, self.length_cm), np.nan],
        }
        return {"diet": pd.DataFrame(overall), "diet_by_month": pd.DataFrame(monthly)}
