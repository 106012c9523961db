"""From an assessment's years, seasons and ages to a study's dates and ages."""

import pandas as pd

from ....observations.reading.lowestoft import day_at
from ..assessment_files import Assessment
from .assumptions import Assumptions

FISHERY = "fishery"  # the gear of every weight
_MID_QUARTER = {1: "02-15", 2: "05-15", 3: "08-15", 4: "11-15"}


def dated_weights(weights: pd.DataFrame, assessment: Assessment, assumed: Assumptions) -> pd.DataFrame:
    """A dated row for each weight that is not of the plus group. Its fish are a year older on 1 January."""
    rows = in_own_years(weights, assessment, assumed)
    rows = rows[rows["age"] != assessment.plus_group]
    return _years_later(rows, rows["date"].dt.year - rows["year"])


def in_own_years(weights: pd.DataFrame, assessment: Assessment, assumed: Assumptions) -> pd.DataFrame:
    """A dated row for each weight, with the assessment's own year and age."""
    rows = weights.stack().dropna().rename("weight_g").reset_index()
    rows = rows.assign(gear=FISHERY)
    if assessment.seasons != 4:
        day_in_first_half = rows["age"].map(lambda age: assumed.first_half if age else assumed.settlement)
        return on_day(rows, day_in_first_half.where(rows["season"] == 1, assumed.second_half))
    quarters_since_january = (rows["season"] - 1) + ((assumed.first_quarter or 1) - 1)
    calendar_quarter = quarters_since_january % 4 + 1
    dated = on_day(_years_later(rows, quarters_since_january // 4), calendar_quarter.map(_MID_QUARTER))
    return dated.assign(year=rows["year"], age=rows["age"])


def at_share_of_year(rows: pd.DataFrame, share_of_year: float, first_quarter: int) -> pd.DataFrame:
    """The rows, dated when that share of the assessment's year has gone by. That may be in the next calendar year."""
    since_january = share_of_year + (first_quarter - 1) / 4
    if first_quarter == 1 or since_january < 1:
        return on_day(rows, day_at(since_january))
    return on_day(_years_later(rows, 1), day_at(since_january - 1))


def on_day(rows: pd.DataFrame, day: pd.Series | str) -> pd.DataFrame:
    """The rows with their dates and year classes, in order. `day` is like "05-15", for all rows or for each."""
    days = pd.Series(day, rows.index)
    texts = [f"{year}-{month_and_day}" for year, month_and_day in zip(rows["year"], days, strict=True)]
    rows = rows.assign(date=pd.to_datetime(texts, format="%Y-%m-%d"), year_class=rows["year"] - rows["age"])
    return rows.sort_values(["date", "age"])


def _years_later(rows: pd.DataFrame, years: pd.Series | int) -> pd.DataFrame:
    """Moves rows on by whole years. In a study, fish are a year older on 1 January, whenever the assessment's are."""
    return rows.assign(year=rows["year"] + years, age=rows["age"] + years)
