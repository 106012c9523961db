"""The keys of an energy-budget study.toml."""

import datetime as dt
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from ...model.deb import Solver
from ...observations import InputError, Layout
from ...observations.surveys.hemisphere import Hemisphere
from ...observations.surveys.tables import DriversLayout, FishLayout
from ..study.settings import FILE, LikelihoodSettings, Section, Settings

# Fewer fish say too little about a cohort's sizes, and may all be of a kind that starves.
ENOUGH_FISH = 20

Quantity = Literal["length", "weight", "reserve_ratio", "abundance", "energy_density", "fat", "length_sd"]


def _plain_gear(name: str) -> str:
    """A gear's name in lower case, with single spaces."""
    return " ".join(name.split()).casefold()


def _month_and_day(text: str) -> str:
    """The text as MM-DD. It must be a day that every year has."""
    try:
        date = dt.datetime.strptime(f"2001-{text}", "%Y-%m-%d")
    except ValueError:
        raise ValueError('it should be a month and a day, such as "05-15"') from None
    return f"{date:%m-%d}"


Gear = Annotated[str, AfterValidator(_plain_gear)]
Day = Annotated[str, AfterValidator(_month_and_day)]


class Entry(Section):
    """The fish of one age in one survey, which start a cohort; or else fish of an assumed mean size."""

    date: dt.date
    age: NonNegativeInt
    gear: Gear | None = None
    length_cm: PositiveFloat | None = None
    weight_g: PositiveFloat | None = None

    @property
    def is_assumed(self) -> bool:
        return self.length_cm is not None or self.weight_g is not None


class EntrySettings(Section):
    """How to make size classes from less than each fish's length and weight."""

    spread_means: bool = True
    estimate_sizes: bool = True
    # The medians over the Firth of Forth samples of ages 0 and 1.
    length_cv: float = Field(default=0.11, ge=0, lt=1)
    condition_cv: float = Field(default=0.12, ge=0, lt=1)
    at_settlement: bool | None = None  # by default, where no year class is measured twice
    settlement_day: Day | None = None
    settlement_length_cm: PositiveFloat = 4.0


class Exclusion(Section):
    """Leaves out whatever matches all of its keys."""

    date: dt.date | None = None
    after: dt.date | None = None
    before: dt.date | None = None
    gear: Gear | None = None
    age: int | None = None
    year_class: int | None = None
    entry_age: int | None = None
    quantities: list[Quantity] | None = None

    @model_validator(mode="after")
    def _not_empty(self) -> "Exclusion":
        if not self.model_fields_set:
            raise ValueError("it needs at least one key, such as date or gear")
        return self

    @property
    def removes_rows(self) -> bool:
        """Whether it applies to the tables as read, and not just to some comparisons."""
        return self.entry_age is None and self.quantities is None

    def matches(self, rows: pd.DataFrame) -> np.ndarray:
        """Which of the rows this rule leaves out."""
        is_match = np.ones(len(rows), dtype=bool)
        for key in ("gear", "age", "year_class", "entry_age"):
            wanted = getattr(self, key)
            if wanted is not None:
                is_match &= rows[key] == wanted
        if self.date is not None:
            is_match &= rows["date"] == pd.Timestamp(self.date)
        if self.after is not None:
            is_match &= rows["date"] > pd.Timestamp(self.after)
        if self.before is not None:
            is_match &= rows["date"] < pd.Timestamp(self.before)
        if self.quantities is not None:
            is_match &= rows["quantity"].isin(self.quantities)
        return np.asarray(is_match)


class ObjectiveSettings(Section):
    """The keys under [objective]."""

    weights: dict[Quantity, NonNegativeFloat] = {}
    weight_by_count: bool = False
    abundance: Literal["log", "raw"] | None = None


class LikelihoodParts(LikelihoodSettings):
    """The keys under [likelihood], which switch parts of the errors on and off."""

    sizes: Literal["log-normal", "relative"] = "log-normal"
    correlated: bool = True
    survey_effect: bool = True
    survey_effect_on_numbers: bool = True
    gear_effect: bool = True
    sample_size: bool = True
    reserve_ratio: bool = False

    @property
    def asks_for_gear_effect(self) -> bool:
        """Whether the study itself says that the gears differ."""
        return self.gear_effect and "gear_effect" in self.model_fields_set

    def off_unless_asked(self, parts: set[str]) -> "LikelihoodParts":
        """A copy without these parts, but for those that the study sets itself."""
        not_given = parts - self.model_fields_set
        return self.model_copy(update=dict.fromkeys(not_given, False))


class EnergyBudgetSettings(Settings):
    latitude: float = Field(ge=-90, le=90)
    calendar: Literal["gregorian", "macdonald"] = "gregorian"
    solver: Literal["continuous", "daily"] = "continuous"
    merge_classes: bool | None = None
    limit_gonads: bool = True
    seasons_by_latitude: bool = True
    count_entry_once: bool = True
    common_survival: bool = True
    fill_with_usual_season: bool = True
    other_species: bool = False
    compare_length_sd: bool = False
    cohorts: list[Entry] = []
    add_later_cohorts: bool = False
    least_entry_fish: NonNegativeInt = ENOUGH_FISH
    entry: EntrySettings = EntrySettings()
    abundance_index: bool | None = None
    zero_abundance: Literal["leave-out", "half-least"] | None = None
    catchability_by_age: bool = False
    exclude: list[Exclusion] = []
    objective: ObjectiveSettings = ObjectiveSettings()
    likelihood: LikelihoodParts = LikelihoodParts()
    fish: FishLayout = FishLayout()
    abundance: Layout = Layout()
    composition: Layout = Layout()
    drivers: DriversLayout = DriversLayout()

    def hemisphere(self) -> Hemisphere:
        """Whose seasons the fish follow: the south's only if the latitude is negative and may decide."""
        return Hemisphere(self.seasons_by_latitude and self.latitude < 0)

    def chosen_abundance(self) -> Literal["index", "log", "raw"]:
        """How abundance is compared: as an index, or as numbers of fish, in logarithms or raw."""
        if self.abundance_index and self.objective.abundance:
            raise InputError(
                f"{FILE}, key objective.abundance: it is for numbers of fish, but abundance_index is true. Remove one."
            )
        if self.objective.abundance:
            return self.objective.abundance
        return "log" if self.abundance_index is False else "index"

    def chosen_solver(self) -> Solver:
        merges = self.merge_classes
        if merges is None:
            # Merged classes have a narrower spread of lengths.
            merges = self.solver == "continuous" and not self.compare_length_sd
        return Solver(self.solver, merges, self.limit_gonads)
