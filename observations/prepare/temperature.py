"""Irregular temperature readings to daily values."""

import datetime as dt

import pandas as pd
from pydantic import Field

from ..errors import Findings, InputError, counted, listed
from ..reading.cells import Grid, Source
from ..reading.headers import date_parts, position_of, setting_for
from ..reading.headings import usgs_temperatures
from ..reading.pooling import Distinct
from ..reading.reader import grid_for, table_from
from ..reading.schema import Column, Layout
from ..reading.spellings import DAY_NUMBERS
from ..reading.undated import refuse_doubtful_day
from ..reading.units import METRES
from ..surveys.daily import fill_days
from ..surveys.tables import DATE, DEPTHS, TEMPERATURES, at_both_depths
from ..surveys.usual_season import MARKS
from .monthly import daily_from_monthly, looks_monthly, month_numbers

_DEPTH = Column("depth", units=METRES, optional=True, is_rare=True)
_VALUES = (*TEMPERATURES, _DEPTH)
_MONTH = (Column("year", "whole", at_least=1700, at_most=2200), Column("month", "text"))
_MONTHLY_GAP_DAYS = 92


class TemperatureLayout(Layout):
    max_gap_days: int = 45
    monthly: bool | None = None  # by default, told from the dates
    first: dt.date | None = Field(None, alias="from")
    last: dt.date | None = Field(None, alias="to")


def prepare_temperature(source: Source, layout: TemperatureLayout, findings: Findings) -> pd.DataFrame:
    """Daily `surface_temp_c` and `seabed_temp_c`: each day's mean, with straight lines between days.

    Takes a column for each depth, one for both, or one beside a `depth`. The rows may also be monthly means.
    """
    table = _dated(source, layout, findings)
    name = table.attrs["source"]
    if "depth" in table and "temp_c" in table:
        depth = table["depth"].abs()
        shallowest = depth.groupby(table["date"]).transform("min")
        deepest = depth.groupby(table["date"]).transform("max")
        upper = depth <= (depth.min() + depth.max()) / 2
        table[DEPTHS[0]] = table["temp_c"].where((depth == shallowest) & upper)
        table[DEPTHS[1]] = table["temp_c"].where((depth == deepest) & (~upper | (depth.nunique() == 1)))
        findings.notes.append(
            f"{name}: took each day's shallowest reading in the upper half as the surface, and deepest in the lower as"
            " the seabed."
        )
    table = at_both_depths(table, findings)
    means = table.assign(row=table.index).groupby("date").agg({"row": "first"} | dict.fromkeys(DEPTHS, "mean"))
    if len(means) < len(table):
        findings.notes.append(f"{name}: {counted(len(table), 'reading')} became {counted(len(means), 'daily mean')}.")
    means = means.reset_index().set_index("row")
    means.attrs["source"] = name
    if layout.monthly or (layout.monthly is None and ("month" in table or looks_monthly(means["date"]))):
        means = _spread_over_months(means, layout, findings)
    way_round = " Or leave it outside the settings from and to."
    daily = fill_days(_around_the_range(means, layout), DEPTHS, layout.max_gap_days, findings, way_round, True)
    if "guessed" in means:
        guessed = daily.index.isin(means["date"][means["guessed"]])
        if guessed.any():
            daily[MARKS[0]] = daily.get(MARKS[0], 0) | guessed.astype(int)
    return _within_the_range(daily, layout, findings).reset_index()


def _dated(source: Source, layout: TemperatureLayout, findings: Findings) -> pd.DataFrame:
    """A year and a month with no day stand for the middle of that month."""
    grid = grid_for(source, (DATE, *_VALUES), layout, findings.notes)

    def has(*names: str) -> bool:
        return any(name in layout.columns or position_of(grid, name) is not None for name in names)

    has_days = has("date", "day", "datetime", *DAY_NUMBERS) or date_parts(grid)[2] is not None
    is_monthly = has("year") and has("month") and not has_days
    if is_monthly:
        refuse_doubtful_day(grid, layout)
    layout = _with_loggers_columns(grid, layout, findings)
    distinct = Distinct(measured=[column.name for column in TEMPERATURES], is_one_place=True)
    table = table_from(grid, (*(_MONTH if is_monthly else [DATE]), *_VALUES), layout, findings, distinct)
    if is_monthly:
        table["date"] = pd.to_datetime({"year": table["year"], "month": month_numbers(table), "day": 15})
    return table


