"""The average cohort under other climates: the paper's grid, and a user's own drivers."""

from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pandas as pd

from ....calib.problem import Tables
from ....calib.problem.parameters import Values
from ....model.deb import Solver
from ....observations import Findings, InputError
from ....observations.errors import listed
from ....observations.surveys.tables import DriversLayout
from ..inputs.cohorts import EntryCohort
from ..inputs.tables import drivers_from
from ..inputs.timeline import FOOD, TEMPERATURES, Timeline
from ..study import EnergyBudgetStudy
from .climate import AVERAGE_DRIVER, is_as_published
from .recruits import (
    CHANGES,
    STATES,
    AverageCohort,
    in_every_year,
    in_own_years,
    in_the_average_year,
    on_the_first_date,
    recruits,
    states_of,
)

WARMING_C = range(-5, 6)
FOOD_CHANGE_PCT = range(-100, 101, 10)
OFFSET_SEARCH_PCT = (0, 10, 20, 40, 70, 100, 150, 200, 300)  # the ends of the brackets that are tried in turn
_OFFSET_TOLERANCE_PCT = 0.05
COPEPODS = dict(zip(("large", "small"), FOOD, strict=True))
_NO_REAL_YEAR = "The study's drivers reach no cohort's second summer, so its average year stands in for the real ones."


def _pooling(study: EnergyBudgetStudy, as_published: bool) -> str:
    """The sentences of a report's Methods that say how the average cohort was made."""
    first = recruits(study.cohorts)[0].date
    entry = f"on {first.day} {first:%B}" if as_published else "on its own day of the year"
    return (
        f"The average cohort pooled the age-0 cohorts in equal numbers. Each entered {entry}, and was followed to the"
        f" next {study.timeline.hemisphere.named(7, 1)}. Survival counts starvation only."
    )


class Projection:
    """Both temperatures shifted and one copepod group scaled; and the extra food that makes up for each degree."""

    def __init__(self, study: EnergyBudgetStudy, as_published: bool | None = None) -> None:
        as_published = is_as_published(study, as_published)
        young = recruits(study.cohorts)
        self.notes = []
        in_real_years = None
        if as_published:
            young = on_the_first_date(young)
        else:
            in_real_years = in_own_years(young, study.timeline, study.solver)
            if in_real_years is None:
                self.notes.append(_NO_REAL_YEAR)

        if in_real_years is None:
            self._cohort = in_the_average_year(young, study.timeline, study.solver)
            years = "In an average year"
        else:
            self._cohort = in_real_years
            years = f"In the years that {len(in_real_years.years)} year classes lived through"
        self.description = (
            f"{years}, we shifted surface and seabed temperatures by {WARMING_C[0]:+} to {WARMING_C[-1]:+}"
            f" °C, and changed one group of copepods at a time by {FOOD_CHANGE_PCT[0]:+}% to {FOOD_CHANGE_PCT[-1]:+}%."
            f" For each degree of warming we sought the extra food, up to {OFFSET_SEARCH_PCT[-1]}%, that restored the"
            f" average cohort's survival or biomass. {_pooling(study, as_published)}"
        )
        if in_real_years is None:
            self.description += f" {AVERAGE_DRIVER}"

    def __call__(self, values: Values) -> Tables:
        return {"projection": self._grid(values), "offsets": self._offsets(values)}

    def _grid(self, values: Values) -> pd.DataFrame:
        """The STATES at every warming and every change in one group of copepods."""
        cells = list(product(COPEPODS, WARMING_C, FOOD_CHANGE_PCT))
        states = [self._state(values, copepods, warming, change_pct) for copepods, warming, change_pct in cells]
        index = pd.MultiIndex.from_tuples(cells, names=["copepods", "warming_c", "food_change_pct"])
        return pd.DataFrame(states, index, STATES)

    def _offsets(self, values: Values) -> pd.DataFrame:
        """The extra food, of each group of copepods, that makes up for each degree of warming."""
        rises = [warming for warming in WARMING_C if warming > 0]
        cells = list(product(COPEPODS, rises))
        columns = {}
        for column, state in (("to_keep_survival_pct", "survival"), ("to_keep_biomass_pct", "biomass_g")):
            place = STATES.index(state)
            columns[column] = [self._offset(values, copepods, warming, place) for copepods, warming in cells]
        index = pd.MultiIndex.from_tuples(cells, names=["copepods", "warming_c"])
        return pd.DataFrame(columns, index)

    def _state(self, values: Values, copepods: str, warming: float, change_pct: float) -> np.ndarray:
        """The STATES, with both temperatures raised by `warming` and one group of copepods changed by a percentage."""
        usual = self._cohort.timeline.drivers_at(values)
        changed = {name: getattr(usual, name) + warming for name in TEMPERATURES}
        food = COPEPODS[copepods]
        changed[food] = getattr(usual, food) * (1 + change_pct / 100)
        return self._cohort.state(values, usual._replace(**changed))

    def _offset(self, values: Values, copepods: str, warming: float, state: int) -> float:
        """The least increase in food (%) that restores one of the STATES.

        It is infinite if none in the search does. As NaN, those draws would drop out of a posterior's median.
        """
        from scipy.optimize import brentq

        unchanged = self._state(values, copepods, 0, 0)[state]

        def surplus(change_pct: float) -> float:
            return self._state(values, copepods, warming, change_pct)[state] - unchanged

        if surplus(0) >= 0:
            return 0.0
        for low, high in pairwise(OFFSET_SEARCH_PCT):
            if surplus(high) >= 0:
                return brentq(surplus, low, high, xtol=_OFFSET_TOLERANCE_PCT)
        return np.inf


