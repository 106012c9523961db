"""Tables of events in the year, given as days of the year or as dates."""

from collections.abc import Sequence

import pandas as pd

from ..errors import Findings, InputError
from ..reading.cells import Source
from ..reading.numbers import is_number
from ..reading.pooling import Distinct, refuse_pooling
from ..reading.reader import grid_for, read_columns, table_from
from ..reading.rows import leaving_out, refuse_repeats
from ..reading.schema import Column, Layout

YEAR = Column("year", "whole", at_least=1800, at_most=2250)


def read_events(
    source: Source, events: Sequence[str], layout: Layout, findings: Findings, *others: Column
) -> pd.DataFrame:
    """A year, and `<event>_day` for each event that the table has as `<event>_day` or `<event>_date`."""
    days = [
        Column(f"{event}_day", optional=True, is_rare=True, blanks=True, at_least=1, at_most=366) for event in events
    ]
    dates = [Column(f"{event}_date", "date", optional=True, is_rare=True, blanks=True) for event in events]
    year = Column(
        YEAR.name, "whole", optional=True, is_rare=True, blanks=True, at_least=YEAR.at_least, at_most=YEAR.at_most
    )
    columns = (year, *days, *dates, *others)
    grid = grid_for(source, columns, layout, findings.notes)
    # In a table of nests, an area is a part of one colony.
    distinct = Distinct(apart=["area"], measured=[event.name for event in (*days, *dates)], repeats="samples")
    table = table_from(grid, columns, layout, findings, distinct)
    name = table.attrs["source"]
    for day, date in zip(days, dates, strict=True):
        if date.name in table:
            when = table.pop(date.name).dt
            table[day.name] = when.day_of_year.fillna(table.get(day.name, float("nan")))
            table["year"] = when.year.fillna(table.get("year", float("nan")))
    present = [day.name for day in days if day.name in table]
    if not present or "year" not in table:
        choices = " or ".join(f"{event}_day" for event in events)
        raise InputError(
            f"{name}: it needs a year with {choices}, or dates. Name yours with the setting columns.{dates[0].name} ="
            ' "...".'
        )
    undated = table[present].isna().all(axis=1) | table["year"].isna()
    return leaving_out(table, undated, "there is no date", findings.notes).astype({"year": int})


def read_yearly(source: Source, layout: Layout, findings: Findings) -> pd.DataFrame:
    """Every column of numbers, indexed by year."""
    grid = grid_for(source, [YEAR], layout, findings.notes)
    taken = {header.casefold() for header in ("", "year", layout.columns.get("year", ""), *layout.where)}
    columns = []
    for position, header in enumerate(grid.header):
        if header.casefold() in taken:
            continue
        if any(map(is_number, grid.body[position].unique())):
            columns.append(Column(header, blanks=True))
        else:
            findings.notes.append(f'{grid.name}: ignored the column "{header}", which holds no numbers.')
    table = read_columns(grid, (YEAR, *columns), layout, findings.notes)
    if table["year"].duplicated().any():
        # A label may be a number too, so any column may be what tells the rows apart.
        years = read_columns(grid, (YEAR,), layout, [])
        refuse_pooling(grid, years, layout, Distinct(years.attrs["used"], repeats="refused"))
    refuse_repeats(table, ["year"], "year", "Keep one row a year.")
    return table.set_index("year").sort_index()
