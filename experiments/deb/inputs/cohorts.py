"""The cohorts that start the model, as size classes with numbers."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....model.deb import Cohort, LengthWeight
from ....model.deb.length_weight import USUAL_SHAPE
from ....observations import Findings
from ....observations.limits import MAX_CLASSES, within_limit
from ....observations.surveys.hemisphere import NORTH, Hemisphere
from ...study.settings import FILE
from ..settings import EnergyBudgetSettings, Entry
from .entry_samples import SAMPLE, entering_samples
from .size_classes import CLASSES_PER_MEAN, SIZES, are_means, size_classes

FEEDING_MONTHS = range(5, 9)  # in the north
# Samples of one age and gear are alike if they were taken within this many days of the year.
_ALIKE_DAYS = 30


@dataclass(frozen=True)
class EntryCohort:
    """The fish of one sample, which the model follows from the day on which they were caught."""

    date: pd.Timestamp
    gear: str
    age: int
    classes: pd.DataFrame  # as `size_classes` gives them
    counted: bool  # its numbers are an abundance, not just a sample
    recruits: bool  # its year class's recruit_scale and survival apply to it
    hemisphere: Hemisphere = NORTH
    departure: float = 0.0  # of its log weight, from the mean of the cohorts that are like it

    @property
    def year_class(self) -> int:
        return int(self.hemisphere.year(self.date)) - self.age

    @property
    def kind(self) -> str:
        """Its gear and age, which label its entry_bias."""
        return f"{self.gear} age {self.age}"

    @property
    def short_label(self) -> str:
        """Its year class and age, which label its entry_size."""
        return f"{self.year_class} age {self.age}"

    @property
    def label(self) -> str:
        """Its name in messages."""
        return f"year class {self.year_class} from age {self.age}"

    @property
    def lacks_a_size(self) -> bool:
        """Whether any class has only one of length and weight."""
        return bool(self.classes[SIZES].isna().any(axis=None))

    def numbering(self, total: float) -> "EntryCohort":
        """A copy whose classes add up to this abundance."""
        number = self.classes["number"]
        classes = self.classes.assign(number=number * (total / number.sum()))
        return dataclasses.replace(self, classes=classes, counted=True)

    def entering(self, day: int, days: np.ndarray) -> Cohort:
        """The cohort as the model takes it, to enter on that model `day` and be observed on those `days`."""
        return Cohort(
            self.classes["length_cm"].to_numpy(),
            self.classes["weight_g"].to_numpy(),
            self.classes["number"].to_numpy(),
            entry_day=day,
            entry_age=self.age,
            feeding=self.hemisphere.month(self.date) in FEEDING_MONTHS,
            days=days,
            plumpness=self.classes["plumpness"].to_numpy(),
        )

    def completed_sizes(self, shape: LengthWeight = USUAL_SHAPE) -> tuple[np.ndarray, np.ndarray]:
        """Each class's length and weight, with any that was not measured taken from the other."""
        return self.entering(0, np.empty(0)).sizes(shape)


def exclusion_advice(entries: Iterable[Sequence[int]]) -> str:
    """How to compare no more of the cohorts with these year classes and entry ages. They stay in the study."""
    rules = [f"year_class = {year_class} and entry_age = {age}" for year_class, age in entries]
    if len(rules) == 1:
        return f"leave that cohort's comparisons out: add to {FILE} an [[exclude]] with {rules[0]}."
    return f"leave those cohorts' comparisons out: add to {FILE} an [[exclude]] for each of: {'; '.join(rules)}."


def entry_cohorts(
    fish: pd.DataFrame,
    abundance: pd.DataFrame,
    settled: Sequence[Entry],
    settings: EnergyBudgetSettings,
    findings: Findings,
) -> list[EntryCohort]:
    """The listed cohorts, or else each year class at its first survey with enough fish of age 0, and of age 1.

    Any that are `settled` take the place of the automatic ones of age 0.
    """
    samples = entering_samples(fish, abundance, settled, settings, findings)
    is_index = settings.chosen_abundance() == "index"
    cohorts: list[EntryCohort] = []
    for sample in samples:
        date, gear, age, year_class = sample[[*SAMPLE, "year_class"]].iloc[0]
        is_youngest = not cohorts or cohorts[-1].year_class != year_class
        if not is_youngest and cohorts[-1].age == age:
            findings.problems.append(
                f"{FILE}, key cohorts: year class {year_class} enters twice at age {age}. Keep one."
            )
        cohort = EntryCohort(
            date,
            gear,
            int(age),
            size_classes(sample, settings.entry),
            counted=False,
            recruits=is_youngest if is_index else age == 0,
            hemisphere=settings.hemisphere(),
        )
        total = _abundance_of(abundance, date, gear, age)
        if total:
            cohort = cohort.numbering(total)
        cohorts.append(cohort)
    _note_spread_means(samples, settings, findings)
    n_classes = sum(len(cohort.classes) for cohort in cohorts)
    within_limit(fish.attrs["source"], n_classes, MAX_CLASSES, "size classes", "Round the lengths and weights.")
    return _with_departures(cohorts)


def _abundance_of(abundance: pd.DataFrame, date: pd.Timestamp, gear: str, age: int) -> float:
    """The abundance of that age on that date: the day's only estimate, or else that gear's. 0 if there is none."""
    rows = abundance[(abundance["date"] == date) & (abundance["age"] == age)]
    if len(rows) != 1:
        rows = rows[rows["gear"] == gear]
    return float(rows["abundance"].sum())


def _note_spread_means(samples: list[pd.DataFrame], settings: EnergyBudgetSettings, findings: Findings) -> None:
    """Tells how many cohorts enter from means, and how those were spread into size classes."""
    entry = settings.entry
    n_from_means = sum(are_means(sample).any() for sample in samples)
    if n_from_means and entry.spread_means:
        findings.notes.append(
            f"{n_from_means} of {len(samples)} cohorts enter from means, each spread into {CLASSES_PER_MEAN} size"
            f" classes. Where the table gives no spread, the CV is {entry.length_cv:g} for length and"
            f" {entry.condition_cv:g} for weight at a length: see [entry] in {FILE}."
        )


def _with_departures(cohorts: list[EntryCohort]) -> list[EntryCohort]:
    """The cohorts, each with its log mean weight less the mean of that over the cohorts like it, itself included."""
    log_weights = np.log([_mean_weight(cohort) for cohort in cohorts])
    kinds = np.array([cohort.kind for cohort in cohorts])
    days = np.array([cohort.hemisphere.day(cohort.date) for cohort in cohorts])
    is_same_kind = kinds[:, None] == kinds
    is_same_season = np.abs(days[:, None] - days) <= _ALIKE_DAYS
    is_alike = is_same_kind & is_same_season
    mean_of_alike = is_alike @ log_weights / is_alike.sum(axis=1)
    departures = (log_weights - mean_of_alike).tolist()
    return [
        dataclasses.replace(cohort, departure=departure) for cohort, departure in zip(cohorts, departures, strict=True)
    ]


def _mean_weight(cohort: EntryCohort) -> float:
    _, weight = cohort.completed_sizes()
    return np.average(weight, weights=cohort.classes["number"].to_numpy())
