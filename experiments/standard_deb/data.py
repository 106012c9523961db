"""observations.csv and fish.csv as one table. Each row has a quantity, a set, an x, a temperature, a food and a sex."""

import dataclasses
import re

import numpy as np
import pandas as pd

from ...calib.errors import suggestion
from ...observations import Column, Findings, InputError, read_table
from ...observations.errors import at_rows, counted
from ...observations.reading.cells import Source
from ...observations.reading.labels import refuse_labels_alike
from ...observations.reading.rows import leaving_out
from ..study.settings import FILE
from .quantities import QUANTITIES, quantity_called, quantity_of
from .settings import COLDEST_C, WARMEST_C, StandardDebSettings

PSEUDO = "psd_"
IMPLIED = "implied by the entry"  # the source of a row that nobody measured
SURVEY_FOOD = "f_survey"
_OPTIONAL = (
    Column("set", "text", is_label=True),
    Column("x"),
    Column("temp_c", aliases=("temp", "temperature", "temperature_c"), at_least=COLDEST_C, at_most=WARMEST_C),
    Column("food", "text", is_label=True),
    Column("sex", "text", is_label=True),
    Column("error_weight", at_least=0),
    Column("sd", above=0),
    Column("source", "text", is_label=True),
)
_COLUMNS = (
    Column("quantity", "text", is_label=True),
    Column("observed", blanks=True, at_least=0),
    *(dataclasses.replace(column, optional=True, is_rare=True, blanks=True) for column in _OPTIONAL),
)
_MOST_FOOD = 20  # Add-my-Pet has levels far above 1, for fish that outgrow the wild ones
_SEXES = {"f": "female", "female": "female", "females": "female", "m": "male", "male": "male", "males": "male"}


