"""The three tables of an energy-budget study: fish, abundance and drivers."""

import dataclasses

import numpy as np
import pandas as pd

from .cells import Source
from .daily import fill_days
from .errors import Findings, InputError, at_rows
from .reader import read_table
from .schema import CELSIUS, CENTIMETRES, GRAMS, KJ_PER_M3, Column, Layout

DATE = Column("date", "date")
GEAR = Column("gear", "text", optional=True)
AGE = Column("age", "whole", at_least=0, at_most=100)
LENGTH = Column("length_cm", units=CENTIMETRES, aliases=("mean_length",), above=0)
WEIGHT = Column("weight_g", units=GRAMS, aliases=("mean_weight",), blanks=True, above=0)
COUNT = Column("count", aliases=("n", "number"), optional=True, at_least=0)
TEMPERATURE = Column("temp_c", units=CELSIUS, aliases=("temperature",), blanks=True, at_least=-3, at_most=40)
ONLY_GEAR = "survey"

_DEPTHS = ("surface_temp_c", "seabed_temp_c")
_FOOD = ("large_copepods_kj_m3", "small_copepods_kj_m3")


class FishLayout(Layout):
    survey_days: int = 0


class DriversLayout(Layout):
    max_gap_days: int = 7


def read_fish(source: Source, layout: FishLayout, findings: Findings) -> pd.DataFrame:
    """Columns date, gear, age, length_cm, weight_g (NaN where not weighed) and count."""
    fish = with_gear(read_table(source, (DATE, GEAR, AGE, LENGTH, WEIGHT, COUNT), layout, findings))
    if "count" not in fish:
        findings.notes.append(f"{fish.attrs['source']}: no count column, so each row is one fish.")
        fish["count"] = 1.0
    return fish


def read_abundance(source: Source, layout: Layout, findings: Findings) -> pd.DataFrame:
    """Columns date, gear, age and abundance, one row for each."""
    columns = (DATE, GEAR, AGE, Column("abundance", blanks=True, at_least=0))
    table = with_gear(read_table(source, columns, layout, findings))
    name, blank = table.attrs["source"], table["abundance"].isna()
    if blank.any():
        findings.notes.append(f"{at_rows(name, table.index[blank])}: left out, because the abundance is missing.")
    table = table[~blank]
    repeated = table.duplicated(["date", "gear", "age"], keep=False)
    if repeated.any():
        raise InputError(f"{at_rows(name, table.index[repeated])}: the same date, gear and age twice. Keep one row.")
    return table


def read_drivers(source: Source, layout: DriversLayout, findings: Findings) -> pd.DataFrame:
    """Both temperatures and both copepod groups, indexed by every date."""
    either = dataclasses.replace(TEMPERATURE, optional=True)
    depths = [
        dataclasses.replace(either, name=name, aliases=(f"{name.split('_')[0]}_temperature",)) for name in _DEPTHS
    ]
    food = [Column(name, units=KJ_PER_M3, blanks=True, at_least=0) for name in _FOOD]
    table = read_table(source, (DATE, *depths, either, *food), layout, findings)
    name = table.attrs["source"]
    for depth in _DEPTHS:
        if depth in table:
            continue
        if either.name not in table:
            raise InputError(
                f'{name}: no column "{depth}". Add it, name yours with the setting columns.{depth.removesuffix("_c")} ='
                ' "...", or use one column for both depths with columns.temp = "...".'
            )
        findings.notes.append(f"{name}: the one temperature column stands for {depth}.")
        table[depth] = table[either.name]
    return fill_days(table, [*_DEPTHS, *_FOOD], layout.max_gap_days, findings.notes)


def with_gear(table: pd.DataFrame) -> pd.DataFrame:
    """Gear names in lower case, so that 'Trawl' and 'trawl' are one gear."""
    if "gear" not in table:
        return table.assign(gear=ONLY_GEAR)
    codes, names = pd.factorize(table["gear"])
    return table.assign(gear=np.array([name.casefold() for name in names], dtype=object)[codes])
