"""The input files of an SMS stock assessment: rows of numbers by age, with the year and half-year after a #."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError, at_rows, listed
from ..limits import MAX_ROWS, SMALLER_FILE, within_limit
from ..reading.decoding import decode, read_bytes
from ..reading.numbers import is_missing, to_number

_YEAR, _HALF = re.compile(r"(?<![\d.])(?:19|20)\d\d(?![\d.])"), re.compile(r"(?<![\d.])[1-4](?![\d.])")
_FORECAST = re.compile(r"forecast|predict|project", re.IGNORECASE)
_MEAN_OF_YEARS = re.compile(r"^\D*(mean|average|avg)\D*\d{4} ?(-|–|:|to) ?\d", re.IGNORECASE)
# Means worked out in different years differ a little. Samples do not crowd so closely.
_NEARLY, _CROWD, _CROWDED_SHARE = 0.02, 5, 1 / 3
_RUNNING_YEARS = (3, 5, 10)


def _rows(path: Path, notes: list[str]) -> pd.DataFrame:
    """Each line's `row`, `year`, `half` (0 if unsaid) and `cells`. A negative cell is missing."""
    rows, lines = [], decode(read_bytes(path), path.name, notes).split("\n")
    trailing, undated = list[int](), list[int]()
    within_limit(path.name, len(lines), MAX_ROWS, "rows", SMALLER_FILE)
    for number, line in enumerate(lines, start=1):
        data, _, comment = line.partition("#")
        words = data.split()
        cells = [np.nan if is_missing(word) else to_number(word, "," if "," in word else ".") for word in words]
        year, half = _YEAR.search(comment), _HALF.search(comment)
        if None in cells:
            raise InputError(
                f'{path.name}, row {number}: "{words[cells.index(None)][:40]}" is not a number. Correct it.'
            )
        # A last line of one negative number marks the end of the file.
        if not cells or (len(cells) == 1 and not year and (cells[0] or 0) < 0):
            continue
        if _FORECAST.search(comment) or not year or _MEAN_OF_YEARS.search(comment):
            trailing.append(number)
            undated += [] if year or _FORECAST.search(comment) else [number]
            continue
        if undated:
            raise _without_a_year(path, undated[0])
        values = np.array(cells, dtype=float)
        rows.append((number, int(year[0]), int(half[0]) if half else 0, np.where(values < 0, np.nan, values)))
    if undated and not rows:
        raise _without_a_year(path, undated[0])
    if trailing:
        notes.append(f"{at_rows(path.name, trailing)}: left out, as values for a forecast and not of one year.")
    if not rows:
        raise InputError(f"{path.name}: it has no rows of numbers. Give the assessment's own file.")
    return pd.DataFrame(rows, columns=["row", "year", "half", "cells"])


def _without_a_year(path: Path, row: int) -> InputError:
    return InputError(f'{path.name}, row {row}: it does not say its year. End it as in "# 2003 1".')


def read_by_age(path: Path, notes: list[str]) -> pd.DataFrame:
    """Indexed by year and half, with a column for each age from 0."""
    rows = _rows(path, notes)
    rows["half"] = rows["half"].mask(rows["half"] == 0, rows.groupby("year").cumcount() + 1)
    widths = rows["cells"].map(len)
    for bad, complaint in (
        (widths != widths.mode()[0], f"it does not have {widths.mode()[0]} ages, as the other rows do"),
        (rows.duplicated(["year", "half"]), "that half of that year is there twice"),
        (rows["half"] > 2, "a year has more than two rows, but only half-years are understood"),
    ):
        if bad.any():
            raise InputError(f"{path.name}, row {rows['row'][bad].iloc[0]}: {complaint}. Correct it.")
    table = pd.DataFrame(np.stack(rows["cells"]), pd.MultiIndex.from_frame(rows[["year", "half"]]))
    return table.rename_axis(columns="age").sort_index()


def read_indices(path: Path, notes: list[str]) -> list[pd.DataFrame]:
    """Each series' catch per effort, by year. A new one starts where the years break or the ages change."""
    rows = _rows(path, notes)
    widths = rows["cells"].map(len)
    if (widths < 2).any():
        raise InputError(
            f"{path.name}, row {rows['row'][widths < 2].iloc[0]}: it needs an effort and a catch. Add one."
        )
    series = []
    for _, own in rows.groupby(((rows["year"].diff() != 1) | (widths.diff() != 0)).cumsum()):
        cells = pd.DataFrame(np.stack(own["cells"]), pd.Index(own["year"]))
        effort = cells.pop(0).where(lambda effort: effort > 0)
        # The effort is often a dummy, so the index keeps the size that it has in the file.
        series.append(cells.div(effort / effort.mean(), axis=0).set_axis(range(cells.shape[1]), axis=1))
    return series


def stand_ins(weights: pd.DataFrame) -> pd.DataFrame:
    """True where a weight is a long-term or a running mean, and not that year's sample."""
    return pd.concat([half.apply(_stand_ins_among) for _, half in weights.groupby("half")]).sort_index()


def _stand_ins_among(weights: pd.Series) -> pd.Series:
    repeated = weights.duplicated(keep=False) & weights.notna()
    found = repeated.copy()
    for mean in weights[repeated].unique():
        near = ~repeated & ((weights / mean - 1).abs() < _NEARLY)
        if near.sum() >= max(_CROWD, _CROWDED_SHARE * (~repeated).sum()):
            found |= near
    for years in _RUNNING_YEARS:
        found |= (weights / weights.rolling(years).mean().shift() - 1).abs() < 1e-6
    return found


def named_cells(cells: pd.DataFrame) -> str:
    """'half 1, age 0: 1993, 1994; ...', for a table of True and False."""
    years = cells.stack().loc[lambda chosen: chosen].reset_index().groupby(["half", "age"])["year"]
    return "; ".join(f"half {half}, age {age}: {listed(own, 3)}" for (half, age), own in years)
