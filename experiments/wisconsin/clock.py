"""Dates and day numbers, as one count of days."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...observations import Column, InputError
from ...observations.errors import listed
from ...observations.limits import MAX_DAYS
from ..study.settings import FILE


def time_columns(prefix: str = "", blanks: bool = False) -> tuple[Column, Column]:
    common = {"optional": True, "is_rare": True, "blanks": blanks}
    aliases = () if prefix else ("day_number", "day_of_year", "doy", "julian_day")
    day = Column(f"{prefix}day", "whole", aliases=aliases, at_least=0, at_most=MAX_DAYS, **common)  # type: ignore[arg-type]
    return Column(f"{prefix}date", "date", **common), day  # type: ignore[arg-type]


class Clock(NamedTuple):
    day_1: pd.Timestamp | None  # None if the study has only day numbers
    is_stated: bool = False  # by the user, so that the two can be mixed

    def days(self, table: pd.DataFrame, prefix: str = "") -> pd.Series:
        """NaN where the table gives none."""
        dates, days = (table.get(prefix + name) for name in ("date", "day"))
        if dates is not None and self.day_1 is not None:
            return (dates - self.day_1).dt.days + 1.0
        if dates is None and (days is None or self.day_1 is None or self.is_stated):
            return pd.Series(np.nan, table.index) if days is None else days.astype(float)
        given, others = ("day numbers", "dates") if dates is None else ("dates", "day numbers")
        raise InputError(
            f"{table.attrs['source']}: it has {given}, but the weights have {others}. Say which date is day 1, as with"
            f" day_1 = 2019-01-01 near the top of {FILE}."
        )

    def dates(self, days: np.ndarray) -> pd.DatetimeIndex:
        """With day numbers alone, day 1 is taken as a 1 January."""
        return pd.to_datetime(np.asarray(days) - 1, unit="D", origin=self.day_1 or pd.Timestamp(2001, 1, 1))

    def name(self, day: float) -> str:
        return f"day {day:.0f}" if self.day_1 is None else f"{self.dates(np.array([day]))[0]:%Y-%m-%d}"

    def spans(self, days: np.ndarray) -> str:
        """'day 3 to day 9, day 20'."""
        days = np.unique(days)
        stretches = np.split(days, np.flatnonzero(np.diff(days) > 1) + 1)
        return listed(" to ".join(dict.fromkeys(map(self.name, stretch[[0, -1]]))) for stretch in stretches)
