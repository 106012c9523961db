"""The input files of an SMS stock assessment: rows of numbers by age, for each year and season in turn.

SMS reads them by position, from the years and seasons in SMS.dat and the surveys in fleet_info.dat. Without those
files, the remark at the end of each row says its year and season, as in "# 2003 1".
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, at_rows, counted
from ..reading.decoding import decode, read_bytes
from ..reading.lowestoft import per_effort
from ..reading.number_lines import Line, decimal_mark, lines_of, numbers_in

_YEAR = re.compile(r"(?<![\d.])(?:19|20)\d\d(?![\d.])")
_SEASON = re.compile(r"(?<![\d.])[1-4](?![\d.])")
_FORECAST = re.compile(r"forecast|predict|project", re.IGNORECASE)
_MEAN_OF_YEARS = re.compile(r"^\D*(mean|average|avg)\D*\d{4} ?(-|–|:|to) ?\d", re.IGNORECASE)
_SEASONS_IN_A_YEAR = (1, 2, 4)
_NUMBERS_OF_A_FLEET = 9  # as far as its season
_PLUS_GROUP_COLUMN = 5  # of the row that SMS.dat has for each species


class Options(NamedTuple):
    """What SMS.dat says of the other files."""

    years: range
    seasons: int
    first_age: int
    has_plus_group: bool


class Fleet(NamedTuple):
    """A survey, as fleet_info.dat describes it."""

    name: str
    years: range
    ages: range
    season: int
    share_of_season: float  # gone by its middle


def _lines(path: Path, notes: list[str]) -> list[Line]:
    return lines_of(path.name, decode(read_bytes(path), path.name, notes))


def read_options(path: Path, notes: list[str]) -> Options:
    """Each option is the first row of numbers below the comment that names it, since versions differ in their order."""
    lines = _lines(path, notes)

    def option(pattern: str, what: str, place: int = 0) -> int:
        named = [line.row for line in lines if re.search(pattern, line.remark, re.IGNORECASE)]
        below = [line.words() for line in lines if named and line.row >= named[0] and line.text]
        if not below or len(below[0]) <= place or not below[0][place].isdecimal():
            raise InputError(
                f"{path.name}: found no {what}. Give the file as SMS writes it, with its comments, or take it out of"
                " the folder."
            )
        return int(below[0][place])

    if option(r"no\.species|number of species", "number of species") != 1:
        raise InputError(f"{path.name}: the assessment is of several species. Give the files of a run with one.")
    first_year = option(r"option first\.year\)|first year", "first year")
    last_year = option(r"option last\.year\)|last year", "last year")
    seasons = option(r"option last\.season\)|number of seasons", "number of seasons")
    if seasons not in _SEASONS_IN_A_YEAR:
        raise InputError(f"{path.name}: it has {seasons} seasons, but only years, halves and quarters are understood.")
    first_age = option(r"option first\.age\)|first age all", "first age")
    plus_group = option("information by species", "information by species", _PLUS_GROUP_COLUMN)
    return Options(range(first_year, last_year + 1), seasons, first_age, bool(plus_group))


def read_fleets(path: Path, names_path: Path | None, notes: list[str]) -> list[Fleet]:
    """From fleet_info.dat, with the names in fleet_names.in."""
    lines = [line for line in _lines(path, notes) if line.text]
    lines = [line for line in lines if len(line.words()) >= _NUMBERS_OF_A_FLEET and _YEAR.fullmatch(line.words()[0])]
    if not lines:
        raise InputError(f"{path.name}: it describes no survey. Correct it, or take it out of the folder.")
    names = (
        [line.label.replace("_", " ").strip() for line in _lines(names_path, notes) if line.text] if names_path else []
    )
    mark = decimal_mark(path.name, (word for line in lines for word in line.words()))
    fleets = []
    for place, line in enumerate(lines):
        numbers = numbers_in(path.name, line, line.words()[:_NUMBERS_OF_A_FLEET], mark)
        first_year, last_year, start, end, first_age, last_age, _, _, season = numbers
        if not (first_year <= last_year and 0 <= start <= end <= 1 and 0 <= first_age <= last_age and season >= 1):
            raise InputError(
                f"{path.name}, row {line.row}: it should begin with a survey's first and last year, its start and end"
                " as shares of its season, and its first and last age. The ninth number is its season. Correct it."
            )
        name = names[place] if place < len(names) else f"survey {place + 1}"
        years = range(int(first_year), int(last_year) + 1)
        ages = range(int(first_age), int(last_age) + 1)
        fleets.append(Fleet(name, years, ages, int(season), (start + end) / 2))
    return fleets


def _rows(path: Path, notes: list[str]) -> pd.DataFrame:
    """Each line's `row` and `cells`, and from its remark its `year`, `season` (0 if unsaid) and `is_forecast`."""
    lines = [line for line in _lines(path, notes) if line.text]
    mark = decimal_mark(path.name, (word for line in lines for word in line.words()))
    rows = []
    for line in lines:
        cells = numbers_in(path.name, line, line.words(), mark)
        year = _YEAR.search(line.remark)
        season = _SEASON.search(line.remark)
        is_end_marker = len(cells) == 1 and not year and cells[0] < 0
        if is_end_marker:
            continue
        rows.append(
            {
                "row": line.row,
                "cells": np.where(cells < 0, np.nan, cells),
                "year": int(year[0]) if year else 0,
                "season": int(season[0]) if year and season else 0,
                "is_forecast": bool(_FORECAST.search(line.remark) or _MEAN_OF_YEARS.search(line.remark)),
            }
        )
    if not rows:
        raise InputError(f"{path.name}: it has no rows of numbers. Give the assessment's own file.")
    return pd.DataFrame(rows)


