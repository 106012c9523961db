"""A forecast as an assessment takes it: for each season, a row for each year and a column for each age."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...calib.problem import Tables
from .known import Known

_NAMES = {"weight": "weight_g_at_age", "length": "length_cm_at_age", "abundance": "abundance_at_age"}
_LOWESTOFT_NAME = "weight_kg_at_age"
_STOCK_WEIGHTS = "1 4"  # the second line of such a file: one sex, and the code for weights in the stock
_ROW_FOR_EACH_YEAR = "1"


class Matrices(NamedTuple):
    tables: Tables
    files: dict[str, str]  # the text of each Lowestoft file, by its name


class _Season(NamedTuple):
    day: str  # of the year, as in 05-15
    matrix: pd.DataFrame  # by year, with a column for each age


def matrices_of(known: Known, forecast: pd.DataFrame, title: str) -> Matrices:
    """Of the medians. The season with the most past rows has the plain name, and each of several has its day too."""
    matrices = Matrices({}, {})
    if not known.has_ages or known.groups:
        return matrices
    for quantity, name in _NAMES.items():
        seasons = _seasons(known, forecast[forecast["quantity"] == quantity])
        by_ending = {"": seasons[0]} if seasons else {}
        if len(seasons) > 1:
            by_ending |= {f"_{season.day}": season for season in seasons}
        for ending, season in by_ending.items():
            matrices.tables[f"{name}{ending}"] = season.matrix.rename(columns=str).reset_index()
            if quantity == "weight" and known.time.is_dated:
                matrices.files[f"{_LOWESTOFT_NAME}{ending}.dat"] = _lowestoft(season, title, known.has_plus_group)
    return matrices


def _seasons(known: Known, rows: pd.DataFrame) -> list[_Season]:
    """The most surveyed first. Two times that fall in one season of one year are kept apart."""
    if rows.empty:
        return []
    axis = known.time
    past = known.times[~known.surveyed["quantity"].map(lambda name: known.quantity(name).is_number)]
    if known.quantity(rows["quantity"].iloc[0]).is_number:
        past = known.of(rows["quantity"].iloc[0])[axis.column]
    times = rows[axis.column]
    # Seasons are numbered from the busiest.
    season = axis.seasons(pd.concat([past, times]), len(past))[len(past) :]
    rows = rows.assign(year=axis.years(times), season=season, moment=axis.as_numbers(times))
    turn = rows.groupby(["season", "year"])["moment"].rank(method="dense")
    seasons = []
    for _, of_season in rows.groupby(["season", turn]):
        first = times[of_season.index].iloc[0]
        day = f"{first:%m-%d}" if axis.is_dated else f"{of_season['moment'].iloc[0] % 1:.2f}"
        matrix = of_season.pivot(index="year", columns="age", values="median").rename_axis(columns=None)
        seasons.append(_Season(day, matrix))
    return seasons


def _lowestoft(season: _Season, title: str, has_plus_group: bool) -> str:
    """The format has no way to skip a year, so one that was not forecast has NA, which R reads as missing."""
    years = np.arange(season.matrix.index.min(), season.matrix.index.max() + 1)
    ages = np.arange(season.matrix.columns.min(), season.matrix.columns.max() + 1)
    kilograms = season.matrix.reindex(index=years, columns=ages) / 1000
    heading = f"Mean weight in the stock (kilograms), forecast for {season.day}: {' '.join(title.split())}"
    if has_plus_group:
        heading += f". Age {ages[-1]} is a plus group"
    lines = [heading, _STOCK_WEIGHTS, f"{years[0]} {years[-1]}", f"{ages[0]} {ages[-1]}", _ROW_FOR_EACH_YEAR]
    for row in kilograms.to_numpy():
        cells = [np.format_float_positional(kg, precision=5, fractional=False, trim="0") for kg in row]
        lines.append(" ".join(cells).replace("nan", "NA"))
    return "\n".join(lines) + "\n"