class Scenario:
    """The average cohort entering in each year of a drivers file, beside the same in the study's own years."""

    def __init__(self, study: EnergyBudgetStudy, drivers: Path, as_published: bool = False) -> None:
        findings = Findings()
        file_name = Path(drivers).name
        future = _read_drivers(drivers, study, as_published, findings)
        young = recruits(study.cohorts)
        if as_published:
            young = on_the_first_date(young)
        self._cohort = _in_every_year_of(file_name, future, young, study.solver)
        years = self._cohort.years

        in_real_years = None if as_published else in_every_year(young, study.timeline, study.solver)
        if in_real_years is None:
            self._baseline = in_the_average_year(young, study.timeline, study.solver)
            self._is_paired = False
            against = "in the study's average year"
        else:
            self._baseline = in_real_years
            self._is_paired = set(years) <= set(in_real_years.years)
            against = "in the same year of the study" if self._is_paired else "over all the study's years"

        study.warnings += findings.warnings
        self.notes = list(findings.notes)
        if in_real_years is None and not as_published:
            self.notes.append(_NO_REAL_YEAR)
        skipped = np.setdiff1d(np.arange(years[0], years[-1]), years)
        if len(skipped):
            self.notes.append(
                f"{file_name}: left out {listed(skipped, 20)}, when its drivers are only the usual season."
            )
        self.description = (
            f"We let the average cohort enter in each year of the drivers in {file_name}, and compared it with the same"
            f" cohort {against}. {_pooling(study, as_published)}"
        )
        if in_real_years is None:
            self.description += f" {AVERAGE_DRIVER}"

    def __call__(self, values: Values) -> Tables:
        years = self._cohort.years
        scenario_sums = self._cohort.sums(values)
        baseline_sums = self._baseline.sums(values)
        if self._is_paired:
            baseline_sums = baseline_sums[np.isin(self._baseline.years, years)]
        else:
            baseline_sums = baseline_sums.mean(axis=0, keepdims=True)

        states = pd.DataFrame(states_of(scenario_sums), pd.Index(years, name="year_class"), STATES)
        changes = 100 * (states / states_of(baseline_sums) - 1)
        by_year = states.join(changes.set_axis(CHANGES, axis="columns"))

        pooled = {"study": states_of(baseline_sums.mean(axis=0)), "scenario": states_of(scenario_sums.mean(axis=0))}
        overall = pd.DataFrame(pooled, pd.Index(STATES, name="state"))
        overall["change_pct"] = 100 * (overall["scenario"] / overall["study"] - 1)
        return {"scenario": by_year, "scenario_overall": overall}


def _read_drivers(file: Path, study: EnergyBudgetStudy, as_published: bool, findings: Findings) -> Timeline:
    """A scenario's drivers, for the study's place."""
    layout = DriversLayout(max_gap_days=study.settings.drivers.max_gap_days)
    timeline = drivers_from(file, layout, study.settings, findings)
    if as_published:  # in years as long as the average one
        return Timeline(timeline.table, study.timeline.latitude, "macdonald", study.timeline.hemisphere)
    return timeline


def _in_every_year_of(file_name: str, timeline: Timeline, young: list[EntryCohort], solver: Solver) -> AverageCohort:
    """The average cohort in every year of a scenario's drivers, which must be long enough for one."""
    pooled = in_every_year(young, timeline, solver)
    if pooled is None:
        earliest = min((cohort.date for cohort in young), key=timeline.hemisphere.day)
        raise InputError(
            f"{file_name}: it must run from a {earliest:%d %B} to the next year's {timeline.hemisphere.named(7, 1)} at"
            " least. Extend it."
        )
    return pooled
