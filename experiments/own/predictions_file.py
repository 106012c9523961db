"""The file of predictions that a user's program writes, in whatever way its language writes tables."""

import csv
import math
import re
from pathlib import Path

import numpy as np

from ...observations import InputError
from ...observations.reading.decoding import decode
from ...observations.reading.numbers import is_missing, to_number

PREDICTIONS = "predictions.csv"
# A larger file than these allow is refused unread.
_MOST_BYTES_PER_ROW = 10_000
_SPARE_ROWS = 100
_SHOWN_CHARACTERS = 40  # of a cell that is no number
_NOT_FINITE = re.compile(r"[+-]?(inf|infinity|nan|nan\(ind\))", re.IGNORECASE)
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[+-]?\d)")  # the D in 1.5D-3
_EMPTY_ROW = [""]


def read_predictions(path: Path, n_rows: int) -> np.ndarray:
    """The column `predicted`, or else the only one. An empty line is a missing value, so the rows keep their places."""
    if not path.is_file():
        raise InputError(f"the program wrote no {PREDICTIONS}.")
    if path.stat().st_size > _MOST_BYTES_PER_ROW * (n_rows + _SPARE_ROWS):
        raise InputError(f"{PREDICTIONS} is far too large for {n_rows} observations.")
    rows = _rows_of(path)
    first_row = rows[0]
    column, has_header = _find_column(first_row)
    if has_header:
        rows = rows[1:]
    while len(rows) > n_rows and rows[-1] == _EMPTY_ROW:
        rows.pop()
    if len(rows) != n_rows:
        raise InputError(f"{PREDICTIONS} has {len(rows)} rows for {n_rows} observations.")

    numbers = []
    for row in rows:
        # R leaves its row names without a header cell.
        n_unnamed = max(len(row) - len(first_row), 0)
        cell = row[column + n_unnamed] if len(row) > column else ""
        number = _number(cell)
        if number is None:
            raise InputError(f'{PREDICTIONS} holds "{cell[:_SHOWN_CHARACTERS]}", which is not a number.')
        numbers.append(number)
    return np.array(numbers, dtype=float)


def _rows_of(path: Path) -> list[list[str]]:
    """The file's cells. There is at least one row, and at least one cell in each."""
    lines = decode(path.read_bytes(), PREDICTIONS, []).splitlines()
    if not lines:
        return [_EMPTY_ROW]
    rows = []
    try:
        for row in csv.reader(lines, delimiter=_separator(lines[0])):
            cells = [cell.strip() for cell in row]
            rows.append(cells or _EMPTY_ROW)
    except csv.Error:
        raise InputError(f"{PREDICTIONS} is not a table.") from None
    return rows or [_EMPTY_ROW]


def _separator(first_line: str) -> str:
    """The mark between cells. With none in the first line it is a semicolon, which leaves decimal commas whole."""
    for mark in (";", "\t", ","):
        if mark in first_line:
            return mark
    return ";"


def _find_column(first_row: list[str]) -> tuple[int, bool]:
    """The place of the predictions among the columns, and whether the first row is a header."""
    names = [cell.casefold() for cell in first_row]
    if "predicted" in names:
        return names.index("predicted"), True
    has_row_names = len(names) == 2 and not names[0]
    if len(names) == 1 or has_row_names:
        has_header = _number(names[-1]) is None
        return len(names) - 1, has_header
    raise InputError(f'{PREDICTIONS} has several columns, and none is called "predicted".')


def _number(cell: str) -> float | None:
    """The cell's number. It is NaN if that is missing or not finite, and None if the cell holds something else."""
    if is_missing(cell) or _NOT_FINITE.fullmatch(cell):
        return math.nan
    decimal_mark = "," if "," in cell else "."
    return to_number(_FORTRAN_EXPONENT.sub("e", cell), decimal_mark)
