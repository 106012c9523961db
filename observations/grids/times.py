"""A NetCDF time axis, by the CF conventions."""

import datetime as dt
import re
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..reading.dates import month_number

MONTH_ENDS = np.cumsum([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_TIME_UNITS = re.compile(r" since |%Y|^\s*(months?|days?)\b", re.IGNORECASE)
_TIME_NAMES = re.compile(r"t|\w*time\w*|mon\w*|day\w*|doy", re.IGNORECASE)
_MONTHS_SINCE = re.compile(r"months? since (\d+)-(\d+)")


class Times(NamedTuple):
    months: np.ndarray  # as `Field.months`
    days: np.ndarray | None = None  # as `Field.days`


def is_time(axis: Any) -> bool:
    """Whether its attributes or its name say so."""
    if axis.attrs.get("axis") == "T" or axis.attrs.get("standard_name") == "time":
        return True
    return bool(_TIME_UNITS.search(str(axis.attrs.get("units", ""))) or _TIME_NAMES.fullmatch(str(axis.name)))


def read_times(source: str, dataset: Any, name: str) -> Times:
    axis = dataset[name]
    units, steps = str(axis.attrs.get("units", "")).strip(), axis.to_numpy()
    if len(np.unique(steps)) < len(steps):
        raise InputError(
            f"{source}: its axis {name} has some times twice, as when two runs are joined. Keep one run in the file."
        )
    if " since " not in units:
        return _undated(source, axis, units)
    # A mean is often stamped with the end of its period, which is in the next month.
    bounds, spans = axis.attrs.get("climatology", axis.attrs.get("bounds", f"{name}_bnds")), None
    if bounds in dataset.variables and dataset[bounds].shape == (len(steps), 2):
        ends = dataset[bounds].to_numpy().astype(float)
        # Plain bounds that run over many years are those of the whole record, and then the stamp says the month.
        if np.abs(np.diff(ends)).max() <= 1.01 * np.abs(np.diff(steps)).max(initial=0):
            steps = ends.mean(axis=1)
        elif "climatology" in axis.attrs:
            steps, spans = ends[:, 0], ends
    # Climatologies often count in months, which cftime refuses because they differ in length.
    if origin := _MONTHS_SINCE.match(units):
        return Times(12 * int(origin[1]) + int(origin[2]) - 1 + np.floor(steps).astype(int))
    import cftime

    try:
        dates = cftime.num2date(steps if spans is None else spans, units, axis.attrs.get("calendar", "standard"))
        if spans is not None:
            return _of_climatology(dates)
        return _of_dates(source, *np.array([(date.year, date.month, date.day) for date in dates]).T)
    except (ValueError, OverflowError, AttributeError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f'{source}: its times, in "{units}", cannot be read ({error}). Correct them.') from None


def _of_climatology(spans: Any) -> Times:
    """Each runs from the start of its part of the year in the first year to the end of that part in the last."""
    middles = [first + dt.timedelta((last.dayofyr - first.dayofyr) % 365 // 2) for first, last in spans]
    return dated(*np.array([(0, date.month, date.day) for date in middles]).T)


def _of_dates(source: str, years: np.ndarray, months: np.ndarray, days: np.ndarray) -> Times:
    times = dated(years, months, days)
    if len(years) > 1 and np.diff(np.unique(times.months)).min(initial=10**6) >= 12 and np.ptp(years):
        raise InputError(f"{source}: it has one field a year, which says nothing of the seasons. Use monthly fields.")
    return times


def dated(years: np.ndarray, months: np.ndarray, days: np.ndarray) -> Times:
    return Times(12 * years + months - 1, np.minimum(np.append(0, MONTH_ENDS)[months - 1] + days, MONTH_ENDS[-1]))


def _undated(source: str, axis: Any, units: str) -> Times:
    name = str(axis.name)
    steps = axis.to_numpy()
    if steps.dtype.kind not in "fiu":
        named = [month_number(str(step.decode() if isinstance(step, bytes) else step)) for step in steps]
        steps = np.array([month or np.nan for month in named])
    whole = np.floor(np.nan_to_num(steps, nan=-1)).astype(np.int64)
    if "%Y%m" in units:  # as CDO writes them
        whole = whole if "%d" in units else 100 * whole + 15
        if np.all((whole // 100 % 100 >= 1) & (whole // 100 % 100 <= 12)):
            return _of_dates(source, whole // 10_000, whole // 100 % 100, whole % 100)
    counts_months = re.fullmatch(r"(months?( of( the)? year)?|1)?", units, re.IGNORECASE)
    for first in (1, 0) if counts_months else ():
        if sorted(whole) == list(range(first, first + 12)):
            return Times(whole - first)
    in_year = np.searchsorted(MONTH_ENDS, whole)
    counts_days = re.fullmatch(r"(days?( of( the)? year)?)?", units, re.IGNORECASE) and whole.min() >= 0
    if counts_days and sorted(set(in_year)) == list(range(12)):
        return Times(in_year, whole)
    raise InputError(
        f'{source}: its axis {name}{f", in {units!r}," if units else ""} is not understood. Give it units such as "days'
        ' since 2000-01-01", or number 12 months from 1.'
    )
