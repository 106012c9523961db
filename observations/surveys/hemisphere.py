"""The fish's year, which begins at midwinter. In the south everything comes half a year later."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

HALF_YEAR = 183


class Hemisphere(NamedTuple):
    """Its methods take one date, an index of dates or a column of them."""

    is_southern: bool = False

    def year(self, dates: Any) -> Any:
        """Ages turn on 1 January, or on 1 July in the south. It is named after the calendar year in which it begins."""
        return _parts(dates).year - (_parts(dates).month < 7) if self.is_southern else _parts(dates).year

    def last_day(self, year: int) -> pd.Timestamp:
        return pd.Timestamp(year + 1, 6, 30) if self.is_southern else pd.Timestamp(year, 12, 31)

    def northern(self, dates: Any) -> Any:
        """The parts of the date on which the north has the same season."""
        return _parts(dates - pd.Timedelta(days=HALF_YEAR) if self.is_southern else dates)

    def month(self, dates: Any) -> Any:
        return self.northern(dates).month

    def day(self, dates: Any) -> Any:
        return self.northern(dates).day_of_year

    def calendar_day(self, day: np.ndarray) -> np.ndarray:
        """The day of the calendar year, for a `day` of the fish's."""
        return (day + HALF_YEAR - 1) % 365 + 1 if self.is_southern else day

    def date(self, year: int, month: int, day: int) -> pd.Timestamp:
        """From a northern one."""
        return pd.Timestamp(year, month, day) + pd.Timedelta(days=HALF_YEAR * self.is_southern)

    def first_winters_end(self, year_class: int) -> pd.Timestamp:
        return self.date(year_class + 1, 3, 31)

    def named(self, month: int, day: int) -> str:
        return f"{(date := self.date(2001, month, day)).day} {date:%B}"


NORTH = Hemisphere()


def _parts(dates: Any) -> Any:
    return dates.dt if isinstance(dates, pd.Series) else dates
