"""Rows that can be read, but that no fish could have given."""

from typing import Literal

import numpy as np
import pandas as pd

from ..errors import Findings, at_rows
from ..reading.rows import leaving_out
from ..reading.schema import Layout

# Fulton's condition, 100·g/cm³, runs from about 0.1 in eels to 4 in deep-bodied fish. A wrong unit is 1,000-fold.
POSSIBLE_CONDITION = (0.02, 20.0)
WRONG_UNIT_FACTOR = 250.0
IMPOSSIBLE_FACTOR = 4.0
LONGEST_CM = 300
_SMALLEST_SETTLED = {"length_cm": 2.0, "weight_g": 0.1}
_SURVEY = ["date", "gear"]

Verdict = Literal["keep", "skip"]


class CheckedLayout(Layout):
    odd_sizes: Verdict | None = None
    duplicates: Verdict | None = None


def plausible_fish(fish: pd.DataFrame, layout: Layout, findings: Findings) -> pd.DataFrame:
    """A column in the wrong unit is a problem. So are odd rows, until the layout says to keep or skip them."""
    condition = 100 * fish["weight_g"] / fish["length_cm"] ** 3
    if condition.isna().all():
        _check_one_size(fish, layout, findings)
    typical = condition.median() if condition.notna().any() else 1.0
    if not POSSIBLE_CONDITION[0] <= typical <= POSSIBLE_CONDITION[1] or fish["length_cm"].median() > LONGEST_CM:
        findings.problems.append(_wrong_column(fish, is_stout=typical > 1))
        return fish

    oddness = np.maximum(condition / typical, typical / condition)
    # The cube root of weight stands in for a length that was not measured.
    length = fish["length_cm"] if fish["length_cm"].notna().any() else np.cbrt(fish["weight_g"])
    stretch = length / length.groupby(fish["age"]).transform("median")
    wrong_unit = (oddness > WRONG_UNIT_FACTOR) | (stretch > 5) | (stretch < 1 / 7)
    impossible = (oddness > IMPOSSIBLE_FACTOR) & ~wrong_unit

    kept = fish
    is_kept = np.ones(len(fish), dtype=bool)
    for rows, setting, complaint in (
        (wrong_unit, "odd_sizes", "the length or the weight seems to be in another unit than the other rows'"),
        (impossible, "odd_sizes", "the weight is impossible for the length"),
        (_duplicates(fish), "duplicates", "a duplicate of an earlier row"),
    ):
        verdict = getattr(layout, setting, None)
        if verdict == "skip":
            kept = leaving_out(kept, rows[is_kept], f"of the setting {setting}", findings.notes)
            is_kept &= ~rows.to_numpy()
        elif verdict is None and rows.any():
            where = at_rows(fish.attrs["source"], fish.index[rows])
            findings.problems.append(
                f"{where}: {complaint} ({_sizes(fish[rows].iloc[0])}). Correct it, or leave such rows out with the"
                f' setting {setting} = "skip". If it is right, use {setting} = "keep".'
            )
    return kept


def _sizes(row: pd.Series) -> str:
    sizes = {"cm": row["length_cm"], "g": row["weight_g"]}
    return ", ".join(f"{size:g} {unit}" for unit, size in sizes.items() if not np.isnan(size))


def _wrong_column(fish: pd.DataFrame, is_stout: bool) -> str:
    length_unit = "cm" if is_stout else "mm"
    weight_unit = "mg" if is_stout else "kg"
    return (
        f"{fish.attrs['source']}: the typical fish would be {fish['length_cm'].median():.4g} cm long and weigh"
        f' {fish["weight_g"].median():.4g} g, so a unit is wrong. Use the setting units.length = "{length_unit}" or'
        f' units.weight = "{weight_unit}".'
    )


def _check_one_size(fish: pd.DataFrame, layout: Layout, findings: Findings) -> None:
    """With no condition to go by. Fish that are too large for the model are its own concern."""
    for column, least in _SMALLEST_SETTLED.items():
        size, unit = column.split("_")
        is_confirmed = size in layout.units or column in layout.units
        if fish[column].notna().any() and fish[column].median() < least and not is_confirmed:
            larger = "m" if size == "length" else "kg"
            findings.problems.append(
                f"{fish.attrs['source']}: the typical {size} is {fish[column].median():.4g} {unit}, which is a larva's."
                f' If the unit is wrong, use a setting such as units.{size} = "{larger}". If it is right, use'
                f" units.{size} with that unit."
            )


def _duplicates(fish: pd.DataFrame) -> pd.Series:
    """Equal rows are normal among single fish or several hauls. They are not in a tally, nor for a whole survey."""
    repeats = fish.duplicated()
    if not repeats.any():
        return repeats
    copies = fish.groupby(list(fish.columns), dropna=False)["count"]
    n_copies = copies.transform("size")
    by_survey = (n_copies % 2 == 0).groupby([fish[key] for key in _SURVEY])
    is_doubled = by_survey.transform("all") & (by_survey.transform("size") >= 8)
    is_second_half = copies.cumcount() >= n_copies / 2 if is_doubled.any() else False
    return (is_doubled & is_second_half) | (~is_doubled & repeats & _is_tally(fish, repeats))


def _is_tally(fish: pd.DataFrame, repeats: pd.Series) -> pd.Series | bool:
    """Whether a row counts all of its survey's fish of that age and size."""
    if fish["count"].nunique() == 1:
        return False
    has_hauls = fish[~repeats].duplicated([*_SURVEY, "age", "length_cm", "weight_g"]).any()
    if has_hauls:
        return False
    # Weighed fish may be listed singly beside a tally of the rest.
    is_weighed = fish["weight_g"].notna()
    has_counts = fish["count"].groupby([fish["date"], fish["gear"], is_weighed]).transform("nunique") > 1
    return has_counts & (fish["count"] % 1 == 0)
