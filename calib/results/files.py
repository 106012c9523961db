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
import pydantic_core

PARTIAL = ".partial-"  # begins the name of a file or a folder that is still being written
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NUMBER_WITH_DECIMAL_COMMA = re.compile(r"\d,\d+([eE][+-]?\d+)?([;\t]|$)", re.MULTILINE)
# Before 3.1, pandas reads the last digit exactly only when asked.
_PANDAS_VERSION = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT_NUMBERS = {"float_precision": "round_trip"} if _PANDAS_VERSION < (3, 1) else {}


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
    """Writes it whole, as UTF-8 with the same line endings on every system."""
    with written_whole(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Writes CSV in which no text can act as a spreadsheet formula: such cells get a leading apostrophe."""
    safe = table.copy()
    for name in table:
        column = table[name]
        is_date = column.dtype.kind == "M"
        if column.dtype == float and len(column):
            safe[name] = _as_text(column.to_numpy())
        elif not pd.api.types.is_numeric_dtype(column) and not is_date:
            safe[name] = column.map(_escaped)
    safe = safe.rename(columns=_escaped)
    write_text(path, safe.to_csv(index=False, lineterminator="\n"))


def _as_text(numbers: np.ndarray) -> np.ndarray:
    """The shortest text that gives each number back, and none for NaN. pandas takes four times as long over it."""
    text = np.array(pydantic_core.to_json(numbers.tolist())[1:-1].decode().split(","), dtype=object)
    text[np.isinf(numbers)] = numbers[np.isinf(numbers)]
    text[np.isnan(numbers)] = np.nan
    return text


def read_own_table(path: Path, labels: Sequence[int] = ()) -> pd.DataFrame:
    """A table from `write_table`, as it was, even if a spreadsheet has since given it other separators.

    The columns at the positions in `labels` are text, whatever they look like.
    """
    separators = _separators_of(path)
    text_columns = dict.fromkeys(labels, str)
    table = pd.read_csv(path, keep_default_na=False, na_values=[""], dtype=text_columns, **separators, **_EXACT_NUMBERS)
    if _has_misread_names(table):
        names = pd.read_csv(path, usecols=[0], dtype=str, keep_default_na=False, **separators)
        table["name"] = names["name"]
    for name in table:
        if pd.api.types.is_numeric_dtype(table[name]):
            continue
        if name.endswith("date"):
            table[name] = _as_dates(table[name])
        else:
            table[name] = table[name].map(_unescaped)
    return table.rename(columns=_unescaped)


def _separators_of(path: Path) -> dict[str, Any]:
    """The marks between a file's columns and before its decimals, as keywords for `read_csv`."""
    with path.open(encoding="utf-8") as file:
        header = file.readline()
    separator = next((mark for mark in ",;\t" if mark in header), ",")
    if separator != "," and _NUMBER_WITH_DECIMAL_COMMA.search(path.read_text("utf-8")):
        return {"sep": separator, "decimal": ","}
    return {"sep": separator}


def _has_misread_names(table: pd.DataFrame) -> bool:
    """Whether it is a table of parameters whose names were not read as text. One may be called 1 or True."""
    is_of_parameters = table.columns[0] == "name" and "observed" not in table
    return is_of_parameters and len(table) > 0 and table["name"].dtype.kind in "biuf"


def _as_dates(column: pd.Series) -> pd.Series:
    """The column as dates, or else as text: a user's own column of such a name may hold anything."""
    try:
        return pd.to_datetime(column, format="ISO8601")
    except ValueError:
        return column.map(_unescaped)


def _looks_like_formula(text: str) -> bool:
    """Leading apostrophes are passed over, so that escaping text which has some can be undone exactly."""
    return text.lstrip(" '").startswith(_FORMULA_STARTS)


def _escaped(cell: Any) -> Any:
    """The cell, with an apostrophe in front if a spreadsheet might run it."""
    if isinstance(cell, str) and _looks_like_formula(cell):
        return f"'{cell}"
    return cell


def _unescaped(cell: Any) -> Any:
    """The cell, without any apostrophe that `_escaped` added."""
    if isinstance(cell, str) and cell.startswith("'") and _looks_like_formula(cell):
        return cell[1:]
    return cell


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
    if value is None or isinstance(value, int | str):
        return value
    return str(value)


def to_json(value: Any) -> str:
    return json.dumps(plain(value), indent=2)
