"""What the model alone expects of each year class, whether or not a survey has seen it."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....calib.problem.parameters import Values
from ....model.deb import OUTPUTS
from ..cohort_runs import CohortRuns
from ..inputs.cohorts import EntryCohort
from ..inputs.timeline import Timeline
from ..parameters import TYPICAL_SURVIVAL
from .futures import Futures
from .known import SEASON_DAYS, WINTER, Known

_MOST_STAND_INS = 12
# Below this, a cohort hangs on its few fattest fish, and the number means nothing.
LEAST_SURVIVAL = 1e-4


def stand_ins(cohorts: Sequence[EntryCohort]) -> list[EntryCohort]:
    """The latest samples of the youngest age, lightest first, as what an unseen year class may enter with."""
    youngest = min(cohort.age for cohort in cohorts)
    latest = [cohort for cohort in cohorts if cohort.age == youngest][-_MOST_STAND_INS:]
    return sorted(latest, key=lambda cohort: cohort.departure)


def model_dates(rows: pd.DataFrame, timeline: Timeline) -> pd.Series:
    winters = [timeline.hemisphere.first_winters_end(year) for year in rows["year_class"]]
    return rows["date"].mask(rows["quantity"] == WINTER, pd.Series(winters, rows.index))


class _Followed(NamedTuple):
    cohort: EntryCohort
    serves: Sequence[int]  # the stand-ins whose results it is part of
    is_youngest: bool = True  # of its year class, so that it gives the numbers
    lead: int = SEASON_DAYS  # it gives sizes from so many days before it enters,
    last: pd.Timestamp | None = None  # and up to this date


class Expectations:
    """In logarithms. A year class that entered twice gets the mean of both runs. Numbers are for each recruit.

    Each past survey is expected as a forecast of it would have been, so that their departures are alike. So a cohort
    says nothing of the sample that it started from, unless it is of the youngest age and the study `judges_entries`.
    """

    def __init__(self, known: Known, rows: pd.DataFrame, futures: Futures, judges_entries: bool) -> None:
        timeline = futures.timeline
        self._futures = futures
        self._stand_ins = stand_ins(known.cohorts)
        day = timeline.days_of(model_dates(rows, timeline))
        quantity = rows["quantity"].to_numpy()
        is_count = quantity == "abundance"
        is_winter = quantity == WINTER
        is_past = (rows["date"] <= known.origin).to_numpy()
        cohorts = list[EntryCohort]()
        days = list[np.ndarray]()
        terms = [np.empty((0, 3), int)]
        first = 0
        years = np.unique(rows["year_class"]).tolist()
        for cohort, serves, is_youngest, lead, last in self._followed(known, years, judges_entries):
            entry = timeline.day_of(cohort.date)
            has_entered = day >= entry - lead
            of_number = is_youngest & np.where(is_count, is_past | has_entered, cohort.age == 0)
            has_entered &= last is None or day <= timeline.day_of(last)
            is_own = (rows["year_class"] == cohort.year_class).to_numpy()
            of_cohort = np.flatnonzero(is_own & np.where(is_count | is_winter, of_number, has_entered))
            if len(of_cohort) and 0 <= entry < timeline.n_days:
                seen, place = np.unique(np.maximum(day[of_cohort], entry), return_inverse=True)
                terms += [
                    np.column_stack([np.full(len(of_cohort), index), of_cohort, first + place]) for index in serves
                ]
                cohorts = [*cohorts, cohort]
                days = [*days, seen]
                first = first + len(seen)
        self._stand_in, self._row, self._output = np.concatenate(terms).T
        self.is_expected = np.isin(np.arange(len(rows)), self._row)
        self._runs = CohortRuns(cohorts, days, timeline, known.solver) if cohorts else None
        self._entered = np.repeat([cohort.classes["number"].sum() for cohort in cohorts], list(map(len, days)))
        self._column = np.array([OUTPUTS.index(name) if name in OUTPUTS else 0 for name in quantity], int)
        born = pd.to_datetime(rows["year_class"].astype(str), format="%Y")
        self._days_lived = (rows["date"] - born).dt.days.to_numpy() * is_count
        self._survivals = [f"survival[{year}]" for year in known.of("abundance")["year_class"].unique()]

    def __call__(self, values: Values, member: int) -> np.ndarray:
        """(stand-in, row). NaN where the fish have not entered, or have all died."""
        shape = (len(self._stand_ins), len(self._column))
        if self._runs is None:
            return np.full(shape, np.nan)
        means = self._runs(values, self._futures.drivers(values, member)).means
        means[:, 0] = np.maximum(means[:, 0] / self._entered, LEAST_SURVIVAL)
        daily = np.mean(np.log([values[name] for name in self._survivals if name in values] or [TYPICAL_SURVIVAL]))
        with np.errstate(all="ignore"):
            logs = np.log(means[self._output, self._column[self._row]])
            place = self._stand_in * shape[1] + self._row
            is_alive = np.isfinite(logs)
            sums, counts = (np.bincount(place[is_alive], weights, np.prod(shape)) for weights in (logs[is_alive], None))
            return (sums / counts).reshape(shape) + daily * self._days_lived

    def _followed(self, known: Known, years: list[int], judges_entries: bool) -> Iterator[_Followed]:
        every = range(len(self._stand_ins))
        middling = self._stand_ins[len(self._stand_ins) // 2]
        measured = set(known.surveyed["year_class"][known.surveyed["quantity"] != "abundance"])
        for year in years:
            of_year_class = [cohort for cohort in known.cohorts if cohort.year_class == year]
            moved = _moved(middling, year)
            if not of_year_class and year not in measured:
                yield from (_Followed(_moved(cohort, year), [i]) for i, cohort in enumerate(self._stand_ins))
            elif not of_year_class:  # its own surveys will say how it differs from a middling one
                yield _Followed(moved, every)
            is_late = (
                judges_entries
                and bool(of_year_class)
                and of_year_class[0].age > middling.age
                and moved.date >= known.timeline.first
            )
            if is_late:
                yield _Followed(moved, every, last=of_year_class[0].date)
            for cohort in of_year_class:
                lead = 0 if judges_entries and cohort.age == middling.age else -1
                yield _Followed(cohort, every, cohort is of_year_class[0] and not is_late, lead)


def _moved(cohort: EntryCohort, year_class: int) -> EntryCohort:
    return dataclasses.replace(cohort, date=cohort.date + pd.DateOffset(years=year_class - cohort.year_class))
