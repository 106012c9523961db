"""The three tables of an energy-budget study: fish, abundance and drivers."""

import dataclasses
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import NonNegativeInt

from ..errors import BadRows, Findings, InputError, listed
from ..reading.cells import Source, plain_name
from ..reading.labels import label_key
from ..reading.pooling import Distinct
from ..reading.reader import read_table
from ..reading.rows import leaving_out
from ..reading.schema import Column, Layout
from ..reading.units import CELSIUS, CENTIMETRES, GRAMS, INDIVIDUALS, KJ_PER_M3, YEARS
from .daily import fill_days
from .hauls import check_one_abundance
from .plausibility import CheckedLayout, plausible_fish
from .sizes import spread_columns, with_both_sizes, with_cvs
from .usual_season import MARKS

DATE = Column("date", "date")
GEAR = Column("gear", "text", optional=True)
AGE = Column("age", "whole", YEARS, at_least=0, at_most=100)
LENGTH = Column("length_cm", units=CENTIMETRES, aliases=("mean_length",), above=0)
WEIGHT = Column("weight_g", units=GRAMS, aliases=("mean_weight",), blanks=True, above=0)
COUNT = Column("count", aliases=("n", "number"), optional=True, is_rare=True, at_least=0)
ONLY_GEAR = "survey"
_FEWEST_TO_TELL = 8

DEPTHS = ("surface_temp_c", "seabed_temp_c")
_EITHER = Column(
    "temp_c", units=CELSIUS, aliases=("temperature",), optional=True, is_rare=True, blanks=True, at_least=-3, at_most=40
)
TEMPERATURES = (
    *(dataclasses.replace(_EITHER, name=name, aliases=(f"{name.split('_')[0]}_temperature",)) for name in DEPTHS),
    _EITHER,
)
FOOD = tuple(Column(f"{size}_copepods_kj_m3", units=KJ_PER_M3, blanks=True, at_least=0) for size in ("large", "small"))
FILLED = tuple(Column(mark, optional=True, is_rare=True, blanks=True, at_least=0, at_most=1) for mark in MARKS)


class FishLayout(CheckedLayout):
    age: NonNegativeInt | None = None  # of every row, where the table has no such column
    survey_days: NonNegativeInt = 0
    missing_weights: Literal["estimate", "ignore"] = "estimate"


class DriversLayout(Layout):
    max_gap_days: NonNegativeInt = 7


def samples_of(columns: Sequence[Column]) -> Distinct:
    """For a table of fish, of which many may share a date, a gear and an age."""
    return Distinct(measured=[column.name for column in columns if column.kind == "number"], repeats="samples")


def days_of(columns: Sequence[Column]) -> Distinct:
    """For a table with one row for each day at one place."""
    measured = [column.name for column in columns if column.kind == "number"]
    return Distinct(measured=measured, repeats="refused", is_one_place=True)


def read_fish(
    source: Source, layout: Layout, findings: Findings, with_spreads: bool = False, others: Sequence[Column] = ()
) -> pd.DataFrame:
    """Columns date, gear, age, length_cm, weight_g and count, with NaN for a size that was not measured.

    `with_spreads` adds length_cv and weight_cv, where the table has spreads. Bad rows become `findings.problems`, and
    the rest are still checked and returned. Any `others` are read too.
    """
    sizes = [dataclasses.replace(column, optional=True, blanks=True) for column in (LENGTH, WEIGHT)]
    age = getattr(layout, "age", None)
    ages = AGE if age is None else dataclasses.replace(AGE, optional=True, is_rare=True)
    try:
        columns = (DATE, GEAR, ages, *sizes, COUNT, *(spread_columns(*sizes) if with_spreads else ()), *others)
        fish = read_table(source, columns, layout, findings, samples_of(columns))
    except BadRows as error:
        findings.problems += error.problems
        fish = error.rest
    if age is not None:
        if "age" in fish:
            raise InputError(f"{fish.attrs['source']}: it has ages of its own. Remove the setting age.")
        fish = fish.assign(age=age)
    fish = with_count(with_gear(with_cvs(with_both_sizes(fish, layout, findings)), findings.notes), layout, findings)
    return plausible_fish(fish, layout, findings)


def read_abundance(source: Source, layout: Layout, findings: Findings) -> pd.DataFrame:
    """Columns date, gear, age and abundance, one row for each."""
    columns = (DATE, GEAR, AGE, Column("abundance", units=INDIVIDUALS, blanks=True, at_least=0))
    distinct = Distinct(measured=["abundance"], repeats="refused")
    table = with_gear(read_table(source, columns, layout, findings, distinct), findings.notes)
    table = leaving_out(table, table["abundance"].isna(), "the abundance is missing", findings.notes)
    check_one_abundance(table)
    return table


