"""A table of observations, with whatever other columns the model needs."""

import re
from collections.abc import Collection

import pandas as pd

from ...observations import Column, Findings, InputError, Layout
from ...observations.reading.cells import Source, plain_name
from ...observations.reading.dates import time_of_day, to_date
from ...observations.reading.headers import no_such_column
from ...observations.reading.labels import are_codes, lost_as_numbers, names_labels, refuse_labels_alike
from ...observations.reading.numbers import clean, is_missing, is_number, to_number
from ...observations.reading.reader import grid_for, table_from
from ...observations.reading.rows import leaving_out
from ...observations.reading.schema import Headers

KNOWN = (
    Column("observed", blanks=True),
    Column("quantity", "text", optional=True, is_rare=True, is_label=True),
    Column("sd", optional=True, is_rare=True, blanks=True, above=0),
    Column("scale", optional=True, is_rare=True, above=0),
    Column("error_weight", optional=True, is_rare=True, at_least=0),
)
_DATED = re.compile(r"(?<!up)(?<!vali)(?<!candi)date")


class ObservationsLayout(Layout):
    numbers: Headers = []  # columns in which 3.1 and 3.10 are one


def read_observations(
    source: Source, layout: ObservationsLayout, findings: Findings, groups: Collection[str] = ()
) -> pd.DataFrame:
    """The other columns keep their headers. Each is of numbers or of dates if all its cells are, and otherwise text.

    Labels, such as those of the columns that name `groups`, are numbers only if that loses nothing.
    """
    grid = grid_for(source, KNOWN, layout, findings.notes)
    taken = {plain_name(layout.columns.get(column.name, column.name)) for column in KNOWN}
    for setting, headers in (("labels", layout.labels), ("numbers", layout.numbers)):
        for header in headers:
            if header not in grid.header:
                raise no_such_column(grid, header, f"Correct the setting {setting}.")
    others = [
        _column_of(grid.name, header, grid.body[position], layout, header in groups)
        for position, header in zip(grid.body.columns, grid.header, strict=True)
        if plain_name(header) not in taken | {""} and header not in [column.name for column in KNOWN]
    ]
    table = table_from(grid, (*KNOWN, *others), layout, findings)
    table = leaving_out(table, table["observed"].isna(), "nothing was observed", findings.notes)
    for column in (column for column in others if column.kind == "number"):
        if (table[column.name] % 1 == 0).all() and table[column.name].abs().max() < 2**53:
            table[column.name] = table[column.name].astype(int)
    for column in (column for column in others if column.kind == "date" and not layout.matrix):
        cells = grid.body.loc[table.index, grid.header.index(column.name)]
        times = {cell: time_of_day(cell) for cell in cells.dropna().unique()}
        if any(times.values()):
            table[column.name] += pd.to_timedelta(cells.map(times))
    for header in ("quantity", *groups):
        if header in table:
            refuse_labels_alike(grid.name, header, table[header].astype(str).unique(), layout)
    return table.reset_index(drop=True)


def _column_of(source: str, header: str, cells: pd.Series, layout: ObservationsLayout, is_label: bool) -> Column:
    column = Column(header, "text", blanks=True, is_label=True)
    codes = {clean(code) for code in (*layout.missing, header)}
    if header in layout.labels:
        return column
    filled = [cell for cell in cells.unique() if not is_missing(cell) and clean(cell) not in codes]
    filled = [cell for cell in filled if not str(cell).startswith("#")]
    are_numbers = all(map(is_number, filled))
    is_named = names_labels(header)
    are_dates = all(to_date(cell, "day-first") or to_date(cell, "month-first") for cell in filled)
    if are_dates and (_DATED.search(plain_name(header)) or not (are_numbers or is_named)):
        return Column(header, "date", blanks=True)
    if header in layout.numbers:
        return Column(header, blanks=True)
    if not are_numbers or are_codes(filled, is_label or is_named):
        return column
    alike = lost_as_numbers(filled)
    if not alike:
        return Column(header, blanks=True)
    # As numbers they would tell no row from another.
    if len({to_number(cell, ".") for cell in filled}) == 1:
        return column
    raise InputError(
        f"{source}: in {header}, {' and '.join(alike)} may be one number or two labels. Say which, with the setting"
        f' numbers = ["{header}"] or labels = ["{header}"].'
    )
