"""Writing files so that a reader finds either the old one or the whole new one."""

import json
import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Before 3.1, pandas reads the last digit exactly only when asked.
_EXACT_NUMBERS = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
PARTIAL = ".partial-"


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """A temporary path, renamed to `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{PARTIAL}{os.getpid()}-{path.name}")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with written_whole(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def write_table(path: Path, table: pd.DataFrame) -> None:
    """CSV in which no text can act as a spreadsheet formula: such cells get a leading apostrophe."""
    words = [name for name in table if not pd.api.types.is_numeric_dtype(table[name]) and table[name].dtype.kind != "M"]
    safe = table.copy()
    for name in words:
        safe[name] = table[name].map(_defused)
    write_text(path, safe.rename(columns=_defused).to_csv(index=False, lineterminator="\n"))


def read_own_table(path: Path, labels: Sequence[int] = ()) -> pd.DataFrame:
    """A table from `write_table`, as it was, even if a spreadsheet has since given it other separators.

    The columns at `labels` are text, whatever they look like.
    """
    with path.open(encoding="utf-8") as file:
        header = file.readline()
    marks: dict[str, Any] = {"sep": "," if "," in header else next((mark for mark in ";\t" if mark in header), ",")}
    if marks["sep"] != "," and re.search(r"\d,\d+([eE][+-]?\d+)?([;\t]|$)", path.read_text("utf-8"), re.MULTILINE):
        marks["decimal"] = ","
    table = pd.read_csv(
        path, keep_default_na=False, na_values=[""], dtype=dict.fromkeys(labels, str), **marks, **_EXACT_NUMBERS
    )
    if table.columns[0] == "name" and "observed" not in table and table["name"].dtype.kind in "biuf" and len(table):
        # A parameter may be called 1 or True.
        table["name"] = pd.read_csv(path, usecols=[0], dtype=str, keep_default_na=False, **marks)["name"]
    for name in table:
        if not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = _as_dates(table[name]) if name.endswith("date") else table[name].map(_restored)
    return table.rename(columns=_restored)


def _as_dates(column: pd.Series) -> pd.Series:
    """A user's own column of that name may hold any text."""
    try:
        return pd.to_datetime(column, format="ISO8601")
    except ValueError:
        return column.map(_restored)


def _defused(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" '").startswith(_FORMULA_STARTS) else cell


def _restored(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and _defused(cell[1:]) == cell else cell


def plain(value: Any) -> Any:
    """`value` in JSON's own types, with null for numbers that are not finite."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        return plain(value.item())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def to_json(value: Any) -> str:
    return json.dumps(plain(value), indent=2)
