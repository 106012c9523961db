"""Daily cohort means."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....calib.problem import Tables
from ....calib.problem.parameters import Values
from ....model.deb import Outcome, Solver, background_survival
from ..cohort_runs import CohortRuns, physiology_of
from ..inputs.cohorts import EntryCohort
from ..inputs.timeline import Timeline

# Few sandeel live longer, and long studies would otherwise fill their tables with empty cohorts.
FOLLOWED_DAYS = 10 * 365


class _Prepared(NamedTuple):
    """What every call of a `Trajectories` needs, whatever the values."""

    days: list[np.ndarray]  # of each cohort
    runs: CohortRuns
    rows: pd.MultiIndex


@dataclass(frozen=True)
class Trajectories:
    """Each cohort from its entry to the end of the drivers, for ten years at most."""

    cohorts: Sequence[EntryCohort]
    timeline: Timeline
    solver: Solver

    def __call__(self, values: Values) -> Tables:
        prepared = self._prepared
        outcome = prepared.runs(values)
        columns = state_columns(outcome, self.cohorts, prepared.days, self.timeline, values)
        return {"trajectories": pd.DataFrame(columns, index=prepared.rows)}

    @cached_property
    def _prepared(self) -> _Prepared:
        days = []
        for cohort in self.cohorts:
            entry_day = self.timeline.day_of(cohort.date)
            end_day = min(entry_day + FOLLOWED_DAYS, self.timeline.n_days)
            days.append(np.arange(entry_day, end_day))
        runs = CohortRuns(self.cohorts, days, self.timeline, self.solver)
        return _Prepared(days, runs, state_index(self.cohorts, days, self.timeline))

    def __getstate__(self) -> dict[str, object]:
        """Leaves out what was prepared: the problem goes to a worker with every task, and most need none of that."""
        return {name: value for name, value in vars(self).items() if name != "_prepared"}


def state_index(cohorts: Sequence[EntryCohort], days: Sequence[np.ndarray], timeline: Timeline) -> pd.MultiIndex:
    """The year class, entry age and date of each row of `state_columns`."""
    n_rows = [len(of_cohort) for of_cohort in days]
    year_classes = np.repeat([cohort.year_class for cohort in cohorts], n_rows)
    entry_ages = np.repeat([cohort.age for cohort in cohorts], n_rows)
    dates = timeline.dates_of(np.concatenate(days))
    return pd.MultiIndex.from_arrays([year_classes, entry_ages, dates], names=["year_class", "entry_age", "date"])


def state_columns(
    outcome: Outcome, cohorts: Sequence[EntryCohort], days: Sequence[np.ndarray], timeline: Timeline, values: Values
) -> dict[str, np.ndarray]:
    """By name, each cohort's means at the end of each of its `days`, one cohort after another."""
    column = outcome.column
    derived = outcome.derived(physiology_of(values))
    numbers_entered = []
    abundance_factors = []
    for cohort, of_cohort in zip(cohorts, days, strict=True):
        number = cohort.classes["number"].to_numpy().sum()
        numbers_entered.append(np.full(len(of_cohort), number))
        days_since_entry = of_cohort - timeline.day_of(cohort.date)
        abundance_factors.append(_abundance_factor(cohort, days_since_entry, values))
    return {
        "length_cm": column("length"),
        "weight_g": column("weight"),
        "reserve_kj": column("reserve"),
        "structure_kj": column("structure"),
        "gonad_kj": column("gonad"),
        "energy_kj": column("reserve") + column("structure") + column("gonad"),
        "reserve_ratio": column("reserve_ratio"),
        "share_buried": column("buried"),
        "starvation_survival": column("number") / np.concatenate(numbers_entered),
        "abundance": column("number") * np.concatenate(abundance_factors),
        "energy_density_kj_g": derived["energy_density"],
        "fat_pct": derived["fat"],
        "length_sd_cm": derived["length_sd"],
    }


def _abundance_factor(cohort: EntryCohort, days_since_entry: np.ndarray, values: Values) -> np.ndarray:
    """What recruitment and background mortality multiply the cohort's number by. It is 1 unless it `recruits`."""
    if not cohort.recruits:
        return np.ones(len(days_since_entry))
    scale = values[f"recruit_scale[{cohort.year_class}]"]
    survival = values[f"survival[{cohort.year_class}]"]
    return scale * background_survival(survival, days_since_entry)