def _refuse(name: str, rows: pd.DataFrame, is_wrong: pd.Series, complaint: str) -> None:
    if is_wrong.any():
        raise InputError(f"{name}, row {rows['row'][is_wrong].iloc[0]}: {complaint}")


def _of_one_year(name: str, rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Without the rows for a forecast, which say so or else come last and have no year."""
    is_dated = (rows["year"] > 0) & ~rows["is_forecast"]
    is_last = ~is_dated[::-1].cummax()[::-1] & is_dated.any()
    is_unexplained = ~is_dated & ~rows["is_forecast"] & ~is_last
    _refuse(name, rows, is_unexplained, 'it does not say its year. End it as in "# 2003 1", or add SMS.dat.')
    if not is_dated.any():
        raise InputError(f"{name}: all its rows are for a forecast. Give the assessment's own file.")
    if not is_dated.all():
        notes.append(
            f"{at_rows(name, rows['row'][~is_dated])}: left out, as values for a forecast and not of one year."
        )
    return rows[is_dated]


def _by_position(name: str, rows: pd.DataFrame, first_year: int, seasons: int, count: int) -> pd.DataFrame:
    """The first `count` rows get the year and season of their place, with which their remarks must agree."""
    place = np.arange(len(rows))
    year = first_year + place // seasons
    season = 1 + place % seasons
    is_counted = (place < count) & ~rows["is_forecast"]
    differs = (rows["year"] != year) | ((rows["season"] > 0) & (rows["season"] != season))
    is_misplaced = is_counted & (rows["year"] > 0) & differs
    first = np.argmax(is_misplaced)
    _refuse(
        name,
        rows,
        is_misplaced,
        f"SMS reads it as season {season[first]} of {year[first]}, but its remark says otherwise. Correct the remark,"
        " or look above it for a row that is missing or doubled.",
    )
    return rows.assign(year=rows["year"].mask(is_counted, year), season=rows["season"].mask(is_counted, season))


def _dated(name: str, rows: pd.DataFrame, options: Options | None) -> pd.DataFrame:
    if options:
        count = len(options.years) * options.seasons
        if len(rows) <= count - options.seasons:
            raise InputError(
                f"{name}: it has {counted(len(rows), 'row')}, but the years {options.years[0]} to {options.years[-1]}"
                f" of SMS.dat need {count}. Correct one of the two."
            )
        return _by_position(name, rows, options.years[0], options.seasons, count)
    # Some files name the year only in its first season.
    places = np.flatnonzero(rows["year"] > 0)
    steps = set(np.diff(places))
    if steps in ({2}, {4}) and places[0] == 0 and (np.diff(rows["year"].to_numpy()[places]) == 1).all():
        seasons = steps.pop()
        return _by_position(name, rows, rows["year"].iloc[0], seasons, seasons * len(places))
    return rows


def read_by_age(path: Path, notes: list[str], options: Options | None = None) -> pd.DataFrame:
    """Indexed by year and season, with a column for each age. Without `options`, the first age is 0."""
    name = path.name
    rows = _of_one_year(name, _dated(name, _rows(path, notes), options), notes)
    rows = rows.assign(season=rows["season"].mask(rows["season"] == 0, rows.groupby("year").cumcount() + 1))
    widths = rows["cells"].map(len)
    n_ages = widths.mode()[0]
    _refuse(name, rows, widths != n_ages, f"it does not have {n_ages} ages, as the other rows do. Correct it.")
    _refuse(name, rows, rows.duplicated(["year", "season"]), "that season of that year is there twice. Correct it.")
    seasons = options.seasons if options else seasons_of(rows.set_index(["year", "season"]))
    _refuse(name, rows, rows["season"] > seasons, f"the other years have {counted(seasons, 'season')}. Correct it.")
    ages = pd.RangeIndex(n_ages, name="age") + (options.first_age if options else 0)
    table = pd.DataFrame(np.stack(rows["cells"]), pd.MultiIndex.from_frame(rows[["year", "season"]]), ages)
    return table.sort_index()


def seasons_of(table: pd.DataFrame) -> int:
    """1, 2 or 4: how many most years have, in a table indexed by year and season."""
    usual = table.index.to_frame(index=False).groupby("year")["season"].max().mode().max()
    return next((seasons for seasons in _SEASONS_IN_A_YEAR if seasons >= usual), _SEASONS_IN_A_YEAR[-1])


def read_indices(path: Path, notes: list[str]) -> list[pd.DataFrame]:
    """Each series' catch per effort, by year. A new one starts where the years break or the ages change."""
    rows = _of_one_year(path.name, _rows(path, notes), notes)
    widths = rows["cells"].map(len)
    _refuse(path.name, rows, widths < 2, "it needs an effort and a catch. Add one.")
    begins_series = (rows["year"].diff() != 1) | (widths.diff() != 0)
    return [_index(series, series["year"]) for _, series in rows.groupby(begins_series.cumsum())]


def read_fleet_indices(path: Path, fleets: list[Fleet], notes: list[str]) -> list[pd.DataFrame]:
    """Each fleet's catch per effort, by year and age. As in SMS, its rows are those of its place."""
    rows = _rows(path, notes)
    count = sum(len(fleet.years) for fleet in fleets)
    if len(rows) != count:
        raise InputError(
            f"{path.name}: it has {counted(len(rows), 'row')}, but the years of the surveys in fleet_info.dat need"
            f" {count}. Correct one of the two."
        )
    indices = []
    for fleet in fleets:
        series = rows[: len(fleet.years)]
        rows = rows[len(fleet.years) :]
        _refuse(
            path.name,
            series,
            series["cells"].map(len) != 1 + len(fleet.ages),
            f'by fleet_info.dat it is of "{fleet.name}", with an effort and {counted(len(fleet.ages), "age")}. Correct'
            " one of the two.",
        )
        differs = (series["year"] > 0) & (series["year"] != np.array(fleet.years))
        if differs.any():
            notes.append(
                f'{at_rows(path.name, series["row"][differs])}: the remark has another year. As in SMS, "{fleet.name}"'
                f" has the years of fleet_info.dat, {fleet.years[0]} to {fleet.years[-1]}."
            )
        indices.append(_index(series, fleet.years).set_axis(fleet.ages, axis=1))
    return indices


def _index(rows: pd.DataFrame, years: pd.Series | range) -> pd.DataFrame:
    cells = np.stack(rows["cells"])
    return pd.DataFrame(per_effort(cells[:, 1:], cells[:, 0]), pd.Index(years, name="year"))
