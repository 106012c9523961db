"""A table of observations, with whatever other columns the model needs."""

import re
from collections.abc import Collection

import pandas as pd

from ...observations import Column, Findings, Layout
from ...observations.reading.cells import Source, plain_name
from ...observations.reading.dates import to_date
from ...observations.reading.headers import no_such_column
from ...observations.reading.labels import are_codes, merged_as_numbers, names_labels
from ...observations.reading.numbers import clean, is_missing, is_number
from ...observations.reading.reader import grid_for, table_from
from ...observations.reading.rows import leaving_out

KNOWN = (
    Column("observed", blanks=True),
    Column("quantity", "text", optional=True, is_rare=True, is_label=True),
    Column("sd", optional=True, is_rare=True, blanks=True, above=0),
    Column("scale", optional=True, is_rare=True, above=0),
    Column("error_weight", optional=True, is_rare=True, at_least=0),
)
_DATED = re.compile(r"(?<!up)(?<!vali)(?<!candi)date")


class ObservationsLayout(Layout):
    labels: list[str] = []  # columns to keep as text, whatever they look like


def read_observations(
    source: Source, layout: ObservationsLayout, findings: Findings, groups: Collection[str] = ()
) -> pd.DataFrame:
    """The other columns keep their headers. Each is of numbers or of dates if all its cells are, and otherwise text.

    Labels, such as those of the columns that name `groups`, are numbers only if that loses nothing.
    """
    grid = grid_for(source, KNOWN, layout, findings.notes)
    taken = {plain_name(layout.columns.get(column.name, column.name)) for column in KNOWN}
    for header in layout.labels:
        if header not in grid.header:
            raise no_such_column(grid, header, "Correct the setting labels.")
    others = [
        _column_of(header, grid.body[position], layout, header in groups)
        for position, header in zip(grid.body.columns, grid.header, strict=True)
        if plain_name(header) not in taken | {""} and header not in [column.name for column in KNOWN]
    ]
    table = table_from(grid, (*KNOWN, *others), layout, findings)
    table = leaving_out(table, table["observed"].isna(), "nothing was observed", findings.notes)
    for column in (column for column in others if column.kind == "number"):
        findings.warnings += _merging_warnings(grid.name, column.name, grid.body[grid.header.index(column.name)])
        if (table[column.name] % 1 == 0).all() and table[column.name].abs().max() < 2**53:
            table[column.name] = table[column.name].astype(int)
    return table.reset_index(drop=True)


def _column_of(header: str, cells: pd.Series, layout: ObservationsLayout, is_label: bool) -> Column:
    column, codes = (
        Column(header, "text", blanks=True, is_label=True),
        {clean(code) for code in (*layout.missing, header)},
    )
    if header in layout.labels:
        return column
    filled = [cell for cell in cells.unique() if not is_missing(cell) and clean(cell) not in codes]
    filled = [cell for cell in filled if not str(cell).startswith("#")]
    are_numbers, is_named = all(map(is_number, filled)), names_labels(header)
    are_dates = all(to_date(cell, "day-first") or to_date(cell, "month-first") for cell in filled)
    if are_dates and (_DATED.search(plain_name(header)) or not (are_numbers or is_named)):
        return Column(header, "date", blanks=True)
    if are_numbers and not are_codes(filled, is_label or is_named):
        return Column(header, blanks=True)
    return column


def _merging_warnings(source: str, header: str, cells: pd.Series) -> list[str]:
    """No one doubts that 7 and 7.0 are one."""
    typed = [text for text in map(clean, cells.unique()) if is_number(text) and not text.endswith((".0", ",0"))]
    if not (alike := merged_as_numbers(typed)):
        return []
    return [
        f"{source}: in {header}, {' and '.join(alike)} are taken as one number. If they are different labels, use the"
        f' setting labels = ["{header}"].'
    ]
