"""Daily cohort means."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....calib.problem import Tables
from ....calib.problem.parameters import Values
from ....model.deb import Drivers, Outcome, Simulator, Solver, background_survival
from ..inputs.cohorts import EntryCohort
from ..inputs.timeline import Timeline
from ..predictor import outcome_of

# Few sandeel live longer, and long studies would otherwise fill their tables with empty cohorts.
FOLLOWED_DAYS = 10 * 365


class Trajectories:
    """Each cohort from its entry to the end of the drivers, for ten years at most."""

    def __init__(self, cohorts: Sequence[EntryCohort], timeline: Timeline, solver: Solver) -> None:
        self._cohorts, self._timeline, self._solver = cohorts, timeline, solver

    def __call__(self, values: Values) -> Tables:
        timeline = self._timeline
        entries = [timeline.day_of(cohort.date) for cohort in self._cohorts]
        days = [np.arange(entry, min(entry + FOLLOWED_DAYS, timeline.n_days)) for entry in entries]
        return {"trajectories": cohort_states(self._cohorts, days, timeline, self._solver, values)}


def cohort_states(
    cohorts: Sequence[EntryCohort],
    days: Sequence[np.ndarray],
    timeline: Timeline,
    solver: Solver,
    values: Values,
    drivers: Drivers | None = None,
) -> pd.DataFrame:
    """Means at the end of each of a cohort's `days`, indexed by year class, entry age and date."""
    followed = [cohort.observed_on(own, timeline) for cohort, own in zip(cohorts, days, strict=True)]
    drivers = drivers or timeline.drivers()
    outcome = outcome_of(Simulator(followed, drivers, solver=solver), drivers, timeline, values)
    lengths = [len(own) for own in days]
    keys = {
        "year_class": np.repeat([cohort.year_class for cohort in cohorts], lengths),
        "entry_age": np.repeat([cohort.age for cohort in cohorts], lengths),
        "date": timeline.dates_of(np.concatenate(days)),
    }
    index = pd.MultiIndex.from_arrays(list(keys.values()), names=list(keys))
    return pd.DataFrame(state_columns(outcome, cohorts, days, timeline, values), index=index)


def state_columns(
    outcome: Outcome, cohorts: Sequence[EntryCohort], days: Sequence[np.ndarray], timeline: Timeline, values: Values
) -> dict[str, np.ndarray]:
    column, pairs = outcome.column, list(zip(cohorts, days, strict=True))
    entered = np.concatenate([np.full(len(own), cohort.classes["number"].to_numpy().sum()) for cohort, own in pairs])
    background = np.concatenate(
        [_background(cohort, own - timeline.day_of(cohort.date), values) for cohort, own in pairs]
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
    }


def _background(cohort: EntryCohort, elapsed: np.ndarray, values: Values) -> np.ndarray:
    if not cohort.recruits:
        return np.ones(len(elapsed))
    year = cohort.year_class
    return values[f"recruit_scale[{year}]"] * background_survival(values[f"survival[{year}]"], elapsed)
