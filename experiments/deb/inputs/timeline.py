"""Between dates and the model's days."""

import numpy as np
import pandas as pd

from ....calib.problem.parameters import Values
from ....model.daylight import daylight_share
from ....model.deb import Drivers

_SERIES = Drivers._fields[2:-1]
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

    def __init__(self, daily: pd.DataFrame, latitude: float, calendar: str) -> None:
        self.latitude, self.calendar = latitude, calendar
        self.table = daily[daily.index.day_of_year != 366] if calendar == "macdonald" else daily
        self.n_days = len(self.table)
        self.first = self.table.index[0]
        self.last = self.first + pd.Timedelta(days=self.n_days - 1)
        years, self._year = np.unique(self.table.index.year, return_inverse=True)
        self._other_prey = [f"other_prey[{year}]" for year in years]

    def drivers(self) -> Drivers:
        return self.drivers_for(self.table.index.day_of_year.to_numpy(), self.table)

    def drivers_for(self, day_of_year: np.ndarray, table: pd.DataFrame) -> Drivers:
        light = daylight_share(day_of_year, self.latitude)
        return Drivers(day_of_year.astype(float), light, *(table[name].to_numpy() for name in _SERIES))

    def with_other_prey(self, drivers: Drivers, values: Values) -> Drivers:
        """Those of the study's own days. A year that has no other_prey of its own has the usual one."""
        if not any(name in values for name in self._other_prey):
            return drivers
        usual = usual_other_prey(values)
        scales = np.array([values.get(name, usual) for name in self._other_prey]) / usual
        return drivers._replace(other_prey_scale=scales[self._year])

    def day_of(self, date: pd.Timestamp) -> int:
        return (date - self.first).days

    def days_of(self, dates: pd.Series) -> np.ndarray:
        return (dates - self.first).dt.days.to_numpy()

    def dates_of(self, days: np.ndarray) -> pd.DatetimeIndex:
        return self.first + pd.to_timedelta(days, unit="D")