def _with_loggers_columns(grid: Grid, layout: TemperatureLayout, findings: Findings) -> TemperatureLayout:
    """What a logger's format says of its columns, where the settings do not."""
    columns = {}
    if grid.logger and setting_for(layout.columns, _DEPTH) is None:
        # One logger gives one series, however the tide or a fish changes its depth.
        columns[_DEPTH.stem] = "none"
    coded = usgs_temperatures(grid.header)
    if coded and not any(setting_for(layout.columns, column) for column in TEMPERATURES):
        if len(coded) > 1:
            raise InputError(
                f"{grid.name}: it has {len(coded)} series of water temperature ({listed(coded)}). Choose with the"
                f' setting columns.temp = "{coded[0]}".'
            )
        columns["temp"] = coded[0]
        findings.notes.append(f"{grid.name}: took {coded[0]} as the water temperature, by its USGS code.")
    return layout.model_copy(update={"columns": layout.columns | columns})


def _spread_over_months(means: pd.DataFrame, layout: TemperatureLayout, findings: Findings) -> pd.DataFrame:
    """Each day keeps the row number of its month, or of the last before it."""
    name, months = means.attrs["source"], means["date"].dt.to_period("M")
    by_month = means.assign(row=means.index).groupby(months).agg({"row": "first"} | dict.fromkeys(DEPTHS, "mean"))
    if by_month[list(DEPTHS)].isna().all().any():
        return means
    longest = max(layout.max_gap_days, _MONTHLY_GAP_DAYS)
    series, filled = zip(*(daily_from_monthly(by_month[depth], longest) for depth in DEPTHS), strict=True)
    findings.notes.append(
        f"{name}: took the rows as monthly means, and drew a daily line that keeps each month's mean. If they are"
        " single readings, use the setting monthly = false."
    )
    if len(guessed := filled[0].union(filled[1])):
        findings.notes.append(
            f"{name}: filled {counted(len(guessed), 'missing month')} from the usual season: {listed(guessed)}."
        )
    daily = pd.DataFrame(dict(zip(DEPTHS, series, strict=True))).dropna().reset_index()
    daily["guessed"] = daily["date"].dt.to_period("M").isin(guessed)
    daily.index = by_month["row"].reindex(daily["date"].dt.to_period("M"), method="ffill").to_numpy()
    daily.attrs["source"] = name
    return daily


def _around_the_range(means: pd.DataFrame, layout: TemperatureLayout) -> pd.DataFrame:
    """With the nearest whole reading beyond each end, so that gaps further out do not matter."""
    dates, whole = means["date"], means.dropna()["date"]
    first, last = (pd.Timestamp(day) for day in (layout.first, layout.last))
    if first > last:
        raise InputError(f"The range runs from {layout.first} back to {layout.last}. Swap them.")
    return means[~(dates < whole[whole <= first].max()) & ~(dates > whole[whole >= last].min())]


def _within_the_range(daily: pd.DataFrame, layout: TemperatureLayout, findings: Findings) -> pd.DataFrame:
    first, last = (pd.Timestamp(day) for day in (layout.first, layout.last))
    kept, name = daily[~(daily.index < first) & ~(daily.index > last)], daily.attrs["source"]
    if kept.empty:
        raise InputError(f"{name}: it has no temperatures in that range of dates. Correct the settings from and to.")
    if kept.index[0] > first or kept.index[-1] < last:
        findings.warn(
            "short-series",
            f"{name}: it covers only {kept.index[0]:%Y-%m-%d} to {kept.index[-1]:%Y-%m-%d} of the range asked for. Add"
            " readings for the rest, or ask for those dates.",
        )
    return kept
