"""What stands in for a table's values after it ends, in one future of a forecast."""

from dataclasses import dataclass, field

import numpy as np

from .input_tables import Series

YEAR = 365


@dataclass
class LaterDays:
    last_known: float  # the day of the last weighing. Up to then, a table of spawning that has ended means none
    # For each year after a table's end, how many further years back to go than its last one.
    years_back: np.ndarray = field(default_factory=lambda: np.zeros(1, int))
    n_past_years: int = 0  # from which those were drawn
    temperature: Series | None = None  # the user's own, for after the study's
    has_held_temperature: bool = False  # set when it is used

    def standing_in(self, days: np.ndarray, first: float, last: float) -> np.ndarray:
        """For each of these days, itself if a table from `first` to `last` has it. Otherwise a past day, or NaN."""
        years_ahead = np.ceil(np.fmax(days - last, 0) / YEAR).astype(int)
        in_last_year = days - YEAR * years_ahead
        further = self.years_back[np.clip(years_ahead - 1, 0, len(self.years_back) - 1)] * (years_ahead > 0)
        drawn = in_last_year - YEAR * further
        return np.where(drawn >= first, drawn, np.where(in_last_year >= first, in_last_year, np.nan))
