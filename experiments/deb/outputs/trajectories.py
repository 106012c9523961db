"""Daily cohort means."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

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


@dataclass(frozen=True)
class Trajectories:
    """Each cohort from its entry to the end of the drivers, for ten years at most."""

    cohorts: Sequence[EntryCohort]
    timeline: Timeline
    solver: Solver

    def __call__(self, values: Values) -> Tables:
        days, runs, index = self._prepared
        columns = state_columns(runs(values), self.cohorts, days, self.timeline, values)
        return {"trajectories": pd.DataFrame(columns, index=index)}

    @cached_property
    def _prepared(self) -> tuple[list[np.ndarray], CohortRuns, pd.MultiIndex]:
        cohorts = self.cohorts
        timeline = self.timeline
        entries = [timeline.day_of(cohort.date) for cohort in cohorts]
        days = [np.arange(entry, min(entry + FOLLOWED_DAYS, timeline.n_days)) for entry in entries]
        return days, CohortRuns(cohorts, days, timeline, self.solver), state_index(cohorts, days, timeline)

    def __getstate__(self) -> dict[str, object]:
        """The problem goes to a worker with every task, and most of those need none of what was prepared."""
        return {name: value for name, value in vars(self).items() if name != "_prepared"}


def state_index(cohorts: Sequence[EntryCohort], days: Sequence[np.ndarray], timeline: Timeline) -> pd.MultiIndex:
    lengths = [len(lived) for lived in days]
    keys = {
        "year_class": np.repeat([cohort.year_class for cohort in cohorts], lengths),
        "entry_age": np.repeat([cohort.age for cohort in cohorts], lengths),
        "date": timeline.dates_of(np.concatenate(days)),
    }
    return pd.MultiIndex.from_arrays(list(keys.values()), names=list(keys))


def state_columns(
    outcome: Outcome, cohorts: Sequence[EntryCohort], days: Sequence[np.ndarray], timeline: Timeline, values: Values
) -> dict[str, np.ndarray]:
    """Means at the end of each of a cohort's `days`."""
    column = outcome.column
    pairs = list(zip(cohorts, days, strict=True))
    derived = outcome.derived(physiology_of(values))
    entered = np.concatenate(
        [np.full(len(lived), cohort.classes["number"].to_numpy().sum()) for cohort, lived in pairs]
    )
    background = np.concatenate(
        [_background(cohort, lived - timeline.day_of(cohort.date), values) for cohort, lived in pairs]
    )
    return {
        "length_cm": column("length"),
        "weight_g": column("weight"),
        "reserve_kj": column("reserve"),
        "structure_kj": column("structure"),
        "gonad_kj": column("gonad"),
        "energy_kj": column("reserve") + column("structure") + column("gonad"),
        "reserve_ratio": column("reserve_ratio"),
        "share_buried": column("buried"),
        "starvation_survival": column("number") / entered,
        "abundance": column("number") * background,
        "energy_density_kj_g": derived["energy_density"],
        "fat_pct": derived["fat"],
        "length_sd_cm": derived["length_sd"],
    }


def _background(cohort: EntryCohort, elapsed: np.ndarray, values: Values) -> np.ndarray:
    if not cohort.recruits:
        return np.ones(len(elapsed))
    year = cohort.year_class
    return values[f"recruit_scale[{year}]"] * background_survival(values[f"survival[{year}]"], elapsed)
