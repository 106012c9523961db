"""Dates for a table that has only years, or years and months."""

import dataclasses
import re

import pandas as pd

from ..errors import InputError, listed
from .cells import Grid, plain_name
from .dates import make_date, month_number
from .headers import date_parts, position_of
from .numbers import clean, is_missing, is_number, to_number
from .schema import Layout

YEAR = re.compile(r"x?((?:18|19|20|21)\d\d)(?:\.0)?")
PARTS_OF_YEAR = ("half", "halfyear", "season", "quarter")
_MID_MONTH = 15


def refuse_doubtful_day(grid: Grid, layout: Layout) -> None:
    """For a table that is about to be dated by its years and months, though a column d or dd could be its days."""
    settled = {plain_name(header) for header in (*layout.pool, *layout.where, *layout.columns.values())}
    for position, name in enumerate(grid.plain_header):
        if name not in ("d", "dd") or name in settled:
            continue
        numbers = {to_number(cell, ".") for cell in grid.body[position].unique() if is_number(cell)}
        if numbers and numbers <= set(range(1, 32)):
            header = grid.header[position]
            raise InputError(
                f'{grid.name}: the column "{header}" may be the day of the month. If so, call it day. If not, give it'
                " a longer name, such as depth."
            )


def at_mid_month(grid: Grid, layout: Layout, notes: list[str]) -> Grid:
    """The same grid, unless it has years and months."""
    year, month, _ = date_parts(grid)
    if year is None or month is None:
        return grid
    refuse_doubtful_day(grid, layout)
    notes.append(f"{grid.name}: it has years and months but no days, so each row is dated the {_MID_MONTH}th.")
    header, body = list(grid.header), grid.body.copy()
    header[year], header[month] = "year", "month"
    body.insert(len(header), len(header), body[year].where(body[year].map(is_missing), _MID_MONTH))
    return dataclasses.replace(grid, header=[*header, "day"], body=body, units=grid.units and [*grid.units, ""])


def _refuse_merged_months(grid: Grid, parts: list[str], layout: Layout) -> None:
    """One day for a year, or for a part of it, makes one survey of all that year's months."""
    year, month, _ = date_parts(grid)
    if month is None or grid.plain_header[month] in map(plain_name, (*layout.where, *layout.pool)):
        return
    numbers = {cell: to_number(cell, ".") or month_number(clean(cell)) for cell in grid.body[month].unique()}
    rows = pd.DataFrame({"year": grid.body[year].to_numpy(), "part": parts})
    rows["month"] = [numbers.get(cell) for cell in grid.body[month]]
    rows = rows[rows["month"].isin(range(1, 13))]
    merged = rows[rows.groupby(["year", "part"])["month"].transform("nunique") > 1]
    if len(merged):
        months = sorted(set(merged["month"].astype(int)))
        raise InputError(
            f"{grid.name}: its rows are of {len(months)} months ({listed(months)}), which the setting day would merge."
            f' Remove that setting to keep the months, or merge them on purpose with pool = "{grid.header[month]}".'
        )


def with_dates(grid: Grid, layout: Layout) -> Grid:
    """From each row's year and the setting day, as in "05-15". A list has one for each half or quarter."""
    day = layout.day or []
    days, year = [day] if isinstance(day, str) else day, date_parts(grid)[0]
    found = [re.fullmatch(r"(\d\d?)-(\d\d?)", text.strip()) for text in days]
    month_days = [(int(each[1]), int(each[2])) for each in found if each and make_date(2001, *map(int, each.groups()))]
    if not days or len(month_days) < len(days):
        raise InputError(f'{grid.name}: the setting day is {day!r}. Write the month and the day, as in "05-15".')
    if year is None or position_of(grid, "date") is not None:
        raise InputError(f"{grid.name}: the setting day is for a table that has years and no dates. Remove it.")
    part = next((place for name in PARTS_OF_YEAR if (place := position_of(grid, name)) is not None), None)
    parts = ["1"] * len(grid.body) if part is None else [clean(cell).removesuffix(".0") for cell in grid.body[part]]
    named = sorted({text for text in parts if not is_missing(text)})
    by_part = {str(number): pair for number, pair in enumerate(month_days, start=1)}
    if len(days) == len(named) == 1:
        by_part = {named[0]: month_days[0]}
    if not set(named) <= set(by_part) or (part is None and len(days) > 1):
        raise InputError(
            f"{grid.name}: the setting day needs one day for each part of the year, which a column called half or"
            f' quarter numbers from 1, as in ["05-15", "08-15"]. The table has: {listed(named)}.'
        )
    _refuse_merged_months(grid, parts, layout)

    def date(cell: object, part: str) -> object:
        match = YEAR.fullmatch(clean(cell).casefold())
        return make_date(int(match[1]), *by_part[part]) if match and part in by_part else cell

    body = grid.body.copy()
    body[year] = pd.Series([date(*pair) for pair in zip(body[year], parts, strict=True)], body.index, object)
    header = ["date" if place == year else name for place, name in enumerate(grid.header)]
    return dataclasses.replace(grid, header=header, body=body)
