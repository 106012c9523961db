"""Reading a run's tables back, after a copy may have been cut short or a spreadsheet may have saved them again."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import CalibrationError
from .files import read_own_table

WAY_OUT = "Restore it, or repeat the run."
_KINDS = {"n": "numbers", "d": "dates as YYYY-MM-DD", "b": "True or False"}
_ROUNDING = 1e-5  # a spreadsheet keeps fewer digits


def outline_of(path: Path, written: pd.DataFrame) -> dict[str, Any]:
    """What the record keeps of a table, to know it again. It is read back, since a CSV file keeps no types."""
    labels = [
        place for place, (_, column) in enumerate(written.items()) if pd.api.types.infer_dtype(column) == "string"
    ]
    table = read_own_table(path, labels)
    return {"rows": len(table), "kinds": _kinds(table), "total": _total(table), "labels": labels}


def read_stored(path: Path, outline: dict[str, Any] | None) -> pd.DataFrame:
    """With no `outline`, only its ending can be checked."""
    try:
        table = read_own_table(path, (outline or {}).get("labels", ()))
        ending = _ending(path)
    except (OSError, ValueError, IndexError):
        raise CalibrationError(f"{path} is missing or damaged. {WAY_OUT}") from None
    # Spreadsheets that leave the last line open end the others with a carriage return.
    if not ending.endswith(b"\n") and b"\r" not in ending:
        raise CalibrationError(f"{path} was cut short: it ends in the middle of a line. {WAY_OUT}")
    if outline is None:
        return table
    shape = (outline["rows"], len(outline["kinds"]))
    if table.shape != shape:
        raise CalibrationError(
            f"{path} has {len(table):,} rows of {table.shape[1]} columns, but the run wrote {shape[0]:,} of {shape[1]}."
            f" {WAY_OUT}"
        )
    for name, now, then in zip(table, _kinds(table), outline["kinds"], strict=True):
        if now != then and then in _KINDS:
            raise CalibrationError(
                f"In {path}, the column {name} no longer holds {_KINDS[then]}. A spreadsheet may have saved it again."
                f" {WAY_OUT}"
            )
    if not math.isclose(_total(table), outline["total"], rel_tol=_ROUNDING):
        raise CalibrationError(
            f"{path} has been edited or sorted since the run wrote it, so it no longer suits the run's other files."
            f" {WAY_OUT} To try values of your own, give a copy of parameters.csv in place of the run."
        )
    return table


def _ending(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 100_000, 0))
        return file.read()


def _kinds(table: pd.DataFrame) -> str:
    return "".join({"f": "n", "i": "n", "u": "n", "M": "d", "b": "b"}.get(dtype.kind, "t") for dtype in table.dtypes)


def _total(table: pd.DataFrame) -> float:
    """Changes with the numbers and with their order, and no one of them can hide the rest."""
    numbers = np.arcsinh(np.abs(table.select_dtypes("number").to_numpy(float)))
    return float(np.sqrt(np.arange(1, len(table) + 1)) @ np.nan_to_num(numbers, posinf=0).sum(axis=1))
