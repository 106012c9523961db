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
COMPOSITION = ["energy_density", "fat"]
_SEASONS = np.array(["spring", "summer", "autumn"])  # of four months each, from midwinter
_TARGET_COLUMNS = [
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


def season_of(dates: pd.Series, hemisphere: Hemisphere = NORTH) -> np.ndarray:
    """The name of the third of the fish's year in which each date lies."""
    return _SEASONS[(hemisphere.month(dates) - 1) // 4]


def reserve_ratio(p: Physiology, length_cm: np.ndarray, weight_g: np.ndarray) -> np.ndarray:
    """The energy in reserve over that in structure, for fish of these sizes."""
    reserve, structure = energy_content(p, length_cm, weight_g)
    return reserve / structure


def survey_means(fish: pd.DataFrame) -> pd.DataFrame:
    """Mean length and weight, and the number of fish behind each, per survey and age."""
    fish = fish[fish["count"] > 0]
    n_weighed = fish["count"] * fish["weight_g"].notna()
    totals = fish.assign(
        length=fish["length_cm"] * fish["count"],
        weight=fish["weight_g"] * n_weighed,
        weighed=n_weighed,
    )
    means = totals.groupby(SURVEY)[["count", "length", "weight", "weighed"]].sum(min_count=1)
    means["length"] = means["length"] / means["count"]
    means["weight"] = means["weight"] / means["weighed"]
    return means.reset_index()


def composition_means(table: pd.DataFrame) -> pd.DataFrame:
    """Mean energy density and fat per survey and age, in the columns count, quantity and observed."""
    table = table[table["count"] > 0]
    rows = table.melt([*SURVEY, "count"], COMPOSITION, var_name="quantity", value_name="observed").dropna()
    totals = rows.assign(observed=rows["observed"] * rows["count"])
    sums = totals.groupby([*SURVEY, "quantity"], as_index=False).sum()
    return sums.assign(observed=sums["observed"] / sums["count"])


def length_sds(fish: pd.DataFrame) -> pd.DataFrame:
    """The standard deviation of length in each sample that can show it, in the columns count, quantity and observed."""
    fish = fish[(fish["count"] > 0) & fish["length_cm"].notna()]
    rows = []
    for keys, sample in fish.groupby(SURVEY):
        sd = _length_sd(sample)
        if sd is not None:
            rows.append((*keys, sample["count"].sum(), "length_sd", sd))
    return pd.DataFrame(rows, columns=[*SURVEY, "count", "quantity", "observed"])


def _length_sd(sample: pd.DataFrame) -> float | None:
    """None unless every row states its spread, or there are enough fish of several lengths to show it."""
    length = sample["length_cm"]
    count = sample["count"]
    stated_cv = sample.reindex(columns=["length_cv"])["length_cv"]
    has_enough_fish = count.sum() >= ENOUGH_FISH and length.nunique() > 2
    if not (stated_cv.notna().all() or has_enough_fish):
        return None
    between_rows = (length - np.average(length, weights=count)) ** 2
    within_rows = (stated_cv.fillna(0) * length) ** 2
    degrees_of_freedom = count.sum()
    if stated_cv.isna().all():
        degrees_of_freedom -= 1
    return np.sqrt(count @ (between_rows + within_rows) / degrees_of_freedom)


def targets(
    cohorts: Sequence[EntryCohort],
    means: pd.DataFrame,
    optional: Sequence[pd.DataFrame],
    abundance: pd.DataFrame,
    is_index: bool,
    p: Physiology,
    findings: Findings,
) -> pd.DataFrame:
    """A row for each comparison, in order of quantity, cohort, date and gear.

    Sizes are compared at every later survey of a cohort's year class. Abundance is compared from entry on, for the
    cohort that `recruits`.
    """
    sizes = _surveyed_sizes(means, optional, p)
    numbers = abundance[SURVEY].assign(count=np.nan, quantity="abundance", observed=abundance["abundance"])
    parts = []
    for index, cohort in enumerate(cohorts):
        of_cohort = [_later_sizes(cohort, sizes)]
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
        for rows in of_cohort:
            parts.append(rows.assign(cohort=index, entry_date=cohort.date, entry_age=cohort.age))

    table = pd.concat(parts, ignore_index=True).rename(columns={"count": "n_fish"})
    rank_of_quantity = {name: rank for rank, name in enumerate(UNITS)}
    table["rank"] = table["quantity"].map(rank_of_quantity)
    table["season"] = season_of(table["date"], cohorts[0].hemisphere)
    return table.sort_values(["rank", "cohort", "date", "gear"])[_TARGET_COLUMNS]


def _surveyed_sizes(means: pd.DataFrame, optional: Sequence[pd.DataFrame], p: Physiology) -> pd.DataFrame:
    """A row for every value but abundance that a survey found: the SIZES, and then the optional quantities."""
    ratio = reserve_ratio(p, means["length"].to_numpy(), means["weight"].to_numpy())
    means = means.assign(reserve_ratio=ratio)
    sizes = means.melt([*SURVEY, "count"], list(SIZES), var_name="quantity", value_name="observed")
    tables = [sizes.dropna(subset="observed")]
    tables += [table for table in optional if len(table)]
    return pd.concat(tables)


def _later_sizes(cohort: EntryCohort, sizes: pd.DataFrame) -> pd.DataFrame:
    """The rows of its year class that the cohort did not start from."""
    is_later = sizes["date"] > cohort.date
    # A cohort starts from its sizes on entry, but not from what it is made of.
    is_composition_on_entry = (sizes["date"] == cohort.date) & sizes["quantity"].isin(COMPOSITION)
    is_its_year_class = sizes["year_class"] == cohort.year_class
    return sizes[is_its_year_class & (is_later | is_composition_on_entry)]


def without_undefined(table: pd.DataFrame, may_drop_zeros: bool, findings: Findings) -> pd.DataFrame:
    """The targets whose observed value is above 0, as a relative error needs.

    To drop empty catches unasked would raise survival, so those are a problem unless `may_drop_zeros`.
    """
    is_undefined = table["observed"] <= 0
    undefined = table[is_undefined].drop_duplicates([*SURVEY, "quantity"])
    for quantity, rows in undefined.groupby("quantity"):
        places = listed(f"{row.date:%Y-%m-%d} age {row.age}" for row in rows.itertuples())
        if quantity != "abundance" or may_drop_zeros:
            findings.notes.append(f"Not compared, because the observed {quantity} is 0 or less: {places}.")
            continue
        findings.problems.append(
            f"{FILE}, key zero_abundance: an abundance of 0 cannot be compared as a ratio ({places}). If none were"
            ' caught, put zero_abundance = "half-least" near the top, to take half of the least that the gear ever'
            ' found. If those ages were not surveyed, put zero_abundance = "leave-out".'
        )
    return table[~is_undefined].reset_index(drop=True)