def read_drivers(
    source: Source,
    layout: DriversLayout,
    findings: Findings,
    by_season: bool = True,
    until: pd.Timestamp | None = None,
) -> pd.DataFrame:
    """Both temperatures and both copepod groups, indexed by every date. Also the MARKS, where any day was filled."""
    daily_columns = (DATE, *TEMPERATURES, *FOOD, *FILLED)
    table = at_both_depths(read_table(source, daily_columns, layout, findings, days_of(daily_columns)), findings)
    table = table if until is None else table[table["date"] <= until]
    columns = [*DEPTHS, *(column.name for column in FOOD)]
    daily = fill_days(table, columns, layout.max_gap_days, findings, by_season=by_season)
    for mark in table.filter(MARKS):
        if (marked := daily.index.isin(table["date"][table[mark] > 0])).any():
            daily[mark] = daily.get(mark, 0) | marked.astype(int)
    return daily


def at_both_depths(table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    name, lacking = table.attrs["source"], [depth for depth in DEPTHS if depth not in table]
    if lacking and _EITHER.name not in table:
        others = f" Its other columns are: {listed(table.attrs['unused'], 12)}." if table.attrs["unused"] else ""
        raise InputError(
            f'{name}: no column "{lacking[0]}". Add it, name yours with the setting'
            f' columns.{lacking[0].removesuffix("_c")} = "...", or use one column for both depths with columns.temp ='
            f' "...".{others}'
        )
    if not lacking:
        return table
    findings.notes.append(f"{name}: the one temperature column stands for {' and '.join(lacking)}.")
    return table.assign(**dict.fromkeys(lacking, table[_EITHER.name]))


def with_gear(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Gear names in lower case. 'Trawl' and 'trawl.' are one gear, under its commonest spelling."""
    if "gear" not in table:
        return table.assign(gear=ONLY_GEAR)
    spellings: dict[str, list[str]] = {}
    for name in table["gear"].value_counts().index:
        spellings.setdefault(label_key(name), []).append(name)
    for own in (own for own in spellings.values() if len(own) > 1):
        notes.append(
            f"{table.attrs['source']}: took {listed(map(repr, own))} as one gear. If they differ, rename them."
        )
    codes, names = pd.factorize(table["gear"])
    return table.assign(
        gear=np.array([spellings[label_key(name)][0].casefold() for name in names], dtype=object)[codes]
    )


def with_count(table: pd.DataFrame, layout: Layout, findings: Findings) -> pd.DataFrame:
    name, header = table.attrs["source"], table.attrs["headers"].get("count", "")
    if "count" not in table:
        findings.notes.append(
            f"{name}: no count column, so each row is one fish or one mean. If it has one, use the setting"
            ' columns.count = "...".'
        )
        return table.assign(count=1.0)
    if "count" in layout.columns or plain_name(header) == "count":
        return table
    numbers = table["count"].to_numpy()
    if _numbers_each_survey(table) or (_may_number_the_rows(numbers) and _is_unbroken(numbers)):
        findings.notes.append(f'{name}: "{header}" numbers the rows, so each row is one fish.')
        return table.assign(count=1.0)
    if _may_number_the_rows(numbers):
        raise InputError(
            f'{name}: "{header}" may number the rows, or count their fish. If each row is one fish, use the setting'
            f' columns.count = "none". If it is a count, use columns.count = "{header}".'
        )
    findings.notes.append(f'{name}: took "{header}" as the count. If it is none, use columns.count = "none".')
    return table


def _numbers_each_survey(table: pd.DataFrame) -> bool:
    """The rows of each survey have the numbers 1, 2, 3 and so on, in whatever order they now stand."""
    if table["count"].max() < _FEWEST_TO_TELL:
        return False
    place_in_survey = table.groupby(["date", "gear"])["count"].rank(method="first")
    return bool((place_in_survey == table["count"]).all())


def _is_unbroken(numbers: np.ndarray) -> bool:
    """Each is one more than the last, or starts again at 1, for more rows than counts would by chance."""
    follows = (np.diff(numbers) == 1) | (numbers[1:] == 1)
    return bool(len(numbers) >= _FEWEST_TO_TELL and follows.all())


def _may_number_the_rows(numbers: np.ndarray) -> bool:
    """In order, perhaps from 1 again at each haul; or never twice the same, and rising or nearly without gaps."""
    steps = np.diff(numbers)
    if len(numbers) < 3 or np.any(numbers % 1):
        return False
    if np.mean(steps == 1) >= 0.5 and np.mean((steps == 1) | (numbers[1:] == 1)) >= 0.8:
        return True
    is_dense = np.all(steps > 0) or np.ptp(numbers) < 1.5 * len(numbers)
    return bool(len(numbers) >= _FEWEST_TO_TELL and is_dense and len(np.unique(numbers)) == len(numbers))
