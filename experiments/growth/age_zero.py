"""Keeping to age 0, in a catch that may not have been aged."""

import numpy as np
import pandas as pd

from ...observations import Findings
from ...observations.reading.rows import leaving_out
from ..study.settings import FILE

END_OF_MAY = 151
LATE_SUMMER = 200
_MOST_LARGE_SHARE = 0.05
_FEWEST_FISH = 10


def of_age_zero(fish: pd.DataFrame, limits: list[tuple[float, float]] | None, findings: Findings) -> pd.DataFrame:
    """Where a fish has no age, it is older if it is longer than the line through the (day, mm) `limits`."""
    age = fish.get("age", pd.Series(np.nan, fish.index))
    fish = leaving_out(fish.assign(age=age), age > 0, "the model is of age-0 fish", findings.notes)
    if not limits:
        return fish
    longest = np.interp(fish["date"].dt.day_of_year, *np.transpose(sorted(limits)))
    too_long = fish["age"].isna() & (fish["length_mm"] > longest)
    return leaving_out(fish, too_long, "they are longer than age_0_up_to_mm", findings.notes)


def sign_of_older_fish(fish: pd.DataFrame) -> str | None:
    """Young of the year cannot be as long in spring as most of them are by late summer."""
    day = fish["date"].dt.day_of_year
    early = fish[(day <= END_OF_MAY) & fish["age"].isna()]
    late = fish[day >= LATE_SUMMER].sort_values("length_mm")
    if early.empty or late["count"].sum() < _FEWEST_FISH:
        return None
    grown = late["length_mm"][late["count"].cumsum() >= 0.75 * late["count"].sum()].iloc[0]
    large = early["count"][early["length_mm"] > grown].sum()
    if large < max(_FEWEST_FISH, _MOST_LARGE_SHARE * early["count"].sum()):
        return None
    return (
        f"{fish.attrs['source']}: it seems to hold older fish, and the model is of age 0 alone. By the end of May,"
        f" {large / early['count'].sum():.0%} of the unaged fish are over {grown:g} mm, which three quarters of those"
        f" in late summer have not reached. Add ages, or give the longest age-0 fish by day of the year in {FILE}, as"
        " in age_0_up_to_mm = [[100, 60], [200, 105], [260, 125]]. If all are of age 0, put all_age_0 = true there."
    )
