"""Monthly means to a daily series that has those means."""

import numpy as np
import pandas as pd

from ..errors import InputError, at_rows
from ..reading.dates import month_number
from ..reading.numbers import to_number

_CORRECTIONS = 40


def looks_monthly(dates: pd.Series) -> bool:
    """Whether every date is the same part of its month, as when one stands for the whole month."""
    day = dates.drop_duplicates().dt
    alone = not day.to_period("M").duplicated().any()
    stamped = day.day.nunique() == 1 or day.is_month_end.all() or day.day.between(14, 16).all()
    return bool(len(day.day) > 2 and alone and stamped)


def daily_from_monthly(means: pd.Series, longest_gap_days: int) -> tuple[pd.Series, pd.PeriodIndex]:
    """`means` is indexed by month. Also gives the months that were filled in; longer gaps are left empty.

    A missing month takes its usual value, shifted as the months on either side are from theirs.
    """
    means = means.dropna().sort_index()
    months = pd.period_range(means.index[0], means.index[-1], freq="M")
    means = means.reindex(months)
    usual = means.groupby(months.month).mean().reindex(range(1, 13)).dropna()
    season = np.interp(months.month, usual.index, usual, period=12)
    whole = ((means - season).interpolate() + season).to_numpy()

    lengths = months.days_in_month.to_numpy()
    month_of_day, middles = np.repeat(np.arange(len(months)), lengths), np.cumsum(lengths) - (lengths + 1) / 2
    # A line through the means themselves would cut off every summer's peak and every winter's trough.
    knots, middles = whole.copy(), np.concatenate([middles[:1] - 30, middles, middles[-1:] + 30])
    for _ in range(_CORRECTIONS):
        daily = np.interp(np.arange(len(month_of_day)), middles, np.pad(knots, 1, "reflect", reflect_type="odd"))
        knots += whole - np.bincount(month_of_day, daily) / lengths

    missing = means.isna().to_numpy()
    gap = np.cumsum(~missing)
    too_long = missing & (np.bincount(gap, lengths * missing)[gap] > longest_gap_days)
    days = pd.date_range(months[0].start_time, periods=len(daily), name="date")
    return pd.Series(daily, days).mask(too_long[month_of_day]), months[missing & ~too_long]


def month_numbers(table: pd.DataFrame) -> pd.Series:
    month = table["month"].map(lambda text: to_number(text, ".") or month_number(text.casefold())).astype(float)
    if len(bad := table.index[~month.isin(range(1, 13))]):
        raise InputError(
            f'{at_rows(table.attrs["source"], bad)}: "{table["month"][bad[0]]}" is not a month. Use 1 to 12,'
            " or its name."
        )
    return month.astype(int)
