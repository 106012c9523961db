"""The average cohort under other climates: the paper's grid, and a user's own drivers."""

from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pandas as pd

from ....calib.problem import Tables
from ....calib.problem.parameters import Values
from ....observations import Findings, InputError
from ....observations.errors import listed
from ....observations.surveys.tables import DriversLayout
from ..inputs.tables import drivers_from
from ..inputs.timeline import FOOD, TEMPERATURES, Timeline
from ..study import EnergyBudgetStudy
from .climate import AVERAGE_DRIVER, is_as_published
from .recruits import STATES, in_every_year, in_own_years, in_the_average_year, on_the_first_date, recruits, states_of

WARMING_C = range(-5, 6)
FOOD_CHANGE_PCT = range(-100, 101, 10)
OFFSET_SEARCH_PCT = (0, 10, 20, 40, 70, 100, 150, 200, 300)
COPEPODS = dict(zip(("large", "small"), FOOD, strict=True))
_NO_REAL_YEAR = "The study's drivers reach no cohort's second summer, so its average year stands in for the real ones."


def _pooling(study: EnergyBudgetStudy, as_published: bool) -> str:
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
        young = on_the_first_date(young) if as_published else young
        real = None if as_published else in_own_years(young, study.timeline, study.solver)
        self._cohort = real or in_the_average_year(young, study.timeline, study.solver)
        self.notes = [] if real or as_published else [_NO_REAL_YEAR]
        years = f"In the years that {len(real.years)} year classes lived through" if real else "In an average year"
        self.description = (
            f"{years}, we shifted surface and seabed temperatures by {WARMING_C[0]:+} to {WARMING_C[-1]:+}"
            f" °C, and changed one group of copepods at a time by {FOOD_CHANGE_PCT[0]:+}% to {FOOD_CHANGE_PCT[-1]:+}%."
            f" For each degree of warming we sought the extra food, up to {OFFSET_SEARCH_PCT[-1]}%, that restored the"
            f" average cohort's survival or biomass. {_pooling(study, as_published)} {'' if real else AVERAGE_DRIVER}"
        ).strip()

    def __call__(self, values: Values) -> Tables:
        grid = list(product(COPEPODS, WARMING_C, FOOD_CHANGE_PCT))
        states = pd.DataFrame(
            [self._state(values, *cell) for cell in grid],
            pd.MultiIndex.from_tuples(grid, names=["copepods", "warming_c", "food_change_pct"]),
            STATES,
        )
        warmer = list(product(COPEPODS, [degrees for degrees in WARMING_C if degrees > 0]))
        offsets = {
            f"to_keep_{name}_pct": [self._offset(values, *cell, STATES.index(state)) for cell in warmer]
            for name, state in (("survival", "survival"), ("biomass", "biomass_g"))
        }
        return {
            "projection": states,
            "offsets": pd.DataFrame(offsets, pd.MultiIndex.from_tuples(warmer, names=["copepods", "warming_c"])),
        }

    def _state(self, values: Values, copepods: str, warming: float, change_pct: float) -> np.ndarray:
        usual = self._cohort.timeline.drivers_at(values)
        food = COPEPODS[copepods]
        changed = {name: getattr(usual, name) + warming for name in TEMPERATURES}
        return self._cohort.state(
            values, usual._replace(**changed, **{food: getattr(usual, food) * (1 + change_pct / 100)})
        )

    def _offset(self, values: Values, copepods: str, warming: float, state: int) -> float:
        """The least increase that restores a state, or NaN if none in the search does."""
        from scipy.optimize import brentq

        unchanged = self._state(values, copepods, 0, 0)[state]

        def surplus(change_pct: float) -> float:
            return self._state(values, copepods, warming, change_pct)[state] - unchanged

        if surplus(0) >= 0:
            return 0.0
        return next(
            (brentq(surplus, low, high, xtol=0.05) for low, high in pairwise(OFFSET_SEARCH_PCT) if surplus(high) >= 0),
            np.nan,
        )


class Scenario:
    """The average cohort entering in each year of a drivers file, beside the same in the study's own years."""

    def __init__(self, study: EnergyBudgetStudy, drivers: Path, as_published: bool = False) -> None:
        findings = Findings()
        timeline = study.timeline
        name = Path(drivers).name
        layout = DriversLayout(max_gap_days=study.settings.drivers.max_gap_days)
        future = drivers_from(drivers, layout, study.settings, findings)
        if as_published:  # in years as long as the average one
            future = Timeline(future.table, timeline.latitude, "macdonald", timeline.hemisphere)
        young = on_the_first_date(recruits(study.cohorts)) if as_published else recruits(study.cohorts)
        cohort = in_every_year(young, future, study.solver)
        if cohort is None:
            first = min((cohort.date for cohort in young), key=timeline.hemisphere.day)
            raise InputError(
                f"{name}: it must run from a {first:%d %B} to the next year's {timeline.hemisphere.named(7, 1)} at"
                " least. Extend it."
            )
        real = None if as_published else in_every_year(young, timeline, study.solver)
        self._cohort = cohort
        self._baseline = real or in_the_average_year(young, timeline, study.solver)
        self._is_paired = real is not None and set(cohort.years) <= set(real.years)
        study.warnings += findings.warnings
        self.notes = [*findings.notes, *([] if real or as_published else [_NO_REAL_YEAR])]
        skipped = np.setdiff1d(np.arange(cohort.years[0], cohort.years[-1]), cohort.years)
        if len(skipped):
            self.notes.append(f"{name}: left out {listed(skipped, 20)}, when its drivers are only the usual season.")
        against = "in the study's average year"
        if real:
            against = "in the same year of the study" if self._is_paired else "over all the study's years"
        self.description = (
            f"We let the average cohort enter in each year of the drivers in {name}, and compared it with the same"
            f" cohort {against}. {_pooling(study, as_published)} {'' if real else AVERAGE_DRIVER}"
        ).strip()

    def __call__(self, values: Values) -> Tables:
        years = self._cohort.years
        then = self._cohort.sums(values)
        now = self._baseline.sums(values)
        now = now[np.isin(self._baseline.years, years)] if self._is_paired else now.mean(axis=0, keepdims=True)
        states = pd.DataFrame(states_of(then), pd.Index(years, name="year_class"), STATES)
        changes = (100 * (states / states_of(now) - 1)).rename(columns=lambda name: f"{name.split('_')[0]}_change_pct")
        overall = pd.DataFrame(
            {"study": states_of(now.mean(axis=0)), "scenario": states_of(then.mean(axis=0))},
            pd.Index(STATES, name="state"),
        )
        overall["change_pct"] = 100 * (overall["scenario"] / overall["study"] - 1)
        return {"scenario": states.join(changes), "scenario_overall": overall}
