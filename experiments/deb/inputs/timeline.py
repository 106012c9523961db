"""Between dates and the model's days."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from ....calib.problem.parameters import Values
from ....model.daylight import daylight_share
from ....model.deb import Drivers
from ....observations import InputError
from ....observations.surveys.hemisphere import NORTH, Hemisphere
from ....observations.surveys.usual_season import MARKS, usual_season

YEAR = 365
_WHOLE = 0.9
TEMPERATURES = ("surface_temp_c", "seabed_temp_c")
FOOD = ("large_copepods_kj_m3", "small_copepods_kj_m3")


def usual_other_prey(values: Values) -> float:
    """Where each year has its own and there is no mean, their geometric mean."""
    if "other_prey" in values:
        return values["other_prey"] or 1e-300
    return float(np.exp(np.mean([np.log(x or 1e-300) for name, x in values.items() if name.startswith("other_prey[")])))


class Timeline:
    """A date's model day is the number of days since the drivers began.

    The "macdonald" calendar also drops day 366 from the drivers, as the authors' files do, so after each leap year a
    date meets drivers that are one more day ahead.
    """

    def __init__(self, daily: pd.DataFrame, latitude: float, calendar: str, hemisphere: Hemisphere = NORTH) -> None:
        self.latitude = latitude
        self.calendar = calendar
        self.hemisphere = hemisphere
        daily = daily[hemisphere.day(daily.index) != 366] if calendar == "macdonald" else daily
        self.table = daily[[*TEMPERATURES, *FOOD]]
        self.marks = daily.filter(MARKS) > 0
        self.is_filled = self.marks.any(axis=1).to_numpy()
        self.n_days = len(self.table)
        self.first = self.table.index[0]
        self.last = self.first + pd.Timedelta(days=self.n_days - 1)
        northern = hemisphere.northern(daily.index)
        self.day_of_year = northern.day_of_year.to_numpy()
        self.year = northern.year.to_numpy()
        self._other_prey = [f"other_prey[{year}]" for year in range(self.year[0], self.year[-1] + 1)]
        self._drivers = self.drivers_for(self.day_of_year, self.table)

    def under(self, daily: pd.DataFrame) -> "Timeline":
        """The same place, with other drivers."""
        return Timeline(daily, self.latitude, self.calendar, self.hemisphere)

    def drivers(self) -> Drivers:
        """As they were measured."""
        return self._drivers

    def drivers_for(self, day_of_year: np.ndarray, table: pd.DataFrame) -> Drivers:
        light = daylight_share(self.hemisphere.calendar_day(day_of_year), self.latitude)
        return Drivers(day_of_year.astype(float), light, *(table[name].to_numpy() for name in (*TEMPERATURES, *FOOD)))

    def drivers_at(self, values: Values) -> Drivers:
        """As the fish meet them, given any food_trust, and any years that have their own other_prey."""
        drivers = self._drivers
        if any(name in values for name in self._other_prey):
            usual = usual_other_prey(values)
            scales = np.array([values.get(name, usual) for name in self._other_prey]) / usual
            drivers = drivers._replace(other_prey_scale=scales[self.year - self.year[0]])
        believed = self.believed(values, drivers._asdict(), slice(None))
        return drivers._replace(**believed) if believed else drivers

    def believed(
        self, values: Values, measured: Mapping[str, np.ndarray], days: np.ndarray | slice
    ) -> dict[str, np.ndarray]:
        """Food that was measured in the season of these `days`, if food_trust changes it."""
        trust = values.get("food_trust", 1.0)
        if trust == 1:
            return {}
        return {name: np.maximum(trust * measured[name] + (1 - trust) * self.usual[name][days], 0) for name in FOOD}

    def real_years(self) -> np.ndarray:
        """(year, day of the year): the model days of the years that were nearly all measured, or -1 for the rest."""
        self.climatology()  # refuses less than a year
        year = self.year - self.year[0]
        day = np.minimum(self.day_of_year, YEAR) - 1
        rows = np.full((year[-1] + 1, YEAR), -1)
        # Backward, so that day 365 stands for day 366 and not the reverse.
        rows[year[::-1], day[::-1]] = np.where(self.is_filled, -1, np.arange(self.n_days))[::-1]
        coverage = (rows >= 0).mean(axis=1)
        return rows[coverage >= min(_WHOLE, coverage.max())]

    @cached_property
    def usual(self) -> dict[str, np.ndarray]:
        """Each driver on each day, as its mean for that day of the year."""
        means = usual_season(self.table, self.day_of_year).loc[np.minimum(self.day_of_year, YEAR)]
        return {str(name): column.to_numpy() for name, column in means.items()}

    def climatology(self) -> pd.DataFrame:
        """Each driver's mean by day of the year, from 1 to 365."""
        means = usual_season(self.table, self.day_of_year)
        if len(means) < YEAR:
            raise InputError(
                f"A climatology needs a whole year of drivers, but they cover {self.n_days} days. Extend them."
            )
        return means

    def filled_share(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Of the days in each span, those on which a driver is the usual season, for want of a measurement."""
        before = np.append(0, np.cumsum(self.is_filled))
        return (before[last + 1] - before[first]) / (last + 1 - first)

    def day_of(self, date: pd.Timestamp) -> int:
        return (date - self.first).days

    def days_of(self, dates: pd.Series) -> np.ndarray:
        return (dates - self.first).dt.days.to_numpy()

    def dates_of(self, days: np.ndarray) -> pd.DatetimeIndex:
        return self.first + pd.to_timedelta(days, unit="D")
