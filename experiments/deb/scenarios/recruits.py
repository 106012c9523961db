"""A study's age-0 cohorts, pooled in equal numbers and followed to their second midsummer."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....calib.problem.parameters import Values
from ....model.deb import Drivers, Solver
from ....observations import InputError
from ..cohort_runs import CohortRuns
from ..inputs.cohorts import EntryCohort
from ..inputs.timeline import YEAR, Timeline
from .climate import average_year

MIDSUMMER = 182  # 1 July, in the north
STATES = ("length_cm", "weight_g", "energy_kj", "survival", "biomass_g")
CHANGES = [f"{state.split('_')[0]}_change_pct" for state in STATES]  # the column for each state's change
_MUCH_FILLED = 0.25  # as a share of a cohort's days
_OUTSIDE = -1  # in place of a model day that the drivers lack


class Placing(NamedTuple):
    """A cohort, and the year in which it enters on its own day of the year."""

    cohort: EntryCohort
    year: int


def recruits(cohorts: Sequence[EntryCohort]) -> list[EntryCohort]:
    """The cohorts that enter at age 0, of which there must be some."""
    young = [cohort for cohort in cohorts if cohort.age == 0]
    if not young:
        raise InputError("This experiment follows cohorts that enter at age 0, and the study has none. Add one.")
    return young


class AverageCohort:
    """The cohorts that are placed in each of some `years`, pooled in equal numbers."""

    def __init__(self, placings: Sequence[Placing], timeline: Timeline, solver: Solver) -> None:
        cohorts = [placing.cohort for placing in placings]
        years = [placing.year for placing in placings]
        entry_days, last_days = _spans(placings, timeline).T
        observed_days = [np.array([day]) for day in last_days]
        self.timeline = timeline
        self.years, self._year_of_cohort = np.unique(years, return_inverse=True)
        self._runs = CohortRuns(cohorts, observed_days, timeline, solver, entry_days=entry_days.tolist())
        self._numbers_entered = np.array([cohort.classes["number"].sum() for cohort in cohorts])

    def sums(self, values: Values, drivers: Drivers | None = None) -> np.ndarray:
        """(year, 4): survivors, and their total length, weight and energy, for each fish that entered."""
        column = self._runs(values, drivers).column
        energy = column("reserve") + column("structure") + column("gonad")
        per_survivor = np.nan_to_num([np.ones(len(energy)), column("length"), column("weight"), energy])
        per_entrant = per_survivor * column("number") / self._numbers_entered
        totals = np.transpose([np.bincount(self._year_of_cohort, by_cohort) for by_cohort in per_entrant])
        n_cohorts = np.bincount(self._year_of_cohort)
        return totals / n_cohorts[:, None]

    def state(self, values: Values, drivers: Drivers | None = None) -> np.ndarray:
        """The STATES of the survivors, with all the years pooled."""
        return states_of(self.sums(values, drivers).mean(axis=0))


def states_of(sums: np.ndarray) -> np.ndarray:
    """STATES along the last axis, from `sums`. Survival counts starvation only; biomass is per fish that entered."""
    survival = sums[..., [0]]
    biomass = sums[..., [2]]
    with np.errstate(all="ignore"):
        mean_sizes = sums[..., 1:] / survival
    return np.concatenate([mean_sizes, survival, biomass], axis=-1)


def in_own_years(young: Sequence[EntryCohort], timeline: Timeline, solver: Solver) -> AverageCohort | None:
    """Each cohort in the year in which it really entered. None if the drivers reach no cohort's second midsummer."""
    sets = [[Placing(cohort, cohort.year_class)] for cohort in young]
    return _pooled(sets, timeline, solver)


def in_every_year(young: Sequence[EntryCohort], timeline: Timeline, solver: Solver) -> AverageCohort | None:
    """All the cohorts in each year in which the drivers can follow them all. None if there is no such year."""
    sets = []
    for year in np.unique(timeline.year).tolist():
        sets.append([Placing(cohort, year) for cohort in young])
    return _pooled(sets, timeline, solver)


def in_the_average_year(young: Sequence[EntryCohort], timeline: Timeline, solver: Solver) -> AverageCohort:
    """All the cohorts in a smooth year, whose drivers are their means for each day of the year."""
    smooth = average_year(timeline)
    placings = [Placing(cohort, smooth.year[0]) for cohort in young]
    return AverageCohort(placings, smooth, solver)


def on_the_first_date(young: Sequence[EntryCohort]) -> list[EntryCohort]:
    """The cohorts, all entering on the first one's date, as the paper has them."""
    return [dataclasses.replace(cohort, date=young[0].date) for cohort in young]


def _pooled(sets: Sequence[Sequence[Placing]], timeline: Timeline, solver: Solver) -> AverageCohort | None:
    """The pool of the sets that the drivers wholly cover, or None.

    Sets that rest much on the usual season serve only if there are no others.
    """
    covered: list[Placing] = []
    measured: list[Placing] = []
    for placings in sets:
        spans = _spans(placings, timeline)
        if (spans == _OUTSIDE).any():
            continue
        covered += placings
        entry_days, last_days = spans.T
        if timeline.filled_share(entry_days, last_days).max() < _MUCH_FILLED:
            measured += placings
    if not covered:
        return None
    return AverageCohort(measured or covered, timeline, solver)


def _spans(placings: Sequence[Placing], timeline: Timeline) -> np.ndarray:
    """(placing, 2): the model days of its entry and of the next year's midsummer."""
    spans = []
    for cohort, year in placings:
        day_of_year = min(int(timeline.hemisphere.day(cohort.date)), YEAR)
        entry_day = _model_day(timeline, year, day_of_year)
        last_day = _model_day(timeline, year + 1, MIDSUMMER)
        spans.append((entry_day, last_day))
    return np.array(spans)


def _model_day(timeline: Timeline, year: int, day_of_year: int) -> int:
    found = np.flatnonzero((timeline.year == year) & (timeline.day_of_year == day_of_year))
    return int(found[0]) if len(found) else _OUTSIDE
