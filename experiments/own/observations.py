"""A table of observations, with whatever other columns the model needs."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import pandas as pd

from ...observations import Column, Findings, InputError, Layout
from ...observations.reading.cells import Grid, Source, plain_name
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
# "date" in a header, but not as part of update, validate or candidate.
_DATED = re.compile(r"(?<!up)(?<!vali)(?<!candi)date")
_LARGEST_EXACT_INTEGER = 2**53  # in a float


class ObservationsLayout(Layout):
    """The keys under [observations]."""

    numbers: Headers = []  # columns in which 3.1 and 3.10 are one


def read_observations(
    source: Source, layout: ObservationsLayout, findings: Findings, groups: Collection[str] = ()
) -> pd.DataFrame:
    """Reads the KNOWN columns, and any others under their own headers.

    Each of those is of numbers or of dates if all its cells are, and otherwise text. Labels, such as those of the
    columns that name `groups`, are numbers only if that loses nothing.
    """
    grid = grid_for(source, KNOWN, layout, findings.notes)
    table = _with_other_columns(grid, KNOWN, layout, findings, groups)
    table = leaving_out(table, table["observed"].isna(), "nothing was observed", findings.notes)
    _restore_integers(table, KNOWN)
    for header in ("quantity", *groups):
        if header in table:
            labels = table[header].astype(str).unique()
            refuse_labels_alike(grid.name, header, labels, layout)
    return table.reset_index(drop=True)


def read_any_table(
    source: Source, expected: Sequence[Column], hints: Sequence[str], layout: ObservationsLayout, findings: Findings
) -> pd.DataFrame:
    """The `expected` columns that it has, and its others as `read_observations` reads them. The index is of rows.

    The `hints` are further headers that it may have, which help to find its header row.
    """
    hinted = [Column(name, optional=True) for name in hints]
    grid = grid_for(source, [*expected, *hinted], layout, findings.notes)
    headers = {plain_name(header) for header in (*grid.header, *layout.columns)}
    known = [column for column in expected if plain_name(column.name) in headers or not column.optional]
    table = _with_other_columns(grid, known, layout, findings, ())
    _restore_integers(table, known)
    return table


def _with_other_columns(
    grid: Grid, known: Sequence[Column], layout: ObservationsLayout, findings: Findings, groups: Collection[str]
) -> pd.DataFrame:
    _check_headers(grid, layout.labels, "labels")
    _check_headers(grid, layout.numbers, "numbers")
    others = _other_columns(grid, known, layout, groups)
    table = table_from(grid, (*known, *others), layout, findings)
    for column in others:
        if column.kind == "date" and not layout.matrix:
            _add_times_of_day(table, column.name, grid)
    return table


def _restore_integers(table: pd.DataFrame, known: Sequence[Column]) -> None:
    """Makes integers of the other columns that hold only whole numbers."""
    for header in table.columns.difference([column.name for column in known]):
        if table[header].dtype.kind == "f" and _are_integers(table[header]):
            table[header] = table[header].astype(int)


def _check_headers(grid: Grid, headers: Iterable[str], setting: str) -> None:
    """Refuses a setting that names a column which the table lacks."""
    for header in headers:
        if header not in grid.header:
            raise no_such_column(grid, header, f"Correct the setting {setting}.")


def _other_columns(
    grid: Grid, known: Sequence[Column], layout: ObservationsLayout, groups: Collection[str]
) -> list[Column]:
    """How to read each column that has a header and is none of the `known` ones."""
    known_names = [column.name for column in known]
    known_headers = {plain_name(layout.columns.get(name, name)) for name in known_names}
    columns = []
    for position, header in zip(grid.body.columns, grid.header, strict=True):
        plain_header = plain_name(header)
        is_known = plain_header in known_headers or header in known_names
        if plain_header and not is_known:
            columns.append(_column_of(grid.name, header, grid.body[position], layout, header in groups))
    return columns


def _column_of(source: str, header: str, cells: pd.Series, layout: ObservationsLayout, is_label: bool) -> Column:
    """Whether a column holds text, dates or numbers, judged by the layout, its header and its cells."""
    as_text = Column(header, "text", blanks=True, is_label=True)
    as_numbers = Column(header, blanks=True)
    if header in layout.labels:
        return as_text
    filled = _filled_cells(cells, header, layout)
    are_numbers = all(is_number(cell) for cell in filled)
    is_named_as_labels = names_labels(header)
    is_named_as_dates = _DATED.search(plain_name(header)) is not None
    could_be_other = are_numbers or is_named_as_labels
    are_dates = all(_is_date(cell) for cell in filled)
    if are_dates and (is_named_as_dates or not could_be_other):
        return Column(header, "date", blanks=True)
    if header in layout.numbers:
        return as_numbers
    if not are_numbers or are_codes(filled, is_label or is_named_as_labels):
        return as_text
    alike = lost_as_numbers(filled)
    if not alike:
        return as_numbers
    distinct_numbers = {to_number(cell, ".") for cell in filled}
    if len(distinct_numbers) == 1:
        return as_text  # as numbers they would tell no row from another
    raise InputError(
        f"{source}: in {header}, {' and '.join(alike)} may be one number or two labels. Say which, with the setting"
        f' numbers = ["{header}"] or labels = ["{header}"].'
    )


def _filled_cells(cells: pd.Series, header: str, layout: ObservationsLayout) -> list[Any]:
    """The distinct cells that hold a value: no blank, code for a missing value, repeated header or comment."""
    not_values = {clean(code) for code in (*layout.missing, header)}
    filled = []
    for cell in cells.unique():
        if is_missing(cell) or clean(cell) in not_values or str(cell).startswith("#"):
            continue
        filled.append(cell)
    return filled


def _is_date(cell: Any) -> bool:
    return bool(to_date(cell, "day-first") or to_date(cell, "month-first"))


def _are_integers(numbers: pd.Series) -> bool:
    return (numbers % 1 == 0).all() and numbers.abs().max() < _LARGEST_EXACT_INTEGER


def _add_times_of_day(table: pd.DataFrame, header: str, grid: Grid) -> None:
    """Puts back into a column of dates any times that its cells had, since the reader keeps only the days."""
    cells = grid.body.loc[table.index, grid.header.index(header)]
    times = {cell: time_of_day(cell) for cell in cells.dropna().unique()}
    if any(times.values()):
        table[header] += pd.to_timedelta(cells.map(times))
