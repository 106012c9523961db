"""Between dates and the model's days."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ....calib.problem.parameters import Values
from ....calib.problem.sets import Sets
from ....model.daylight import daylight_share
from ....model.deb import Drivers
from ....observations import InputError
from ....observations.surveys.hemisphere import NORTH, Hemisphere
from ....observations.surveys.usual_season import MARKS, usual_season

YEAR = 365
TEMPERATURES = ("surface_temp_c", "seabed_temp_c")
FOOD = ("large_copepods_kj_m3", "small_copepods_kj_m3")
_NEARLY_ALL = 0.9  # of a year's days
_ALMOST_ZERO = 1e-300  # in place of no other prey, so that it has a logarithm and can be divided by


def usual_other_prey(values: Values | Sets) -> Any:
    """The other_prey of a usual year. Where each year has its own and there is no mean, it is their geometric mean."""
    if "other_prey" in values:
        return _not_zero(values["other_prey"])
    logs = [np.log(_not_zero(values[name])) for name in values if name.startswith("other_prey[")]
    return np.exp(sum(logs) / len(logs))


def _not_zero(value: Any) -> Any:
    return value + _ALMOST_ZERO * (value == 0)


class Timeline:
    """A place's daily drivers. A date's model day is the number of days since they began.

    The "macdonald" calendar also drops day 366 from the drivers, as the authors' files do, so after each leap year a
    date meets drivers that are one more day ahead.
    """

    def __init__(self, daily: pd.DataFrame, latitude: float, calendar: str, hemisphere: Hemisphere = NORTH) -> None:
        self.latitude = latitude
        self.calendar = calendar
        self.hemisphere = hemisphere
        if calendar == "macdonald":
            daily = daily[hemisphere.day(daily.index) != 366]
        self.table = daily[[*TEMPERATURES, *FOOD]]
        self.marks = daily.filter(MARKS) > 0  # where temperature or food is the usual season
        self.is_filled = self.marks.any(axis=1).to_numpy()
        self.n_days = len(self.table)
        self.first = self.table.index[0]
        self.last = self.first + pd.Timedelta(days=self.n_days - 1)
        northern = hemisphere.northern(daily.index)
        self.day_of_year = northern.day_of_year.to_numpy()
        self.year = northern.year.to_numpy()
        self._other_prey_names = [f"other_prey[{year}]" for year in range(self.year[0], self.year[-1] + 1)]
        self._drivers = self.drivers_for(self.day_of_year, self.table)

    def under(self, daily: pd.DataFrame) -> "Timeline":
        """The same place, with other drivers."""
        return Timeline(daily, self.latitude, self.calendar, self.hemisphere)

    def drivers(self) -> Drivers:
        """The drivers as they were measured."""
        return self._drivers

    def drivers_for(self, day_of_year: np.ndarray, table: pd.DataFrame) -> Drivers:
        """The model's drivers for any table of temperatures and food, with this place's daylight on those days."""
        daylight = daylight_share(self.hemisphere.calendar_day(day_of_year), self.latitude)
        columns = [table[name].to_numpy() for name in (*TEMPERATURES, *FOOD)]
        return Drivers(day_of_year.astype(float), daylight, *columns)

    def drivers_at(self, values: Values | Sets) -> Drivers:
        """The drivers as the fish meet them, given any food_trust, and any years that have their own other_prey."""
        drivers = self._drivers
        if any(name in values for name in self._other_prey_names):
            usual = usual_other_prey(values)
            by_year = np.array([values.get(name, usual) for name in self._other_prey_names])
            scales = by_year / usual
            drivers = drivers._replace(other_prey_scale=scales.T.take(self.year - self.year[0], axis=-1))
        believed_food = self.believed(values, drivers._asdict(), slice(None))
        if believed_food:
            drivers = drivers._replace(**believed_food)
        return drivers

    def believed(
        self, values: Values | Sets, measured: Mapping[str, np.ndarray], days: np.ndarray | slice
    ) -> dict[str, np.ndarray]:
        """The `measured` food, drawn by food_trust toward what is usual on these `days`. Empty if the trust is 1."""
        trust = np.asarray(values.get("food_trust", 1.0))[..., None]
        if (trust == 1).all():
            return {}
        food = {}
        for name in FOOD:
            blend = trust * measured[name] + (1 - trust) * self.usual[name][days]
            food[name] = np.maximum(blend, 0)
        return food

    def real_years(self) -> np.ndarray:
        """(year, day of the year): the model days of the years that were nearly all measured, or -1 for the rest."""
        self.climatology()  # refuses less than a year
        row = self.year - self.year[0]
        column = np.minimum(self.day_of_year, YEAR) - 1
        measured_days = np.where(self.is_filled, -1, np.arange(self.n_days))
        years = np.full((row[-1] + 1, YEAR), -1)
        # Backward, so that day 365 stands for day 366 and not the reverse.
        years[row[::-1], column[::-1]] = measured_days[::-1]
        coverage = (years >= 0).mean(axis=1)
        enough = min(_NEARLY_ALL, coverage.max())
        return years[coverage >= enough]

    @cached_property
    def usual(self) -> dict[str, np.ndarray]:
        """Each driver on each day, as its mean for that day of the year."""
        by_day_of_year = usual_season(self.table, self.day_of_year)
        by_day = by_day_of_year.loc[np.minimum(self.day_of_year, YEAR)]
        return {str(name): column.to_numpy() for name, column in by_day.items()}

    def climatology(self) -> pd.DataFrame:
        """Each driver's mean by day of the year, from 1 to 365."""
        means = usual_season(self.table, self.day_of_year)
        if len(means) < YEAR:
            raise InputError(
                f"A climatology needs a whole year of drivers, but they cover {self.n_days} days. Extend them."
            )
        return means

    def filled_share(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """The share of the days, from each `first` to each `last`, on which a driver is only the usual season."""
        n_filled_before = np.append(0, np.cumsum(self.is_filled))
        n_filled = n_filled_before[last + 1] - n_filled_before[first]
        return n_filled / (last + 1 - first)

    def day_of(self, date: pd.Timestamp) -> int:
        return (date - self.first).days

    def days_of(self, dates: pd.Series) -> np.ndarray:
        return (dates - self.first).dt.days.to_numpy()

    def dates_of(self, days: np.ndarray) -> pd.DatetimeIndex:
        return self.first + pd.to_timedelta(days, unit="D")
