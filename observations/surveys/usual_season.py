"""Long gaps in daily series, filled with what is usual for the time of year."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import Findings, InputError, listed

# Over more days than this, a straight line cuts off a good part of a season.
LONG_GAP_DAYS = 60
# The departure from the usual at each end of a gap fades over this many days, so that the series has no step.
_FADING_DAYS = 15.0
MARKS = ("temperature_filled", "food_filled")


def usual_season(daily: pd.Series | pd.DataFrame, day_of_year: ArrayLike) -> pd.Series | pd.DataFrame:
    """The mean on each day of the year, indexed by that day. A leap year's last day counts as day 365."""
    return daily.groupby(np.minimum(day_of_year, 365)).mean()


def mark_of(column: str) -> str:
    return MARKS[0] if "temp" in column else MARKS[1]


def gaps_in(values: pd.Series) -> np.ndarray:
    """(gap, 2): where each run of missing values starts and stops."""
    return np.flatnonzero(np.diff(values.isna(), prepend=False, append=False)).reshape(-1, 2)


def spans(dates: pd.DatetimeIndex, chosen: pd.Series) -> str:
    edges = gaps_in(chosen.mask(chosen).astype(float))
    return listed((f"{dates[start]:%Y-%m-%d} to {dates[stop - 1]:%Y-%m-%d}" for start, stop in edges), 8)


def with_usual_season(daily: pd.DataFrame, columns: Sequence[str], longest: int, findings: Findings) -> pd.DataFrame:
    """Fills the long gaps of up to `longest` days, and marks their days with a 1 in one of MARKS."""
    name, daily = daily.attrs["source"], daily.copy()
    day = np.minimum(daily.index.day_of_year, 365)
    for column in columns:
        gaps = [(start, stop) for start, stop in gaps_in(daily[column]) if LONG_GAP_DAYS < stop - start <= longest]
        if not gaps:
            continue
        mark = mark_of(column)
        values, marked = daily[column].to_numpy(copy=True), np.array(daily.get(mark, np.zeros(len(day))), int)
        usual = _usual(daily[column], day)
        for start, stop in gaps:
            if np.isnan(usual[start:stop]).any():
                raise InputError(
                    f"{name}: {column} is missing from {daily.index[start]:%Y-%m-%d} to"
                    f" {daily.index[stop - 1]:%Y-%m-%d}, and no other year shows what is usual then. Add those days."
                )
            fading = np.exp(-np.arange(1, stop - start + 1) / _FADING_DAYS)
            before, after = (values - usual)[[start - 1, stop]]
            values[start:stop], marked[start:stop] = usual[start:stop] + before * fading + after * fading[::-1], 1
        daily[column], daily[mark] = values if mark == MARKS[0] else np.maximum(values, 0), marked
    for mark in daily.filter(MARKS):
        findings.notes.append(
            f"{name}: filled the {mark.split('_')[0]} of {daily[mark].sum():,} days with the usual season, which is the"
            f" mean of the other years: {spans(daily.index, daily[mark] > 0)}."
        )
    return daily


def _usual(values: pd.Series, day: pd.Index) -> np.ndarray:
    """Each day's mean over the years that have it. Short gaps are bridged first, so that every year counts alike."""
    bridged = values.interpolate()
    for start, stop in gaps_in(values):
        if stop - start > LONG_GAP_DAYS:
            bridged.iloc[start:stop] = np.nan
    return usual_season(bridged, day).loc[day].to_numpy()
