"""What a forecast may use."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....model.deb import Physiology, Solver
from ..inputs.cohorts import EntryCohort
from ..inputs.targets import SIZES, SURVEY, reserve_ratio
from ..inputs.timeline import YEAR, Timeline
from ..settings import EnergyBudgetSettings

WINTER = "first_winter_survival"
ROW = [*SURVEY, "quantity"]
# Surveys within this many days of the year are of one season.
SEASON_DAYS = 30


class Known(NamedTuple):
    cohorts: Sequence[EntryCohort]
    surveyed: pd.DataFrame  # ROW and observed, by date
    timeline: Timeline
    solver: Solver
    index_by_age: bool

    @property
    def origin(self) -> pd.Timestamp:
        return self.surveyed["date"].max()

    def of(self, quantity: str) -> pd.DataFrame:
        return self.surveyed[self.surveyed["quantity"] == quantity]


def surveyed_values(
    means: pd.DataFrame, abundance: pd.DataFrame, p: Physiology, settings: EnergyBudgetSettings
) -> pd.DataFrame:
    """Each survey's means and counts once, whether or not a cohort is compared with them."""
    with np.errstate(all="ignore"):
        means = means.assign(reserve_ratio=reserve_ratio(p, means["length"].to_numpy(), means["weight"].to_numpy()))
    counts = abundance[SURVEY].assign(quantity="abundance", observed=abundance["abundance"])
    rows = pd.concat([means.melt(SURVEY, list(SIZES), "quantity", "observed"), counts], ignore_index=True)
    is_kept = (rows["observed"] > 0).to_numpy()
    for rule in settings.exclude:
        if rule.entry_age is None:
            is_kept = is_kept & ~rule.matches(rows)
    return rows[is_kept].sort_values(["date", "gear", "age"], kind="stable", ignore_index=True)


def days_apart(first: pd.Series, second: pd.Series) -> np.ndarray:
    """(first, second): in days of the year, the short way round."""
    gaps = np.abs(first.dt.day_of_year.to_numpy()[:, None] - second.dt.day_of_year.to_numpy())
    return np.minimum(gaps, YEAR - gaps)
