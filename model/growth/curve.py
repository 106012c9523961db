"""The Gompertz curve, and the window in which seabirds can take the fish."""

from typing import Literal, NamedTuple

import numpy as np


class Curve(NamedTuple):
    """Each field is a number or an array. The asymptote is `hatch_mm + growth_mm`."""

    hatch_mm: np.ndarray | float
    growth_mm: np.ndarray | float
    inflection_day: np.ndarray | float
    logit_rate: np.ndarray | float

    @property
    def rate(self) -> np.ndarray:
        """Per day."""
        return 1 / (1 + np.exp(np.negative(self.logit_rate)))

    def length(self, day: np.ndarray | float) -> np.ndarray:
        return self.hatch_mm + self.growth_mm * np.exp(-np.exp(np.minimum(self.rate * (self.inflection_day - day), 50)))

    def day_reaching(self, length_mm: np.ndarray | float) -> np.ndarray:
        """NaN for a length that it never reaches."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.inflection_day - np.log(-np.log((length_mm - self.hatch_mm) / self.growth_mm)) / self.rate

    def availability(
        self, from_mm: float = 50.0, until_share: float = 0.95, of: Literal["asymptote", "growth"] = "asymptote"
    ) -> tuple[np.ndarray, np.ndarray]:
        """The first and last day. Both are NaN where the window is empty."""
        last_mm = until_share * self.growth_mm + (until_share if of == "asymptote" else 1) * self.hatch_mm
        start, end = self.day_reaching(from_mm), self.day_reaching(last_mm)
        return np.where(start < end, start, np.nan), np.where(start < end, end, np.nan)


class Seabird(NamedTuple):
    incubation_days: float | None
    rearing_days: float
    summary: Literal["first", "median"] = "median"  # of a year's nests


SEABIRDS = {
    "puffin": Seabird(42, 39, "first"),
    "guillemot": Seabird(None, 21),
    "razorbill": Seabird(None, 19),
    "kittiwake": Seabird(27, 43),
    "shag": Seabird(30, 53),
}


def overlap_days(start: np.ndarray, end: np.ndarray, hatching: np.ndarray, rearing_days: np.ndarray) -> np.ndarray:
    """Days of chick rearing inside the window: 0 for an empty one."""
    return np.fmax(np.minimum(end, hatching + rearing_days) - np.maximum(start, hatching), 0)
