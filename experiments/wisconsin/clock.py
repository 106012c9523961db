"""Dates and day numbers, as one count of days."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...observations import Column, InputError
from ...observations.errors import listed
from ...observations.limits import MAX_DAYS
from ..study.settings import FILE

# A study that has only day numbers still needs a calendar, for its seasons. Its day 1 is this.
_USUAL_DAY_1 = pd.Timestamp(2001, 1, 1)


def day_column(prefix: str = "", blanks: bool = False) -> Column:
    """An optional column of day numbers. A prefix gives one such as first_day."""
    aliases = () if prefix else ("day_number", "day_of_year", "doy", "julian_day")
    return Column(
        f"{prefix}day",
        "whole",
        aliases=aliases,
        at_least=0,
        at_most=MAX_DAYS,
        optional=True,
        is_rare=True,
        blanks=blanks,
    )


def time_columns(prefix: str = "", blanks: bool = False) -> tuple[Column, Column]:
    """The two columns in either of which a table may give its times: dates, and day numbers."""
    date = Column(f"{prefix}date", "date", optional=True, is_rare=True, blanks=blanks)
    return date, day_column(prefix, blanks)


class Clock(NamedTuple):
    """Turns a study's dates into day numbers, and back."""

    day_1: pd.Timestamp | None  # None if the study has only day numbers
    is_stated: bool = False  # by the user, so that the two can be mixed

    def days(self, table: pd.DataFrame, prefix: str = "") -> pd.Series:
        """Each row's day number, or NaN where the table gives no time."""
        dates = table.get(f"{prefix}date")
        days = table.get(f"{prefix}day")
        if dates is not None:
            if self.day_1 is None:
                raise _mixed_times(table, "dates", "day numbers")
            return (dates - self.day_1).dt.days + 1.0
        if days is None:
            return pd.Series(np.nan, table.index)
        if self.day_1 is not None and not self.is_stated:
            raise _mixed_times(table, "day numbers", "dates")
        return days.astype(float)

    def day_of(self, time: pd.Timestamp | float) -> float:
        """The number of a day that is given as the study counts them."""
        if isinstance(time, pd.Timestamp):
            return (time - (self.day_1 or _USUAL_DAY_1)).days + 1
        return time

    def dates(self, days: np.ndarray) -> pd.DatetimeIndex:
        """The dates of these days. With day numbers alone, day 1 is taken as a 1 January."""
        return pd.to_datetime(np.asarray(days) - 1, unit="D", origin=self.day_1 or _USUAL_DAY_1)

    def date(self, day: float) -> pd.Timestamp:
        return self.dates(np.array([day]))[0]

    def name(self, day: float) -> str:
        """A day as the study would write it: its date, or "day 3"."""
        if self.day_1 is None:
            return f"day {day:.0f}"
        return f"{self.date(day):%Y-%m-%d}"

    def spans(self, days: np.ndarray) -> str:
        """These days in words, as in "day 3 to day 9, day 20"."""
        days = np.unique(days)
        after_gaps = np.flatnonzero(np.diff(days) > 1) + 1
        spans = []
        for stretch in np.split(days, after_gaps):
            first = self.name(stretch[0])
            last = self.name(stretch[-1])
            spans.append(first if first == last else f"{first} to {last}")
        return listed(spans)


def _mixed_times(table: pd.DataFrame, its_times: str, times_of_weights: str) -> InputError:
    """The error for a table that counts time in another way than the weights do."""
    return InputError(
        f"{table.attrs['source']}: it has {its_times}, but the weights have {times_of_weights}. Say which date is day"
        f" 1, as with day_1 = 2019-01-01 near the top of {FILE}."
    )
