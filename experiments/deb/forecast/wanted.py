"""Which dates, ages and gears a forecast is for."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ....observations import InputError
from ..inputs.targets import SIZES
from .known import ROW, SEASON_DAYS, WINTER, Known, days_apart

_RECENT = pd.DateOffset(years=5)


def chosen_dates(known: Known, given: Sequence[Any], years: int) -> list[pd.Timestamp]:
    """Those given, or else the study's usual survey days in the `years` after its last survey."""
    if years < 1:
        raise InputError(f"years is {years}. Forecast 1 or more.")
    lifetime = int(known.surveyed["age"].max()) + 1
    furthest = known.origin + pd.DateOffset(years=lifetime, days=SEASON_DAYS)
    dates = sorted(set(map(_date, given))) or _usual_dates(known, min(years, lifetime + 2))
    if dates[0] <= known.origin:
        raise InputError(
            f"{dates[0]:%Y-%m-%d} is not after the last survey, on {known.origin:%Y-%m-%d}. Give a later date. For what"
            " the model says of the past, use `sandeel simulate`. To test past forecasts, validate with `rolling=5`."
        )
    if dates[-1] > furthest:
        raise InputError(
            f"After {furthest:%Y-%m-%d}, every year class that has been surveyed is older than any fish that was"
            " caught, so the surveys say nothing of what comes then. Forecast up to that date. For later decades, run"
            " the experiment `climate`."
        )
    return dates


def _date(given: Any) -> pd.Timestamp:
    try:
        return pd.Timestamp(pd.to_datetime(given, format="%Y-%m-%d" if isinstance(given, str) else None).date())
    except (ValueError, TypeError, AttributeError):
        raise InputError(f"{given!r} is not a date. Write it as year-month-day, such as 2017-05-15.") from None


def _usual_dates(known: Known, years: int) -> list[pd.Timestamp]:
    days = _recent(known.surveyed)["date"].drop_duplicates()[::-1]
    latest = days[~np.tril(days_apart(days, days) <= SEASON_DAYS, -1).any(axis=1)]
    dates = [day + pd.DateOffset(years=ahead) for day in latest for ahead in range(1, years + 7)]
    return sorted(date for date in dates if known.origin < date <= known.origin + pd.DateOffset(years=years))


def _recent(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["date"] > rows["date"].max() - _RECENT] if len(rows) else rows


def wanted_rows(known: Known, dates: Sequence[pd.Timestamp]) -> pd.DataFrame:
    """Each is as the gear that has lately fished nearest to that day of the year would find it."""
    is_count = known.surveyed["quantity"] == "abundance"
    sized = known.surveyed[~is_count]
    counted = known.surveyed[is_count]
    ages = range(int(sized["age"].min()), int(sized["age"].max()) + 1)
    rows = []
    for date in dates:
        gear = _nearest_gear(sized, date)
        year = int(known.timeline.hemisphere.year(date))
        rows += [(date, gear, age, year - age, quantity) for quantity, age in product(SIZES, ages)]
        rows.append((date, "", 1, year - 1, WINTER))
        if len(counted):
            gear = _nearest_gear(counted, date)
            rows += [
                (date, gear, age, year - age, "abundance") for age in np.unique(counted["age"][counted["gear"] == gear])
            ]
    return pd.DataFrame(rows, columns=ROW)


def _nearest_gear(rows: pd.DataFrame, date: pd.Timestamp) -> str:
    rows = _recent(rows)
    gaps = days_apart(rows["date"], pd.Series([date]))[:, 0]
    return rows["gear"][gaps <= gaps.min() + SEASON_DAYS].value_counts().idxmax()
