"""Other years for a cohort to live through: the real ones, or the paper's smooth average of them."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ....calib.problem.parameters import Values
from ....model.deb import Drivers
from ..inputs.timeline import YEAR, Timeline
from ..study import EnergyBudgetStudy

AVERAGE_DRIVER = "A driver's average was its mean for each day of the year, over the study's years."
_MOST_YEARS = 12  # that each cohort takes a driver from


def is_as_published(study: EnergyBudgetStudy, chosen: bool | None) -> bool:
    """Whether to run an experiment in the paper's way. By default it is, under the authors' calendar."""
    return study.settings.calendar == "macdonald" if chosen is None else chosen


def average_year(timeline: Timeline) -> Timeline:
    """A timeline of two average years, one after the other."""
    dates = pd.date_range(timeline.hemisphere.date(2001, 1, 1), periods=2 * YEAR, name="date")
    one_year = timeline.climatology()
    return timeline.under(pd.concat([one_year, one_year]).set_axis(dates))


class OtherYears:
    """A study's drivers, with some of them taken from its other years.

    Fish answer to food and warmth in ways that are far from linear, so a smooth year is not a typical one. The mean
    over the real years is.
    """

    def __init__(self, timeline: Timeline, as_published: bool) -> None:
        self._timeline = timeline
        self._as_published = as_published
        real_years = timeline.real_years()
        n_years = len(real_years)
        evenly_spaced = np.linspace(0, n_years, min(n_years, _MOST_YEARS), endpoint=False)
        shifts = np.unique(evenly_spaced.astype(int))
        year = timeline.year - timeline.year[0]
        day = np.minimum(timeline.day_of_year, YEAR) - 1
        # For each shift of the years round a ring, the model day that stands in for each day, or -1 if none does.
        self._stand_in_days = [real_years[(year + shift) % n_years, day] for shift in shifts]
        self.description = AVERAGE_DRIVER
        if not as_published:
            self.description = (
                f"To average a driver, we gave each cohort that driver from {len(shifts)} of the study's years in turn,"
                " and took the mean of the results."
            )

    def drivers(self, values: Values, replaced: Collection[str]) -> list[Drivers]:
        """The sets of drivers whose mean result is that with the `replaced` ones averaged over the years."""
        real = self._timeline.drivers_at(values)
        usual = self._timeline.usual
        if self._as_published or not replaced:
            smooth = {name: usual[name] for name in replaced}
            return [real._replace(**smooth)]
        each = []
        for days in self._stand_in_days:
            shifted = {}
            for name in replaced:
                shifted[name] = np.where(days < 0, usual[name], getattr(real, name)[days])
            each.append(real._replace(**shifted))
        return each
