"""A study's age-0 cohorts, pooled in equal numbers and followed to their second midsummer."""

import dataclasses
from collections.abc import Sequence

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
_MUCH_FILLED = 0.25

Placing = tuple[EntryCohort, int]  # and the year in which it enters


def recruits(cohorts: Sequence[EntryCohort]) -> list[EntryCohort]:
    young = [cohort for cohort in cohorts if cohort.age == 0]
    if not young:
        raise InputError("This experiment follows cohorts that enter at age 0, and the study has none. Add one.")
    return young


class AverageCohort:
    """Each cohort enters on its own day of the year."""

    def __init__(self, placings: Sequence[Placing], timeline: Timeline, solver: Solver) -> None:
        cohorts, years = zip(*placings, strict=True)
        entries, ends = np.array([_span(*placing, timeline) for placing in placings]).T
        self.timeline = timeline
        self.years, self._year = np.unique(years, return_inverse=True)
        self._runs = CohortRuns(cohorts, list(ends[:, None]), timeline, solver, entry_days=entries.tolist())
        self._entered = np.array([cohort.classes["number"].sum() for cohort in cohorts])

    def sums(self, values: Values, drivers: Drivers | None = None) -> np.ndarray:
        """(year, 4): survivors, and their length, weight and energy, for each fish that entered."""
        column = self._runs(values, drivers).column
        energy = column("reserve") + column("structure") + column("gonad")
        sizes = np.nan_to_num([np.ones(len(energy)), column("length"), column("weight"), energy])
        by_cohort = sizes * column("number") / self._entered
        return (
            np.transpose([np.bincount(self._year, of_cohorts) for of_cohorts in by_cohort])
            / np.bincount(self._year)[:, None]
        )

    def state(self, values: Values, drivers: Drivers | None = None) -> np.ndarray:
        return states_of(self.sums(values, drivers).mean(axis=0))


def states_of(sums: np.ndarray) -> np.ndarray:
    """STATES along the last axis. Survival counts starvation only; biomass is per fish that entered."""
    with np.errstate(all="ignore"):
        return np.concatenate([sums[..., 1:] / sums[..., :1], sums[..., [0, 2]]], axis=-1)


def in_own_years(young: Sequence[EntryCohort], timeline: Timeline, solver: Solver) -> AverageCohort | None:
    placings = _usable([[(cohort, cohort.year_class)] for cohort in young], timeline)
    return AverageCohort(placings, timeline, solver) if placings else None


def in_every_year(young: Sequence[EntryCohort], timeline: Timeline, solver: Solver) -> AverageCohort | None:
    placings = _usable([[(cohort, year) for cohort in young] for year in np.unique(timeline.year).tolist()], timeline)
    return AverageCohort(placings, timeline, solver) if placings else None


def in_the_average_year(young: Sequence[EntryCohort], timeline: Timeline, solver: Solver) -> AverageCohort:
    smooth = average_year(timeline)
    return AverageCohort([(cohort, smooth.year[0]) for cohort in young], smooth, solver)


def on_the_first_date(young: Sequence[EntryCohort]) -> list[EntryCohort]:
    """As the paper has them."""
    return [dataclasses.replace(cohort, date=young[0].date) for cohort in young]


def _span(cohort: EntryCohort, year: int, timeline: Timeline) -> tuple[int, int]:
    """Its first and last day, or -1 where that is outside the drivers."""

    def place(year: int, day: int) -> int:
        found = np.flatnonzero((timeline.year == year) & (timeline.day_of_year == day))
        return int(found[0]) if len(found) else -1

    return place(year, min(int(timeline.hemisphere.day(cohort.date)), YEAR)), place(year + 1, MIDSUMMER)


def _usable(sets: Sequence[Sequence[Placing]], timeline: Timeline) -> list[Placing]:
    """The sets that the drivers cover. Those that rest on the usual season serve only if there are no others."""
    spans = [(placings, np.array([_span(*placing, timeline) for placing in placings])) for placings in sets]
    covered = [(placings, days) for placings, days in spans if days.min() >= 0]
    real = [(placings, days) for placings, days in covered if timeline.filled_share(*days.T).max() < _MUCH_FILLED]
    return [placing for placings, _ in real or covered for placing in placings]
