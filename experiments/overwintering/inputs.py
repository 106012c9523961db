"""From a table of drivers to whole years of temperature, daylight and prey."""

import dataclasses
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from ...model.daylight import daylight_share
from ...model.overwintering import YEAR
from ...observations import Column, Findings, InputError, read_table
from ...observations.errors import listed
from ...observations.reading.cells import Source
from ...observations.reading.units import HOURS, PER_HOUR, PER_M3
from ...observations.surveys.daily import fill_days
from ...observations.surveys.tables import DATE, FOOD, TEMPERATURES, DriversLayout, days_of
from ..study.settings import FILE
from .years import Years

# The paper's energy per prey before losses, which turns copepod energy into a number of its prey.
GROSS_KJ_PER_PREY = 33.5e-4
Prey = Literal["species", "large", "small", "all"]

_DAYLIGHT = Column("daylight_h", units=HOURS, optional=True, is_rare=True, blanks=True, at_least=0, at_most=24)
_PREY_COUNTS = (
    Column("prey_per_m3", units=PER_M3, optional=True, is_rare=True, blanks=True, at_least=0),
    Column("encounters_per_h", units=PER_HOUR, optional=True, is_rare=True, blanks=True, at_least=0),
)
_LARGE = dataclasses.replace(FOOD[0], optional=True, is_rare=True)
_SMALL = dataclasses.replace(FOOD[1], optional=True, is_rare=True)
_ONE_SPECIES = dataclasses.replace(_LARGE, name="chosen_copepods_kj_m3")
_COLUMNS = (DATE, *TEMPERATURES, _DAYLIGHT, *_PREY_COUNTS, _LARGE, _SMALL, _ONE_SPECIES)
# For each choice of the setting `prey`, the columns of copepod energy that are added up.
_ENERGY_COLUMNS = {
    "species": [_ONE_SPECIES.name],
    "large": [_LARGE.name],
    "small": [_SMALL.name],
    "all": [_LARGE.name, _SMALL.name],
}
_FROM_ENERGY = "copepod_energy"  # the column of prey that is worked out from those


def read_years(
    source: Source,
    layout: DriversLayout,
    latitude: float | None,
    findings: Findings,
    prey: Prey | None = None,
) -> Years:
    """The drivers' whole calendar years, with gaps filled. Daylight follows from the latitude unless it is given."""
    table = read_table(source, _COLUMNS, layout, findings, days_of(_COLUMNS))
    name = table.attrs["source"]
    energy_columns = _energy_columns(table, prey)
    if energy_columns:
        table = _with_energy_as_prey(table, energy_columns)

    temperature_column = _first_present(table, ("temp_c", "surface_temp_c"), "temperature", name)
    prey_column = _first_present(table, ("encounters_per_h", "prey_per_m3", _FROM_ENERGY), "prey", name)
    used_columns = [temperature_column, prey_column]
    if "daylight_h" in table:
        used_columns.append("daylight_h")
    elif latitude is None:
        raise InputError(f"{FILE}, key latitude: missing. Add it, or add a daylight_h column to {name}.")
    findings.notes.append(
        f"{name}: temperature is from {temperature_column}, and prey from {prey_column.replace('_', ' ')}."
    )

    daily = fill_days(table, used_columns, layout.max_gap_days, findings)
    years, daily = _whole_years(daily, name, findings)
    if "daylight_h" in daily:
        daylight_h = daily["daylight_h"]
    else:
        daylight_h = 24 * daylight_share(daily.index.day_of_year, latitude or 0)
    return Years(
        years,
        temp_c=_by_year_and_day(daily[temperature_column]),
        daylight_h=_by_year_and_day(daylight_h),
        prey=_by_year_and_day(daily[prey_column]),
        is_from_energy=prey_column == _FROM_ENERGY,
        prey_source=" and ".join(energy_columns) or prey_column,
    )


def _energy_columns(table: pd.DataFrame, prey: Prey | None) -> list[str]:
    """The columns of copepod energy to take the prey from. Unless `prey` chooses some, a count of prey goes first."""
    name = table.attrs["source"]
    possible = [choice for choice, columns in _ENERGY_COLUMNS.items() if set(columns) <= set(table)]
    if prey:
        if prey not in possible:
            needed = " and ".join(_ENERGY_COLUMNS[prey])
            raise InputError(f'{FILE}, key prey: "{prey}" needs {needed} in {name}. Add that, or choose another.')
        return _ENERGY_COLUMNS[prey]

    has_counts = any(column.name in table for column in _PREY_COUNTS)
    if has_counts or not possible:
        return []
    if "species" not in possible and len(possible) > 1:
        raise InputError(
            f"{FILE}, key prey: {name} has large and small copepods, but the model's prey is an adult Calanus"
            " finmarchicus. Other kinds peak later, and draw the window into late summer. `sandeel prepare plankton`"
            f' writes that species as {_ONE_SPECIES.name}. Or say which to use, with prey = "large", "small" or "all".'
        )
    return _ENERGY_COLUMNS[possible[0]]


def _with_energy_as_prey(table: pd.DataFrame, energy_columns: list[str]) -> pd.DataFrame:
    """The table with the number of the paper's prey that would hold that energy, in place of any counts."""
    energy_kj_m3 = table[energy_columns].sum(axis=1, skipna=False)
    table = table.drop(columns=[column.name for column in _PREY_COUNTS], errors="ignore")
    table[_FROM_ENERGY] = energy_kj_m3 / GROSS_KJ_PER_PREY
    return table


def _first_present(table: pd.DataFrame, columns: Sequence[str], what: str, source: str) -> str:
    """The first of these columns that the table has. Raises `InputError` if it has none."""
    for column in columns:
        if column in table:
            return column
    raise InputError(
        f"{source}: no {what} column. Add {columns[0]} or {columns[1]}, or name yours with the setting columns."
    )


def _whole_years(daily: pd.DataFrame, source: str, findings: Findings) -> tuple[list[int], pd.DataFrame]:
    """Returns the years that are complete, and their rows. A leap year loses its last day."""
    daily = daily[daily.index.day_of_year <= YEAR]
    n_days = daily.groupby(daily.index.year).size()
    years = n_days.index[n_days == YEAR].tolist()
    if not years:
        raise InputError(f"{source}: it covers no whole calendar year. Extend it.")
    incomplete = n_days.index[n_days < YEAR]
    if len(incomplete):
        findings.notes.append(f"{source}: left out incomplete years: {listed(incomplete)}.")
    return years, daily[daily.index.year.isin(years)]


def _by_year_and_day(daily: pd.Series | np.ndarray) -> np.ndarray:
    return np.asarray(daily).reshape(-1, YEAR)
