"""What a forecast may use."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ...calib.problem.parameters import Values
from .mechanism import Mechanism
from .time_axis import Time, TimeAxis

_HALF_A_COUNT = 0.5


class Quantity(NamedTuple):
    """How one quantity is forecast and scored."""

    scale: Literal["log", "count", "plain"] = "log"  # a count is in logarithms too, but may be 0
    usual_departure: float = 0.12  # on that scale. It decides the intervals only while there are few surveys
    is_number: bool = False  # of fish, which falls with age, and which each gear finds in its own unit
    most: float = np.inf  # that it can be

    def compared(self, values: np.ndarray) -> np.ndarray:
        """On its scale. NaN stands for any value that has no place there."""
        if self.scale == "plain":
            return np.where(np.isfinite(values), values, np.nan)
        shifted = values + _HALF_A_COUNT * (self.scale == "count")
        return np.log(np.where(np.isfinite(shifted) & (shifted > 0), shifted, np.nan))

    def natural(self, compared: np.ndarray) -> np.ndarray:
        if self.scale == "plain":
            return compared
        return np.clip(np.exp(compared) - _HALF_A_COUNT * (self.scale == "count"), 0, self.most)


QUANTITIES = {
    "length": Quantity(usual_departure=0.04),
    "reserve_ratio": Quantity(usual_departure=0.2),
    "abundance": Quantity(usual_departure=0.7, is_number=True),
}


@dataclass(frozen=True)
class Known:
    """One study's past surveys, in order of time, and whatever else bears on later ones.

    `surveyed` has the time, any `groups`, `quantity` and `observed`. If it `has_ages` it has `age` and `year_class`.
    It may have `gear`, and a `count` of the fish behind each row, or a `standard_error` on its quantity's scale.
    """

    surveyed: pd.DataFrame
    time: TimeAxis = field(default_factory=TimeAxis)
    has_ages: bool = False
    groups: tuple[str, ...] = ()  # the columns that tell one lot of fish from another, such as a tank
    quantities: Mapping[str, Quantity] = field(default_factory=dict)  # any other is a plain `Quantity`
    mechanism: Mechanism | None = None
    covariates: pd.DataFrame | None = None  # by year
    has_index_by_age: bool = False  # whether a gear's numbers have another unit at each age
    has_plus_group: bool = False  # as its oldest age
    ended: pd.Series | None = None  # by surveyed row: whether its group is known to have no later rows

    @property
    def times(self) -> pd.Series:
        return self.surveyed[self.time.column]

    @property
    def origin(self) -> Time:
        return self.times.max()

    @property
    def series(self) -> list[str]:
        """The columns that tell one series through time from another, besides the age."""
        return [*self.groups, *(["gear"] if "gear" in self.surveyed else []), "quantity"]

    @property
    def keys(self) -> list[str]:
        """The columns that name a row."""
        return [self.time.column, *(["year_class", "age"] if self.has_ages else []), *self.series]

    def quantity(self, name: str) -> Quantity:
        return self.quantities.get(name, Quantity())

    def of(self, quantity: str) -> pd.DataFrame:
        return self.surveyed[self.surveyed["quantity"] == quantity]

    def compared(self, rows: pd.DataFrame, values: np.ndarray) -> np.ndarray:
        """Values of these rows, which lie along the last axis, each on its quantity's scale."""
        return self._by_quantity(rows, values, Quantity.compared)

    def natural(self, rows: pd.DataFrame, values: np.ndarray) -> np.ndarray:
        return self._by_quantity(rows, values, Quantity.natural)

    def _by_quantity(
        self, rows: pd.DataFrame, values: np.ndarray, change: Callable[[Quantity, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        changed = np.empty(values.shape)
        for name, places in rows.groupby("quantity", sort=False).indices.items():
            changed[..., places] = change(self.quantity(str(name)), values[..., places].astype(float))
        return changed

    def step(self) -> float:
        """The usual gap between the observations of a series, in the unit of `TimeAxis.as_numbers`."""
        if self.time.is_yearly:
            return 1.0
        rows = self.surveyed[self.series].assign(_time=self.time.as_numbers(self.times)).drop_duplicates()
        gaps = rows.groupby(self.series, dropna=False)["_time"].diff().dropna()
        if gaps.empty:
            gaps = rows["_time"].drop_duplicates().diff().dropna()
        return float(gaps.median()) if len(gaps) else 1.0

    def up_to(self, until: Time) -> "Known":
        """Without the later surveys and covariates. A mechanism must be made anew."""
        covariates = self.covariates
        if covariates is not None:
            last_year = self.time.years(pd.Series([until]))[0]
            covariates = covariates[covariates.index <= last_year]
        return replace(self, surveyed=self.surveyed[self.times <= until], covariates=covariates)

    def from_surveys_alone(self) -> "Known":
        return replace(self, mechanism=None, covariates=None)


class Subject(NamedTuple):
    """What is forecast of a study. A joint study has one for each member."""

    known: Known
    label: str = ""  # of the member
    own_values: Callable[[Values], Values] = dict  # its model's, out of the whole study's


def in_order(surveyed: pd.DataFrame, time: TimeAxis) -> pd.DataFrame:
    """The rows by time, and then in an order that does not depend on how they were given."""
    others = [name for name in surveyed if name != time.column]
    return surveyed.sort_values([time.column, *others], kind="stable", ignore_index=True)
