"""From hauls to surveys, and from weighed fish to those that were only measured."""

import numpy as np
import pandas as pd

from ..errors import at_rows, listed
from ..reading.rows import refuse_repeats
from .hemisphere import NORTH, Hemisphere

FEWEST_FOR_A_SLOPE = 10


def survey_dates(fish: pd.DataFrame, within_days: int, hemisphere: Hemisphere = NORTH) -> pd.DataFrame:
    """One row per gear and survey: its `first` and `last` haul, and its `date`, the mean of its days rounded down.

    A survey takes every haul up to `within_days` after its first, within one of the fish's years, since ages then turn.
    """
    rows = []
    for gear, dates in fish.groupby("gear")["date"]:
        days = pd.DatetimeIndex(dates.unique()).sort_values()
        while len(days):
            own = ((days - days[0]).days <= within_days) & (hemisphere.year(days) == hemisphere.year(days[0]))
            rows.append((gear, days[0], days[own][-1], days[own].mean().floor("D")))
            days = days[~own]
    return pd.DataFrame(rows, columns=["gear", "first", "last", "date"])


def on_survey_dates(table: pd.DataFrame, surveys: pd.DataFrame) -> pd.DataFrame:
    """Rows dated within a survey take its date. A gear that caught no fish follows any gear's surveys."""
    dates = table["date"].copy()
    foreign = ~table["gear"].isin(surveys["gear"])
    for gear, own in surveys.groupby("gear"):
        followers = (table["gear"] == gear) | foreign
        rows = table["date"][followers].to_numpy()
        place = np.maximum(np.searchsorted(own["first"], rows, side="right") - 1, 0)
        inside = (own["first"].to_numpy()[place] <= rows) & (rows <= own["last"].to_numpy()[place])
        dates.iloc[np.flatnonzero(followers)[inside]] = own["date"].to_numpy(dates.dtype)[place][inside]
    return table.assign(date=dates)


def check_one_abundance(table: pd.DataFrame) -> None:
    refuse_repeats(table, ["date", "gear", "age"], "survey and age")


def weight_at_length(weighed: pd.DataFrame, length_cm: np.ndarray) -> np.ndarray:
    """W = a·L^b through the weighed fish, with b = 3 where they are few or alike. It keeps their total weight."""
    length, weight, count = weighed[["length_cm", "weight_g", "count"]].to_numpy().T
    exponent = 3.0
    if len(weighed) >= FEWEST_FOR_A_SLOPE and length.max() > 1.2 * length.min():
        exponent = np.polyfit(np.log(length), np.log(weight), 1, w=np.sqrt(count))[0]
    return length_cm**exponent * (count @ weight) / (count @ length**exponent)


def with_estimated_weights(fish: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Weighed fish are seldom a random sample, so their mean alone would be biased."""
    missing = fish["weight_g"].isna()
    if not missing.any():
        return fish
    weights = fish["weight_g"].copy()
    for _, survey in fish[missing.groupby([fish["date"], fish["gear"]]).transform("any")].groupby(["date", "gear"]):
        weighed = survey[survey["weight_g"].notna() & (survey["count"] > 0)]
        unweighed = survey[survey["weight_g"].isna()]
        if len(weighed):
            weights.loc[unweighed.index] = weight_at_length(weighed, unweighed["length_cm"].to_numpy())
    name, left = fish.attrs["source"], weights.isna()
    if (missing & ~left).any():
        notes.append(
            f"{at_rows(name, fish.index[missing & ~left])}: no weight, so estimated from that survey's weighed fish."
        )
    if left.any():
        dates = listed(fish["date"][left].drop_duplicates().dt.strftime("%Y-%m-%d"))
        notes.append(f"{name}: no fish were weighed on {dates}, so only their lengths are compared.")
    return fish.assign(weight_g=weights)
