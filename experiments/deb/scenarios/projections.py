"""The average cohort under other climates: the paper's grid, and a user's own drivers."""

from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pandas as pd

from ....calib.problem import Tables
from ....calib.problem.parameters import Values
from ....model.deb import Drivers
from ....observations import Findings, InputError
from ....observations.surveys.tables import DriversLayout, read_drivers
from ..inputs.timeline import FOOD, TEMPERATURES, Timeline
from ..study import EnergyBudgetStudy
from .climate import STATES, AverageCohort

WARMING_C = range(-5, 6)
FOOD_CHANGE_PCT = range(-100, 101, 10)
OFFSET_SEARCH_PCT = (0, 10, 20, 40, 70, 100, 150, 200, 300)
COPEPODS = dict(zip(("large", "small"), FOOD, strict=True))


class Projection:
    """Both temperatures shifted and one copepod group scaled; and the extra food that makes up for each degree."""

    def __init__(self, study: EnergyBudgetStudy) -> None:
        self._cohort = AverageCohort(study.cohorts, study.timeline, study.solver)
        self.description = (
            f"In an average year, we shifted surface and seabed temperatures by {WARMING_C[0]:+} to {WARMING_C[-1]:+}"
            f" °C, and changed one group of copepods at a time by {FOOD_CHANGE_PCT[0]:+}% to {FOOD_CHANGE_PCT[-1]:+}%."
            f" For each degree of warming we sought the extra food, up to {OFFSET_SEARCH_PCT[-1]}%, that restored the"
            f" average cohort's survival or biomass. {self._cohort.description}"
        )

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
        usual, food = self._cohort.usual_drivers, COPEPODS[copepods]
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
    """The average cohort entering in each year of a drivers file, beside its state in the study's average year."""

    def __init__(self, study: EnergyBudgetStudy, drivers: Path) -> None:
        self._cohort = cohort = AverageCohort(study.cohorts, study.timeline, study.solver)
        findings = Findings()
        daily = read_drivers(drivers, DriversLayout(max_gap_days=study.settings.drivers.max_gap_days), findings)
        self.notes = findings.notes
        self.description = (
            f"We let the average cohort enter in each year of the drivers in {Path(drivers).name}, and compared it with"
            f" the same cohort in the study's average year. {cohort.description}"
        )
        # Years of equal length make them comparable with the average one.
        future = Timeline(daily, study.timeline.latitude, "macdonald")
        whole = future.drivers()
        entries = np.flatnonzero(whole.day_of_year == cohort.usual_drivers.day_of_year[0])
        self._years = {
            future.table.index[entry].year: Drivers(*(series[entry : entry + cohort.n_days] for series in whole[:-1]))
            for entry in entries[entries + cohort.n_days <= future.n_days]
        }
        if not self._years:
            raise InputError(
                f"{Path(drivers).name}: it must run from a {cohort.entry_date:%d %B} to the next year's 1 July at"
                " least. Extend it."
            )

    def __call__(self, values: Values) -> Tables:
        cohort = self._cohort
        states = pd.DataFrame(
            [cohort.state(values, drivers) for drivers in self._years.values()],
            pd.Index(self._years, name="year_class"),
            STATES,
        )
        changes = 100 * (states / cohort.state(values, cohort.usual_drivers) - 1)
        return {"scenario": states.join(changes.rename(columns=lambda name: f"{name.split('_')[0]}_change_pct"))}
