"""How a study counts time: in dates or in numbers, and by years or by the steps between its observations."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ...observations import InputError
from .departures.terms import SEASON

Time: TypeAlias = pd.Timestamp | float
# Dated rows without ages have seasons only if they span so many years.
_FEWEST_YEARS = 4


class TimeAxis(NamedTuple):
    column: str = "date"
    is_dated: bool = True
    is_yearly: bool = True  # if not, a step between observations takes the place of a year, and there are no seasons
    first_month: int = 1  # of the fish's year, which is named after the calendar year in which it begins

    @classmethod
    def of(cls, times: pd.Series) -> "TimeAxis":
        """For a column of dates, of years or of any other numbers."""
        column = str(times.name)
        if times.dtype.kind == "M":
            return cls(column, is_yearly=times.dt.year.nunique() >= _FEWEST_YEARS)
        return cls(column, is_dated=False, is_yearly=column.casefold() == "year")

    @property
    def period(self) -> str:
        return "year" if self.is_yearly else "time"

    def as_numbers(self, times: pd.Series) -> np.ndarray:
        """In the fish's years if it is yearly. Otherwise dates are in days."""
        if not self.is_dated:
            return times.to_numpy(float)
        if not self.is_yearly:
            return ((times - pd.Timestamp(2000, 1, 1)) / pd.Timedelta(days=1)).to_numpy(float)
        # By the month and the day, so that a date has the same share of every year.
        months = 12 * times.dt.year + (times.dt.month - self.first_month) + (times.dt.day - 1) / 31
        return months.to_numpy(float) / 12

    def years(self, times: pd.Series) -> np.ndarray:
        return np.floor(self.as_numbers(times)).astype(int)

    def share_of_year(self, times: pd.Series) -> np.ndarray:
        """How much of the fish's year has gone by. It is 0 throughout if there are no seasons."""
        return self.as_numbers(times) % 1 if self.is_yearly else np.zeros(len(times))

    def periods(self, times: pd.Series) -> np.ndarray:
        """Each one's year, or else its place among these times."""
        return self.years(times) if self.is_yearly else np.unique(self.as_numbers(times), return_inverse=True)[1]

    def apart_in_year(self, first: pd.Series, second: pd.Series) -> np.ndarray:
        """(first, second): as a share of a year. It does not go round the year's end, where the fish change age."""
        return np.abs(self.share_of_year(first)[:, None] - self.share_of_year(second))

    def seasons(self, times: pd.Series, n_past: int) -> np.ndarray:
        """A label for each. The busiest time of year among the first `n_past` makes one season, and so on."""
        is_near = self.apart_in_year(times, times) <= SEASON
        labels = np.full(len(times), -1)
        is_past = np.arange(len(times)) < n_past
        while (labels < 0).any():
            is_left = labels < 0
            candidates = is_left & is_past if (is_left & is_past).any() else is_left
            centre = np.argmax(candidates * is_near[:, candidates].sum(axis=1))
            labels[is_left & is_near[centre]] = labels.max() + 1
        return labels

    def years_later(self, time: Time, years: int) -> Time:
        return time + pd.DateOffset(years=years) if isinstance(time, pd.Timestamp) else time + years

    def end_of(self, year: int) -> Time:
        """The last day of one of the fish's years, or its last moment if the times are numbers."""
        if self.is_dated:
            return pd.Timestamp(year + 1, self.first_month, 1) - pd.Timedelta(seconds=1)
        return float(np.nextafter(year + 1, year))

    def parsed(self, given: Any) -> Time:
        """A time as a user gives it."""
        if self.is_dated:
            return _date(given)
        try:
            number = float(given)
        except (ValueError, TypeError):
            number = np.nan
        if not np.isfinite(number):
            raise InputError(f"{given!r} is not a number, as this study's {self.column} is. Give a later one of those.")
        return int(number) if number.is_integer() else number

    def named(self, time: Time) -> str:
        return f"{time:%Y-%m-%d}" if isinstance(time, pd.Timestamp) else f"{time:.10g}"


def _date(given: Any) -> pd.Timestamp:
    mistake = InputError(f"{given!r} is not a date. Write it as year-month-day, such as 2017-05-15.")
    if isinstance(given, int | float | np.number):
        raise mistake
    try:
        return pd.Timestamp(pd.to_datetime(given, format="%Y-%m-%d" if isinstance(given, str) else None).date())
    except (ValueError, TypeError, AttributeError):
        raise mistake from None
