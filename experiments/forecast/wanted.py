"""Which times, ages and series a forecast is for."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...observations import InputError
from .departures.terms import SEASON
from .known import Known
from .time_axis import Time

_RECENT_YEARS = 5
# A series has ended if it has missed more than so many of its usual steps.
_MISSED_STEPS = 2
_LEAST_REACH = 5  # years or steps. Without ages, a forecast may otherwise go as far ahead as the surveys go back


def chosen_times(known: Known, given: Sequence[Any], years: int) -> list[Time]:
    """Those given, or else the study's usual survey times in the `years` after its last survey."""
    if years < 1:
        raise InputError(f"years is {years}. Forecast 1 or more.")
    axis = known.time
    reach = _reach(known)
    times = sorted(set(map(axis.parsed, given))) or usual_times(known, min(years, reach + 2))
    if times[0] <= known.origin:
        raise InputError(
            f"{axis.named(times[0])} is not after the last survey, on {axis.named(known.origin)}. Give a later one. For"
            " what the model says of the past, use `sandeel simulate`. To test past forecasts, validate with"
            " `rolling=5`."
        )
    last, origin = axis.as_numbers(pd.Series([times[-1], known.origin]))
    if (last - origin) / known.step() > reach + SEASON:
        why = "every year class that has been surveyed is older than any fish that was caught"
        if not known.has_ages:
            why = "a forecast would reach further than the surveys go back"
        raise InputError(
            f"After {axis.named(_later(known, known.origin, reach))}, {why}, so they say nothing of what comes then."
            " Forecast up to that time. For what might come later, use `sandeel experiment` or `sandeel simulate`."
        )
    return times


def _reach(known: Known) -> int:
    """How many years or steps ahead the surveys can say anything."""
    if known.has_ages and known.surveyed["age"].nunique() > 1:
        return int(known.surveyed["age"].max()) + 1
    span = np.ptp(known.time.as_numbers(known.times)) / known.step()
    return max(round(span), _LEAST_REACH)


def _later(known: Known, time: Time, count: int) -> Time:
    """So many years or steps later."""
    if known.time.is_yearly:
        return known.time.years_later(time, count)
    step = known.step()
    if isinstance(time, pd.Timestamp):
        return time + count * pd.Timedelta(days=round(step) or step)
    return time + count * (int(step) if step.is_integer() else step)


def usual_times(known: Known, count: int) -> list[Time]:
    """In so many years after the last survey, the latest survey day of each season. Or else so many steps."""
    axis = known.time
    if not axis.is_yearly:
        return [_later(known, known.origin, steps) for steps in range(1, count + 1)]
    days = _recent(known, known.surveyed)[axis.column].drop_duplicates()
    latest = days.groupby(axis.seasons(days, len(days))).max()
    end = axis.years_later(known.origin, count)
    times = [axis.years_later(day, ahead) for day in latest for ahead in range(1, count + _RECENT_YEARS + 2)]
    return sorted(time for time in times if known.origin < time <= end)


def _recent(known: Known, rows: pd.DataFrame) -> pd.DataFrame:
    times = known.time.as_numbers(rows[known.time.column])
    return rows[times > times.max() - _RECENT_YEARS]


def wanted_rows(known: Known, times: Sequence[Time], in_own_seasons: bool) -> pd.DataFrame:
    """For each time, a row for each series that is still going, at each age. It has the `keys` of what is known.

    With `in_own_seasons`, a series has only the times of year at which it has lately been surveyed.
    """
    rows = []
    for names, of_series in _still_going(known).groupby([*known.groups, "quantity"], sort=False, dropna=False):
        labels = dict(zip([*known.groups, "quantity"], names, strict=True))
        surveyed_at = _recent(known, of_series)[known.time.column]
        for time in times:
            if in_own_seasons and known.time.apart_in_year(surveyed_at, pd.Series([time])).min() > SEASON:
                continue
            rows += [labels | row for row in _rows_at(known, of_series, time)]
    table = pd.DataFrame(rows, columns=known.keys)
    if table.empty:
        return known.surveyed[known.keys].iloc[:0]
    return table.sort_values(known.time.column, kind="stable", ignore_index=True)


def rows_between(known: Known, last: Time) -> pd.DataFrame:
    """The rows of the usual survey times after the last survey, and before the season of this time."""
    axis = known.time
    end, origin = axis.as_numbers(pd.Series([last, known.origin]))
    times = usual_times(known, math.ceil((end - origin) / known.step()))
    before = [time for time in times if end - axis.as_numbers(pd.Series([time]))[0] > SEASON * known.step()]
    return wanted_rows(known, before, in_own_seasons=True)


def _still_going(known: Known) -> pd.DataFrame:
    """The surveyed rows, but for those of groups that have ended, as a tank of an earlier experiment has."""
    surveyed = known.surveyed
    if not known.groups:
        return surveyed
    times = pd.Series(known.time.as_numbers(known.times), surveyed.index)
    by_group = times.groupby([surveyed[name] for name in known.groups], dropna=False)
    longest_gap = by_group.transform(lambda of_group: of_group.diff().max()).fillna(0)
    patience = _MISSED_STEPS * np.maximum(longest_gap, known.step())
    is_going = times.max() - by_group.transform("max") < patience
    return surveyed[is_going if known.ended is None else is_going & ~known.ended]


def _rows_at(known: Known, past: pd.DataFrame, time: Time) -> list[dict[str, Any]]:
    """Each is as the gear that has lately fished nearest to that time of year would find it."""
    axis = known.time
    row: dict[str, Any] = {axis.column: time}
    if "gear" in past:
        row["gear"] = _nearest_gear(known, past, time)
    if not known.has_ages:
        return [row]
    if known.quantity(past["quantity"].iloc[0]).is_number:
        of_gear = past[past["gear"] == row["gear"]] if "gear" in past else past
        ages = np.unique(of_gear["age"])
    else:
        ages = np.arange(past["age"].min(), past["age"].max() + 1)
    # Fish that are then younger than any that has been caught may not even have hatched.
    youngest = np.min(past["age"] + axis.share_of_year(past[axis.column]))
    ages = ages[ages + axis.share_of_year(pd.Series([time]))[0] >= youngest - SEASON]
    year = axis.years(pd.Series([time]))[0]
    return [row | {"age": age, "year_class": year - age} for age in ages]


def _nearest_gear(known: Known, past: pd.DataFrame, time: Time) -> str:
    rows = _recent(known, past) if known.time.is_yearly else past
    gaps = known.time.apart_in_year(rows[known.time.column], pd.Series([time]))[:, 0]
    return rows["gear"][gaps <= gaps.min() + SEASON].value_counts().idxmax()
