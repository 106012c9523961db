"""Keeping to age 0, in a catch that may not have been aged."""

import numpy as np
import pandas as pd

from ...observations import Findings
from ...observations.reading.rows import leaving_out
from ..study.settings import FILE

# Days of the year.
END_OF_MAY = 151
LATE_SUMMER = 200
# A fish in spring is large if it is longer than this share of the fish in late summer.
_LARGE_QUANTILE = 0.75
# Large fish are a sign of older ones only if they make up this share of the unaged fish in spring.
_MOST_LARGE_SHARE = 0.05
_FEWEST_FISH = 10


def of_age_zero(fish: pd.DataFrame, limits: list[tuple[float, float]] | None, findings: Findings) -> pd.DataFrame:
    """The table without older fish. An unaged one is older if it lies above the line through the (day, mm) `limits`."""
    if "age" not in fish:
        fish = fish.assign(age=np.nan)
    fish = leaving_out(fish, fish["age"] > 0, "the model is of age-0 fish", findings.notes)
    if not limits:
        return fish
    limit_days, limit_mm = np.transpose(sorted(limits))
    longest_mm = np.interp(fish["date"].dt.day_of_year, limit_days, limit_mm)
    is_too_long = fish["age"].isna() & (fish["length_mm"] > longest_mm)
    return leaving_out(fish, is_too_long, "they are longer than age_0_up_to_mm", findings.notes)


def sign_of_older_fish(fish: pd.DataFrame) -> str | None:
    """A message if the unaged fish seem to include older ones.

    Young of the year cannot be as long in spring as most of them are by late summer.
    """
    day = fish["date"].dt.day_of_year
    spring = fish[(day <= END_OF_MAY) & fish["age"].isna()]
    late_summer = fish[day >= LATE_SUMMER]
    if spring.empty or late_summer["count"].sum() < _FEWEST_FISH:
        return None
    large_mm = _length_quantile(late_summer, _LARGE_QUANTILE)
    n_spring = spring["count"].sum()
    n_large = spring["count"][spring["length_mm"] > large_mm].sum()
    if n_large < max(_FEWEST_FISH, _MOST_LARGE_SHARE * n_spring):
        return None
    return (
        f"{fish.attrs['source']}: it seems to hold older fish, and the model is of age 0 alone. By the end of May,"
        f" {n_large / n_spring:.0%} of the unaged fish are over {large_mm:g} mm, which three quarters of those"
        f" in late summer have not reached. Add ages, or give the longest age-0 fish by day of the year in {FILE}, as"
        " in age_0_up_to_mm = [[100, 60], [200, 105], [260, 125]]. If all are of age 0, put all_age_0 = true there."
    )


def _length_quantile(fish: pd.DataFrame, share: float) -> float:
    """The least length that this share of the fish do not exceed, where each row stands for its count."""
    ordered = fish.sort_values("length_mm")
    counts = ordered["count"]
    has_reached_share = counts.cumsum() >= share * counts.sum()
    return ordered["length_mm"][has_reached_share].iloc[0]
