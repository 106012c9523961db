"""Reading a run's tables back, after a copy may have been cut short or a spreadsheet may have saved them again."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import CalibrationError
from .files import read_own_table

WAY_OUT = "Restore it, or repeat the run."
# An outline has a letter for the kind of each column, by numpy's letter for its type. Any other column is "t", text.
_KIND_OF_DTYPE = {"f": "n", "i": "n", "u": "n", "M": "d", "b": "b"}
_KINDS_IN_WORDS = {"n": "numbers", "d": "dates as YYYY-MM-DD", "b": "True or False"}
_ROUNDING = 1e-5  # a spreadsheet keeps fewer digits
_TAIL_BYTES = 100_000  # how much of a file's end is looked at for its line endings


def outline_of(path: Path, written: pd.DataFrame) -> dict[str, Any]:
    """What the record keeps of a table, to know it again. It is read back, since a CSV file keeps no types."""
    text_columns = []
    for position, (_, column) in enumerate(written.items()):
        if pd.api.types.infer_dtype(column) == "string":
            text_columns.append(position)
    table = read_own_table(path, text_columns)
    return {"rows": len(table), "kinds": _column_kinds(table), "total": _checksum(table), "labels": text_columns}


def read_stored(path: Path, outline: dict[str, Any] | None) -> pd.DataFrame:
    """One of a run's tables, unless it differs from its `outline`. With none, only its ending can be checked."""
    text_columns = outline.get("labels", ()) if outline else ()
    try:
        table = read_own_table(path, text_columns)
        is_cut_short = _ends_within_a_line(path)
    except (OSError, ValueError, IndexError):
        raise CalibrationError(f"{path} is missing or damaged. {WAY_OUT}") from None
    if is_cut_short:
        raise CalibrationError(f"{path} was cut short: it ends in the middle of a line. {WAY_OUT}")
    if outline is not None:
        _check_against(outline, table, path)
    return table


def _ends_within_a_line(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
        tail = file.read()
    # Spreadsheets that leave the last line open end the others with a carriage return.
    return not tail.endswith(b"\n") and b"\r" not in tail


def _check_against(outline: dict[str, Any], table: pd.DataFrame, path: Path) -> None:
    """Refuses a table whose shape, kinds of column or numbers are not those that the run wrote."""
    n_rows = outline["rows"]
    n_columns = len(outline["kinds"])
    if table.shape != (n_rows, n_columns):
        raise CalibrationError(
            f"{path} has {len(table):,} rows of {table.shape[1]} columns, but the run wrote {n_rows:,} of {n_columns}."
            f" {WAY_OUT}"
        )
    for name, kind, written_kind in zip(table, _column_kinds(table), outline["kinds"], strict=True):
        if kind != written_kind and written_kind in _KINDS_IN_WORDS:
            raise CalibrationError(
                f"In {path}, the column {name} no longer holds {_KINDS_IN_WORDS[written_kind]}. A spreadsheet may have"
                f" saved it again. {WAY_OUT}"
            )
    if not math.isclose(_checksum(table), outline["total"], rel_tol=_ROUNDING):
        raise CalibrationError(
            f"{path} has been edited or sorted since the run wrote it, so it no longer suits the run's other files."
            f" {WAY_OUT} To try values of your own, give a copy of parameters.csv in place of the run."
        )


def _column_kinds(table: pd.DataFrame) -> str:
    return "".join(_KIND_OF_DTYPE.get(dtype.kind, "t") for dtype in table.dtypes)


def _checksum(table: pd.DataFrame) -> float:
    """A total that changes with a table's numbers and with the order of its rows, but hardly with rounding."""
    numbers = table.select_dtypes("number").to_numpy(float)
    sizes = np.arcsinh(np.abs(numbers))  # like a logarithm, so that no one number can hide the rest
    row_totals = np.nan_to_num(sizes, posinf=0).sum(axis=1)
    row_weights = np.sqrt(np.arange(1, len(table) + 1))
    return float(row_weights @ row_totals)
