"""The times in a study's tables, as numbers. Dates become days."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...calib.problem.structure import as_dates_or_text
from ...observations import InputError
from ...observations.errors import at_rows
from ...observations.reading.cells import plain_name
from ...observations.reading.dates import time_of_day, to_date
from ...observations.reading.numbers import is_number
from ..forecast.observed import TIME_HEADERS, time_column

_DAY_0 = pd.Timestamp(2000, 1, 1)
_DAY = pd.Timedelta(days=1)
_DATE_HEADERS = ("date", "datetime", "timestamp")
_YEAR_LENGTHS = {"year": 1.0, "month": 12.0, "months": 12.0, "day": 365.0, "days": 365.0}


class Clock(NamedTuple):
    column: str  # of the observations
    is_dated: bool

    @classmethod
    def of(cls, observations: pd.DataFrame, named: str | None) -> "Clock":
        column = time_column(observations, named) or (None if named else _only_dates(observations))
        if column is None:
            raise _no_time(observations, named or "time or date")
        return cls(column, observations[column].dtype.kind == "M")

    @property
    def year(self) -> float | None:
        """The length of a year, if the column's header tells it."""
        return 365.0 if self.is_dated else _YEAR_LENGTHS.get(self.column.casefold())

    def column_in(self, table: pd.DataFrame) -> str:
        """The header of another table's times, which must be of the same kind as the observations'."""
        kinds = "M" if self.is_dated else "iuf"
        alike = table[[header for header in table if table[header].dtype.kind in kinds]]
        same_name = [str(header) for header in alike if plain_name(header) == plain_name(self.column)]
        column = next(iter(same_name), None) or time_column(alike) or _only_dates(alike)
        if column is None:
            raise _no_time(table, f"{self.column}, of {'dates' if self.is_dated else 'numbers'} as the observations'")
        units = {plain_name(header).removesuffix("s") for header in (column, self.column)}
        if not self.is_dated and len(units - {"time", "t"}) > 1:
            raise InputError(
                f"{source_of(table)}: it counts time by {column}, but the observations do by {self.column}. Give both"
                " tables the same unit, under the same header."
            )
        return column

    def times_in(self, table: pd.DataFrame) -> np.ndarray:
        """Each row's time as a number. A column of clock times beside the dates is added to them."""
        column = self.column_in(table)
        times = table[column]
        if times.isna().any():
            raise InputError(f"{at_rows(source_of(table), table.index[times.isna()])}: no {column}. Give it one.")
        for header in table:
            if self.is_dated and plain_name(header) == "time" and table[header].dtype.kind not in "iufM":
                clock_times = table[header].fillna("").map(lambda cell: time_of_day(str(cell)))
                times = times.dt.normalize() + pd.to_timedelta(clock_times) if clock_times.any() else times
        return self.numbers(times)

    def numbers(self, times: pd.Series) -> np.ndarray:
        if not self.is_dated:
            return times.to_numpy(float)
        return ((times.dt.tz_localize(None) - _DAY_0) / _DAY).to_numpy(float)

    def number(self, given: Any, setting: str) -> float:
        """One time, as a user gives it in that setting."""
        time = as_dates_or_text(pd.Series([given]))
        if self.is_dated and time.dtype.kind == "M":
            return float(self.numbers(time)[0])
        if not self.is_dated and isinstance(given, int | float | np.number) and np.isfinite(given):
            return float(given)
        wanted = "a date, such as 2024-05-01" if self.is_dated else "a number"
        raise InputError(
            f'{setting} is {given}, but must be {wanted}, as the observations\' {self.column} is. Or make it "first",'
            " or the name of a column."
        )

    def times(self, numbers: Any) -> pd.Index:
        """The inverse of `numbers`."""
        if not self.is_dated:
            return pd.Index(numbers, dtype=float)
        return pd.DatetimeIndex(_DAY_0 + pd.to_timedelta(numbers, unit="D")).round("ms")

    def named(self, number: float) -> str:
        if not self.is_dated:
            return f"{self.column} {number:.6g}"
        return f"{self.times([number])[0]:%Y-%m-%d %H:%M}".removesuffix(" 00:00")


def is_time_header(header: object) -> bool:
    return plain_name(header) in (*TIME_HEADERS, *_DATE_HEADERS)


def with_dates_read(table: pd.DataFrame) -> pd.DataFrame:
    """For a table from Python, in which dates may still be text."""
    read = {}
    for header in table:
        if is_time_header(header) and table[header].dtype.kind not in "iufM":
            read[header] = as_dates_or_text(table[header])
    return table.assign(**read)


def source_of(table: pd.DataFrame) -> str:
    return table.attrs.get("source", "the observations")


def _only_dates(table: pd.DataFrame) -> str | None:
    dated = [str(header) for header in table if table[header].dtype.kind == "M"]
    return dated[0] if len(dated) == 1 else None


def _no_time(table: pd.DataFrame, wanted: str) -> InputError:
    for header in filter(is_time_header, table):
        cells = table[header].dropna()
        if cells.dtype.kind not in "iufM" and len(cells):
            is_date = cells.map(lambda cell: bool(to_date(cell, "day-first") or to_date(cell, "month-first")))
            is_numeric = cells.map(is_number)
            odd = cells[~is_date if is_date.sum() > is_numeric.sum() else ~is_numeric]
            if 0 < len(odd) < len(cells):
                return InputError(
                    f'{source_of(table)}: {header} has "{odd.iloc[0]}", unlike its other cells. Correct it.'
                )
    return InputError(
        f"{source_of(table)}: it needs a column {wanted}. It has {', '.join(map(str, table))}. For another header in"
        ' the observations, name it, as with time = "week".'
    )
