"""Drivers raised and lowered within windows of time. Each such change is varied as if it were a parameter."""

import calendar
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import CalibrationError, check_choice
from ...problem import Problem
from ...problem.drivers import Driver
from ...problem.grouped_driver import round_times
from ...problem.parameters import Parameter, Values
from .outputs import Conditions

WantedDrivers = Mapping[str, Driver] | Sequence[str] | None
MONTHS = list(calendar.month_name)[1:]
THROUGHOUT = "throughout"
_MOST_PERIODS = 12  # of a time that has no months or years
_MOST_CACHED = 256  # problems under changed drivers
_DECIMALS = 12  # an amount is rounded to these, so that the middle of its range is exactly no change


class _Window(NamedTuple):
    name: str
    kind: str  # "month", "year", "whole", or "window" for one that the user gave
    rows: np.ndarray  # whether each of a driver's times lies in it


class DriverChange(NamedTuple):
    """One driver, or one of its columns, moved within one window."""

    driver: str  # as the user named it
    window: str
    kind: str  # of the window
    owner: str  # the driver that it is, or that it is a column of
    cells: np.ndarray  # (time, column): which of the owner's cells move
    in_degrees: bool  # the amount is added to those cells, and is not a share of them

    @property
    def name(self) -> str:
        """Its name as a parameter, such as "food in May"."""
        if self.kind == "whole":
            return f"{self.driver} {self.window}"
        return f"{self.driver} in {self.window}"


class DriverChanges:
    """The changes in the drivers that an analysis makes, if any, and the problem under any amounts of them.

    With no `windows` given, there is one for each month of every year. A method that makes one change at a time lets
    them `overlap`, and gets each year and the whole series too.

    Attributes:
        changes: Every change.
        by_name: The drivers that those move.
        unchanged: The problem as it was given, with those drivers' series.
    """

    def __init__(self, problem: Problem, wanted: WantedDrivers, windows: Sequence[str], overlap: bool) -> None:
        offered = wanted if isinstance(wanted, Mapping) else problem.structure.drivers
        if wanted or windows:
            _check_are_drivers(offered)
        words = list(wanted or ())
        if windows and not words:
            words = ["all"]
        self.changes = _changes_of(offered, words, windows, overlap)
        self.by_name = {change.owner: offered[change.owner] for change in self.changes}
        if len(self.by_name) > 1 and not overlap:
            raise CalibrationError(
                "This method moves everything at once, so it takes one driver. Choose one, as in"
                f" `drivers={self.changes[0].driver}`."
            )
        series = {name: driver.series for name, driver in self.by_name.items()}
        self.unchanged = Conditions(problem, series)
        self._cache: dict[tuple[float, ...], Conditions] = {}

    def parameters(self, share: float, degrees: float) -> list[Parameter]:
        """A parameter for the amount of each change: up to `degrees` either way, or up to a `share` of the driver."""
        if share > 1 and not all(change.in_degrees for change in self.changes):
            raise CalibrationError(f"A driver cannot be lowered by {share:.0%}. Give a share, such as `span=0.1`.")
        parameters = []
        for change in self.changes:
            step = degrees if change.in_degrees else share
            parameters.append(Parameter(change.name, 0.0, -step, step))
        return parameters

    def table(self) -> pd.DataFrame:
        """What each change is, to stand beside its effects."""
        rows = [(change.name, change.driver, change.window, change.kind, change.in_degrees) for change in self.changes]
        return pd.DataFrame(rows, columns=["name", "driver", "window", "kind", "in_degrees"])

    def split(self, values: Values) -> tuple[Conditions, dict[str, float]]:
        """Takes the changes' amounts out of `values`. Gives the problem under those, and the values that are left."""
        rest = dict(values)
        amounts = tuple(round(rest.pop(change.name), _DECIMALS) for change in self.changes)
        if not any(amounts):
            return self.unchanged, rest
        if amounts not in self._cache:
            if len(self._cache) >= _MOST_CACHED:
                self._cache = {}
            self._cache[amounts] = self._changed_by(amounts)
        return self._cache[amounts], rest

    def _changed_by(self, amounts: Sequence[float]) -> Conditions:
        """The conditions after each change has been made by its amount. No point moves more than one driver."""
        made = [(change, amount) for change, amount in zip(self.changes, amounts, strict=True) if amount]
        first_change, _ = made[0]
        owner = first_change.owner
        driver = self.by_name[owner]
        numbers = pd.DataFrame(driver.series).to_numpy(float)
        for change, amount in made:
            shift = amount * change.cells
            if not change.in_degrees:
                shift = shift * numbers
            numbers = numbers + shift
        series = driver.series.astype(float)
        series[:] = numbers.reshape(series.shape)
        problem = driver.under(self.unchanged.problem, series)
        return Conditions(problem, {**self.unchanged.series, owner: series})


def _check_are_drivers(offered: Mapping[str, Driver]) -> None:
    if not offered or not all(isinstance(driver, Driver) for driver in offered.values()):
        raise CalibrationError(
            'This model names no drivers. Give them as a dict, such as {"food": Driver(series, predict)}, or in a'
            " study of your own under the key drivers."
        )


