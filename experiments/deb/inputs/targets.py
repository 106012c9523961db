"""The survey values that each cohort is compared with."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....model.deb import Physiology, energy_content
from ....observations import Findings
from ....observations.errors import listed
from ....observations.surveys.hemisphere import NORTH, Hemisphere
from ...study.settings import FILE
from ..settings import ENOUGH_FISH
from .cohorts import EntryCohort

SURVEY = ["date", "gear", "age", "year_class"]
SIZES = ("length", "weight", "reserve_ratio")
# Compared only where a study has them.
OPTIONAL = {"energy_density": "kJ/g", "fat": "%", "length_sd": "cm"}
UNITS = {"length": "cm", "weight": "g", "reserve_ratio": "kJ/kJ", "abundance": "fish"} | OPTIONAL


def season_of(dates: pd.Series, hemisphere: Hemisphere = NORTH) -> np.ndarray:
    return np.array(["spring", "summer", "autumn"])[(hemisphere.month(dates) - 1) // 4]


def reserve_ratio(p: Physiology, length_cm: np.ndarray, weight_g: np.ndarray) -> np.ndarray:
    reserve, structure = energy_content(p, length_cm, weight_g)
    return reserve / structure


def survey_means(fish: pd.DataFrame) -> pd.DataFrame:
    """Mean length and weight, and the number of fish behind each, per survey and age."""
    fish = fish[fish["count"] > 0]
    weighed = fish["count"] * fish["weight_g"].notna()
    parts = {"length": fish["length_cm"] * fish["count"], "weight": fish["weight_g"] * weighed, "weighed": weighed}
    sums = fish.assign(**parts).groupby(SURVEY)[["count", *parts]].sum(min_count=1)
    return sums.assign(length=sums["length"] / sums["count"], weight=sums["weight"] / sums["weighed"]).reset_index()


def composition_means(table: pd.DataFrame) -> pd.DataFrame:
    """Columns count, quantity and observed, per survey and age."""
    rows = (
        table[table["count"] > 0].melt([*SURVEY, "count"], ["energy_density", "fat"], "quantity", "observed").dropna()
    )
    sums = rows.assign(observed=rows["observed"] * rows["count"]).groupby([*SURVEY, "quantity"], as_index=False).sum()
    return sums.assign(observed=sums["observed"] / sums["count"])


def length_sds(fish: pd.DataFrame) -> pd.DataFrame:
    """The same, for samples that state their spread, or that have enough fish of several lengths to show it."""
    fish = fish[(fish["count"] > 0) & fish["length_cm"].notna()]
    rows = []
    for keys, of_survey in fish.groupby(SURVEY):
        length = of_survey["length_cm"]
        count = of_survey["count"]
        stated = of_survey.reindex(columns=["length_cv"])["length_cv"]
        if stated.notna().all() or (count.sum() >= ENOUGH_FISH and length.nunique() > 2):
            squares = (length - np.average(length, weights=count)) ** 2 + (stated.fillna(0) * length) ** 2
            freedom = count.sum() - stated.isna().all()
            rows.append((*keys, count.sum(), "length_sd", np.sqrt(count @ squares / freedom)))
    return pd.DataFrame(rows, columns=[*SURVEY, "count", "quantity", "observed"])


def targets(
    cohorts: Sequence[EntryCohort],
    means: pd.DataFrame,
    optional: Sequence[pd.DataFrame],
    abundance: pd.DataFrame,
    is_index: bool,
    p: Physiology,
    findings: Findings,
) -> pd.DataFrame:
    """Sizes at every later survey of a cohort's year class; abundance from entry on, for the one that `recruits`."""
    means = means.assign(reserve_ratio=reserve_ratio(p, means["length"].to_numpy(), means["weight"].to_numpy()))
    sizes = means.melt([*SURVEY, "count"], list(SIZES), "quantity", "observed").dropna(subset="observed")
    sizes = pd.concat([sizes, *(table for table in optional if len(table))])
    numbers = abundance[SURVEY].assign(count=np.nan, quantity="abundance", observed=abundance["abundance"])
    parts = []
    is_composition = sizes["quantity"].isin(["energy_density", "fat"])
    for index, cohort in enumerate(cohorts):
        # A cohort starts from its sizes on entry, but not from what it is made of.
        is_new = (sizes["date"] > cohort.date) | (sizes["date"].eq(cohort.date) & is_composition)
        of_cohort = [sizes[(sizes["year_class"] == cohort.year_class) & is_new]]
        counts = numbers[(numbers["year_class"] == cohort.year_class) & (numbers["date"] >= cohort.date)]
        if cohort.recruits and (is_index or cohort.counted):
            of_cohort.append(counts)
        elif cohort.recruits and len(counts):
            findings.warn(
                "abundance-not-fitted",
                f"The abundance of year class {cohort.year_class} is not fitted, because there is none for its entry on"
                f" {cohort.date:%Y-%m-%d}. Add that row to the abundances. Or fit them as an index, which needs none:"
                f" set abundance_index = true near the top of {FILE}, and remove any abundance key under [objective].",
            )
        parts += [rows.assign(cohort=index, entry_date=cohort.date, entry_age=cohort.age) for rows in of_cohort]
    table = pd.concat(parts, ignore_index=True).rename(columns={"count": "n_fish"})
    rank = table["quantity"].map({name: place for place, name in enumerate(UNITS)})
    seasons = season_of(table["date"], cohorts[0].hemisphere)
    table = table.assign(rank=rank, season=seasons).sort_values(["rank", "cohort", "date", "gear"])
    return table[
        [
            "year_class",
            "entry_age",
            "entry_date",
            "date",
            "season",
            "gear",
            "age",
            "quantity",
            "observed",
            "n_fish",
            "cohort",
        ]
    ]


def without_undefined(table: pd.DataFrame, may_drop_zeros: bool, findings: Findings) -> pd.DataFrame:
    """A relative error needs an observed value above 0. To drop empty catches unasked would raise survival."""
    undefined = table["observed"] <= 0
    for quantity, rows in table[undefined].drop_duplicates([*SURVEY, "quantity"]).groupby("quantity"):
        places = listed(f"{row.date:%Y-%m-%d} age {row.age}" for row in rows.itertuples())
        if quantity != "abundance" or may_drop_zeros:
            findings.notes.append(f"Not compared, because the observed {quantity} is 0 or less: {places}.")
            continue
        findings.problems.append(
            f"{FILE}, key zero_abundance: an abundance of 0 cannot be compared as a ratio ({places}). If none were"
            ' caught, put zero_abundance = "half-least" near the top, to take half of the least that the gear ever'
            ' found. If those ages were not surveyed, put zero_abundance = "leave-out".'
        )
    return table[~undefined].reset_index(drop=True)
