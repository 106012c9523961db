"""A partly aged catch to numbers and weights at age and length, by a continuation-ratio logit (Kvist et al. 2000)."""

import dataclasses
import warnings
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import PositiveFloat

from ..errors import Findings, InputError, listed
from ..reading.cells import Source
from ..reading.pooling import population_headers
from ..reading.reader import grid_for, table_from
from ..reading.schema import Column, Layout
from ..surveys.hauls import on_survey_dates, survey_dates, weight_at_length
from ..surveys.tables import AGE, COUNT, DATE, GEAR, LENGTH, WEIGHT, samples_of, with_count, with_gear

# Smaller shares of a length class go to its other ages, or every age would appear at every length.
SMALLEST_SHARE = 0.005
FEW_AGED = 30
_FISH = ["date", "gear", "age", "length_cm", "weight_g", "count"]


class AgesLayout(Layout):
    survey_days: int = 0
    class_cm: PositiveFloat = 0.5
    key_by: Literal["survey", "quarter", "year", "all"] = "survey"


class Aged(NamedTuple):
    fish: pd.DataFrame  # as a study's fish.csv
    key: pd.DataFrame  # the share of each age in each length class


def read_catch(source: Source, layout: Layout, findings: Findings, keep_apart: bool = False) -> pd.DataFrame:
    """Fish that need only a date and a length, in the columns of fish.csv.

    Several species or sites are refused, or with `keep_apart` they keep the column that names them.
    """
    partial = [dataclasses.replace(column, optional=True, blanks=True) for column in (AGE, WEIGHT)]
    columns = (DATE, GEAR, LENGTH, *partial, COUNT)
    grid = grid_for(source, columns, layout, findings.notes)
    labels = [Column(header, "text", blanks=True, is_label=True) for header in population_headers(grid, layout)]
    labels = labels if keep_apart else []
    table = table_from(grid, (*columns, *labels), layout, findings, samples_of(columns))
    table = with_count(with_gear(table, findings.notes), layout, findings)
    return table.reindex(columns=[*_FISH, *(label.name for label in labels)]).astype({"age": "Int64"})


def prepare_ages(
    catch: pd.DataFrame, subsample: pd.DataFrame | None, layout: AgesLayout, findings: Findings, remedy: str = ""
) -> Aged:
    """Share the catch out among ages. The key comes from `subsample`, or else the catch's own aged rows.

    `remedy` is for a key of few fish, where the user cannot change the layout.
    """
    aged = catch if subsample is None else subsample
    if layout.survey_days:
        surveys = survey_dates(catch, layout.survey_days)
        catch, aged = on_survey_dates(catch, surveys), on_survey_dates(aged, surveys)
    catch, aged = (_in_classes(rows[rows["count"] > 0], layout) for rows in (catch, aged[aged["age"].notna()]))
    if aged.empty:
        raise InputError("No fish has an age. Add an age column, or give the aged subsample with --aged.")
    if lacking := sorted(set(catch["key"]) - set(aged["key"])):
        raise InputError(
            f'No fish were aged in {listed(lacking)}. Share keys with the setting key_by = "quarter", "year" or "all",'
            " or survey_days."
        )
    sizes = aged[aged["key"].isin(catch["key"])].groupby("key")["count"].sum()
    if len(small := sizes[sizes < FEW_AGED]):
        named = listed(f"{label} ({count:g})" for label, count in small.items())
        advice = remedy or _wider_key(aged, layout)
        findings.warn("few-aged", f"Some age-length keys rest on fewer than {FEW_AGED} aged fish: {named}. {advice}")
    fish, keys = [], []
    for label, measured in catch.groupby("key"):
        own = aged[aged["key"] == label]
        key = age_length_key(own, np.unique(measured["class_cm"])).stack().rename("share").reset_index()
        keys.append(key[key["share"] > 0].assign(key=label)[["key", "class_cm", "age", "share"]])
        fish.append(_shared_out(measured, keys[-1], own))
    return Aged(pd.concat(fish).sort_values(_FISH[:4], ignore_index=True)[_FISH], pd.concat(keys, ignore_index=True))


def _wider_key(aged: pd.DataFrame, layout: AgesLayout) -> str:
    """The narrowest that has enough fish throughout."""
    for key_by in ("quarter", "year", "all"):
        wider = _in_classes(aged, layout.model_copy(update={"key_by": key_by}))
        if wider.groupby("key")["count"].sum().min() >= FEW_AGED:
            return f'Add more aged fish, or share keys between surveys with the setting key_by = "{key_by}".'
    return "Add more aged fish."


def age_length_key(aged: pd.DataFrame, classes_cm: np.ndarray) -> pd.DataFrame:
    """Classes by ages, each row summing to 1. For each age, a GLM on length gives P(that age | at least it)."""
    counts = aged.pivot_table("count", "class_cm", "age", aggfunc="sum", fill_value=0)
    left, shares = np.ones(len(classes_cm)), {}
    for age in counts.columns[:-1]:
        shares[age] = left * _chance(counts[age], counts.loc[:, counts.columns > age].sum(axis=1), classes_cm)
        left = left - shares[age]
    key = pd.DataFrame(shares | {counts.columns[-1]: left}, pd.Index(classes_cm, name="class_cm")).rename_axis(
        columns="age"
    )
    key = key.where(key >= SMALLEST_SHARE, 0)
    return key.div(key.sum(axis=1), axis=0)


def _chance(this_age: pd.Series, older: pd.Series, classes_cm: np.ndarray) -> np.ndarray:
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    outcomes = np.column_stack([this_age, older])
    seen = outcomes.sum(axis=1) > 0
    lengths = this_age.index.to_numpy()[seen]
    if len(lengths) == 1:
        return np.full(len(classes_cm), this_age.sum() / outcomes.sum())

    def design(values: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(len(values)), values - lengths.mean()])

    with warnings.catch_warnings():
        # Ages that do not overlap in length have no finite slope. The steep step that comes out is the right key.
        warnings.simplefilter("ignore")
        return GLM(outcomes[seen], design(lengths), Binomial()).fit().predict(design(classes_cm))


def _in_classes(fish: pd.DataFrame, layout: AgesLayout) -> pd.DataFrame:
    date = fish["date"].dt
    labels = {
        "survey": lambda: date.strftime("%Y-%m-%d ") + fish["gear"],
        "quarter": lambda: date.to_period("Q").astype(str),
        "year": lambda: date.year.astype(str),
        "all": lambda: "all surveys",
    }
    lower_end = np.floor(fish["length_cm"] / layout.class_cm + 1e-9) * layout.class_cm
    return fish.assign(class_cm=lower_end.round(6), key=labels[layout.key_by]())


def _shared_out(measured: pd.DataFrame, key: pd.DataFrame, aged: pd.DataFrame) -> pd.DataFrame:
    """A class keeps its mean length. Weights follow each age's own length-weight curve, or all ages' if it has none."""
    sums = (
        measured.assign(total=measured["length_cm"] * measured["count"])
        .groupby(["date", "gear", "class_cm"])[["total", "count"]]
        .sum()
    )
    fish = sums.assign(length_cm=(sums["total"] / sums["count"]).round(4)).reset_index().merge(key, on="class_cm")
    fish = fish.assign(count=fish["count"] * fish["share"], weight_g=np.nan)
    weighed = aged[aged["weight_g"].notna()]
    for age, rows in fish.groupby("age") if len(weighed) else ():
        own = weighed[weighed["age"] == age]
        fish.loc[rows.index, "weight_g"] = weight_at_length(own if len(own) else weighed, rows["length_cm"].to_numpy())
    return fish