def _changes_of(
    offered: Mapping[str, Driver], words: Sequence[str], windows: Sequence[str], overlap: bool
) -> list[DriverChange]:
    """A change in each window for each of the `words`, which name drivers or their columns, or are "all"."""
    names: list[str] = []
    for word in words:
        names.extend(offered if word == "all" else [word])
    owners = _owners(offered)
    changes = {}
    for name in dict.fromkeys(names):
        check_choice("driver", name, owners)
        owner = owners[name]
        for change in _changes_of_one(name, owner, offered[owner], windows, overlap):
            changes[change.name] = change
    return list(changes.values())


def _owners(offered: Mapping[str, Driver]) -> dict[str, str]:
    """The driver that each name belongs to. A driver's own name wins over that of another's column."""
    owners = {}
    for name, driver in offered.items():
        for column in getattr(driver.series, "columns", ()):
            owners[str(column)] = name
    for name in offered:
        owners[name] = name
    return owners


def _changes_of_one(name: str, owner: str, driver: Driver, windows: Sequence[str], overlap: bool) -> list[DriverChange]:
    """A change in each window, to the whole `driver` or to its column of this `name`."""
    is_moved = [name in (owner, str(column)) for column in pd.DataFrame(driver.series).columns]
    in_degrees = driver.in_degrees
    if in_degrees is None:
        in_degrees = "temp" in name.casefold()
    times = driver.series.index
    chosen = [_given_window(text, times, name) for text in windows] if windows else _usual_windows(times, overlap)
    changes = []
    for window in chosen:
        cells = np.outer(window.rows, is_moved)
        changes.append(DriverChange(name, window.name, window.kind, owner, cells, in_degrees))
    return changes


def _usual_windows(times: pd.Index, overlap: bool) -> list[_Window]:
    """Each month, or each year if there are no months. If they may `overlap`: the months, the years and the whole."""
    if times.dtype.kind == "f":
        return _periods(times) + ([_throughout(times)] if overlap else [])
    years = times
    months = []
    if isinstance(times, pd.DatetimeIndex):
        years = times.year
        months = list(np.unique(times.month))
    has_months = len(months) > 1
    # A single year would only repeat the whole.
    wants_years = years.nunique() > 1 if overlap else not has_months

    windows = []
    if has_months:
        for month in months:
            windows.append(_Window(MONTHS[month - 1], "month", times.month == month))
    if wants_years:
        for year in np.unique(years):
            windows.append(_Window(str(year), "year", years == year))
    if overlap:
        windows.append(_throughout(times))
    return windows


def _throughout(times: pd.Index) -> _Window:
    return _Window(THROUGHOUT, "whole", np.ones(len(times), bool))


def _periods(times: pd.Index) -> list[_Window]:
    """Windows of a round length, for times that are plain numbers. A time on a boundary belongs to the later one."""
    edges = round_times(times.min(), times.max(), _MOST_PERIODS)
    places = np.searchsorted(edges[1:-1], times, side="right")
    return [_Window(f"{edges[at]:g} to {edges[at + 1]:g}", "window", places == at) for at in np.unique(places)]


def _given_window(text: str, times: pd.Index, driver_name: str) -> _Window:
    """The window that a user's `text` names, such as "May", "2003" or "2003-05-01 to 2003-06-15"."""
    try:
        rows = _rows_within(str(text), times)
    except ValueError:
        forms = '"2003" or "2003 to 2005"'
        if times.dtype.kind == "f":
            forms = '"10 to 20"'
        if isinstance(times, pd.DatetimeIndex):
            forms = '"2003", "2003-05", "May" or "2003-05-01 to 2003-06-15"'
        raise CalibrationError(f'"{text}" is not a window of {driver_name}. Write it like {forms}.') from None
    if not rows.any():
        extent = f"{times.min()!s:.10} to {times.max()!s:.10}"
        raise CalibrationError(f'{driver_name} has no values in "{text}". It runs from {extent}.')
    return _Window(text, "window", np.asarray(rows))


def _rows_within(text: str, times: pd.Index) -> np.ndarray:
    """Whether each of the `times` lies in the window, ends included. Raises ValueError if `text` names no window."""
    ends = [end.strip() for end in text.split(" to ")]
    if len(ends) > 2:
        raise ValueError(text)
    first = ends[0]
    last = ends[-1]
    if times.dtype.kind == "f":
        return (times >= float(first)) & (times <= float(last))
    if not isinstance(times, pd.DatetimeIndex):
        if not all(re.fullmatch(r"\d+", end) for end in ends):
            raise ValueError(text)
        return (times >= int(first)) & (times <= int(last))
    if all(re.fullmatch(r"\d{4}(-\d\d){0,2}", end) for end in ends):
        return (times >= pd.Period(first).start_time) & (times <= pd.Period(last).end_time)
    # Months are counted from the first, so that a window may run over the new year.
    first_month = _month_number(first)
    n_further_months = (_month_number(last) - first_month) % 12
    return (times.month - first_month) % 12 <= n_further_months


def _month_number(word: str) -> int:
    """1 for "January" or "jan". Raises ValueError if the word is no month."""
    for number, name in enumerate(MONTHS, start=1):
        if word.title() in (name, name[:3]):
            return number
    raise ValueError(word)
