"""Other years for a cohort to live through: the real ones, or the paper's smooth average of them."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ....calib.problem.parameters import Values
from ....model.deb import Drivers
from ..inputs.timeline import YEAR, Timeline
from ..study import EnergyBudgetStudy

AVERAGE_DRIVER = "A driver's average was its mean for each day of the year, over the study's years."
_MOST_YEARS = 12


def is_as_published(study: EnergyBudgetStudy, chosen: bool | None) -> bool:
    return study.settings.calendar == "macdonald" if chosen is None else chosen


def average_year(timeline: Timeline) -> Timeline:
    """Two of them, one after the other."""
    dates = pd.date_range(timeline.hemisphere.date(2001, 1, 1), periods=2 * YEAR, name="date")
    return timeline.under(pd.concat([timeline.climatology()] * 2).set_axis(dates))


class OtherYears:
    """A study's drivers, with some of them taken from its other years.

    Fish answer to food and warmth in ways that are far from linear, so a smooth year is not a typical one. The mean
    over the real years is.
    """

    def __init__(self, timeline: Timeline, as_published: bool) -> None:
        self._timeline = timeline
        self._as_published = as_published
        year = timeline.year - timeline.year[0]
        day = np.minimum(timeline.day_of_year, YEAR) - 1
        donors = timeline.real_years()
        turns = np.unique(np.linspace(0, len(donors), min(len(donors), _MOST_YEARS), endpoint=False).astype(int))
        self._rows = [donors[(year + turn) % len(donors), day] for turn in turns]
        self.description = AVERAGE_DRIVER
        if not as_published:
            self.description = (
                f"To average a driver, we gave each cohort that driver from {len(turns)} of the study's years in turn,"
                " and took the mean of the results."
            )

    def drivers(self, values: Values, replaced: Collection[str]) -> list[Drivers]:
        real = self._timeline.drivers_at(values)
        usual = self._timeline.usual
        if self._as_published or not replaced:
            return [real._replace(**{name: usual[name] for name in replaced})]
        return [
            real._replace(**{name: np.where(rows < 0, usual[name], getattr(real, name)[rows]) for name in replaced})
            for rows in self._rows
        ]