def read_data(source: Source, settings: StandardDebSettings, findings: Findings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of real data, indexed as in the file, and those of pseudo-data, indexed by what they are of."""
    table = read_table(source, _COLUMNS, settings.observations, findings)
    table = leaving_out(table, table["observed"].isna(), "nothing was observed", findings.notes)
    name = table.attrs["source"]
    table = table.reindex(columns=[column.name for column in _COLUMNS])
    for text in ("set", "food", "sex"):
        table[text] = table[text].astype(object).mask(table[text] == "")
    is_pseudo = table["quantity"].str.casefold().str.startswith(PSEUDO)
    pseudo = table[is_pseudo].set_index(table["quantity"][is_pseudo].str[len(PSEUDO) :])
    rows = table[~is_pseudo].copy()
    rows.attrs["source"] = name

    known = {typed: quantity_called(typed) for typed in rows["quantity"].unique()}
    for typed in (typed for typed, found in known.items() if found is None):
        names = [*QUANTITIES, *(quantity.name for quantity in QUANTITIES.values())]
        where = at_rows(name, rows.index[rows["quantity"] == typed])
        findings.problems.append(
            f'{where}: the model does not predict data of the type "{typed}". Remove or rename it.'
            f" {suggestion(typed, names)}"
        )
    findings.raise_problems()
    named = {typed: found for typed, found in known.items() if found}
    is_named_male = rows["quantity"].map(lambda typed: named[typed][1]).astype(bool)
    rows["quantity"] = rows["quantity"].map(lambda typed: named[typed][0])
    rows["sex"] = _sexes(rows, is_named_male, has_male_size="z_m" in settings.parameters)
    rows["set"] = rows["set"].fillna(rows["quantity"] + np.where(rows["sex"] == "male", "_m", ""))
    rows["set"] = rows["set"].str.removesuffix(".")
    rows["food"] = _foods(rows)
    for header in ("set", "food"):
        refuse_labels_alike(name, header, rows[header], settings.observations)
    rows["temp_c"] = rows["temp_c"].fillna(np.nan if settings.temp_c is None else settings.temp_c)
    _check_x(rows)
    return rows, pseudo[["observed", "error_weight"]]


def _sexes(rows: pd.DataFrame, is_named_male: pd.Series, has_male_size: bool) -> pd.Series:
    """A set such as tL_m is of males if the study gives them a size of their own, as in Add-my-Pet."""
    typed = rows["sex"].fillna("").str.casefold()
    is_unknown = (typed != "") & ~typed.isin(_SEXES)
    if is_unknown.any():
        where = at_rows(rows.attrs["source"], rows.index[is_unknown])
        raise InputError(f'{where}: sex is "{typed[is_unknown].iloc[0]}". Write female or male, or leave it blank.')
    is_male_set = rows["set"].fillna("").str.endswith("_m").astype(bool) & has_male_size
    by_name = pd.Series(np.where(is_named_male | is_male_set, "male", "female"), rows.index)
    return typed.map(_SEXES).fillna(by_name)


def _foods(rows: pd.DataFrame) -> pd.Series:
    """Each is the name of a parameter, or a number as text."""
    foods = {}
    typed = rows["food"].fillna("f")
    for cell in typed.unique():
        number = pd.to_numeric(str(cell).replace(",", "."), errors="coerce")
        if re.fullmatch(r"[fF](_\w+)?", str(cell)):
            foods[cell] = "f" + cell[1:]
        elif 0 < number <= _MOST_FOOD:
            foods[cell] = repr(float(number))
        else:
            raise InputError(
                f'{at_rows(rows.attrs["source"], rows.index[typed == cell])}: food is "{cell}". Give a level above 0,'
                " where 1 is plenty, or the name of a level to fit, such as f_lake."
            )
    return typed.map(foods)


def _check_x(rows: pd.DataFrame) -> None:
    for short, of_quantity in rows.groupby("quantity", sort=False):
        quantity = QUANTITIES[str(short)]
        is_of_size = quantity.x.endswith(")")
        is_lacking = of_quantity["x"].isna() | (is_of_size & (of_quantity["x"] <= 0))
        if quantity.x and is_lacking.any():
            where = at_rows(rows.attrs["source"], of_quantity.index[is_lacking])
            raise InputError(f"{where}: {quantity.name} needs its {quantity.x} in the column x. Add it.")


def check_temperatures(rows: pd.DataFrame) -> None:
    """For rows that no driver gives one to."""
    needs_one = rows["quantity"].map(lambda name: quantity_of(name).needs_temperature)
    lacking = rows[needs_one.astype(bool) & rows["temp_c"].isna()]
    if len(lacking):
        raise InputError(
            f"The data on {lacking['set'].iloc[0]} depend on the temperature, and have none. Give the usual one in °C,"
            f" as with temp_c = 10 near the top of {FILE}, or in a column temp_c of observations.csv."
        )


def survey_rows(surveys: pd.DataFrame, settings: StandardDebSettings, food: str) -> pd.DataFrame:
    """Rows with a date, a year class and a quantity, given what the model needs of each."""
    month, day = (settings.born or "01-01").split("-")
    born = pd.to_datetime({"year": surveys["year_class"], "month": int(month), "day": int(day)})
    return surveys.assign(
        set=surveys["quantity"],
        born=born,
        x=(surveys["date"] - born).dt.days.astype(float),
        temp_c=np.nan if settings.temp_c is None else settings.temp_c,
        food=food,
        sex="female",
    )


def check_births(rows: pd.DataFrame, settings: StandardDebSettings, notes: list[str]) -> None:
    is_unborn = rows["x"] < 0
    if is_unborn.any():
        raise InputError(
            f"Fish of age 0 were caught on {rows['date'][is_unborn].iloc[0]:%Y-%m-%d}, before they were born on"
            f" {settings.born}. Correct the key born, or their age."
        )
    if settings.born is None:
        notes.append(
            f"The {counted(len(rows), 'mean')} at age are of fish that are taken to begin feeding on 1 January. If that"
            f' is months out, give the day in {FILE}, as with born = "04-15".'
        )
