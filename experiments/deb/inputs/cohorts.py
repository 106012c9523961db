"""Which fish start the model."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....model.deb import Cohort
from ....observations import Findings
from ....observations.errors import listed
from ....observations.limits import MAX_CLASSES, within_limit
from ....observations.surveys.hemisphere import NORTH, Hemisphere
from ...study.settings import FILE
from ..settings import EnergyBudgetSettings, Entry
from .size_classes import CLASSES_PER_MEAN, SIZES, are_means, size_classes

FEEDING_MONTHS = range(5, 9)
AUTOMATIC_AGES = (0, 1)
ASSUMED = "assumed"  # in place of a gear
_SAMPLE = ["date", "gear", "age"]
# Samples of one age and gear are alike if they were taken within this many days of the year.
_ALIKE_DAYS = 30


@dataclass(frozen=True)
class EntryCohort:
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
        return f"{self.gear} age {self.age}"

    @property
    def short_label(self) -> str:
        return f"{self.year_class} age {self.age}"

    @property
    def label(self) -> str:
        return f"year class {self.year_class} from age {self.age}"

    @property
    def lacks_a_size(self) -> bool:
        return bool(self.classes[SIZES].isna().any(axis=None))

    def numbering(self, total: float) -> "EntryCohort":
        number = self.classes["number"]
        classes = self.classes.assign(number=number * (total / number.sum()))
        return dataclasses.replace(self, classes=classes, counted=True)

    def entering(self, day: int, days: np.ndarray) -> Cohort:
        length, weight, number, plumpness = (self.classes[name].to_numpy() for name in (*SIZES, "number", "plumpness"))
        is_feeding = self.hemisphere.month(self.date) in FEEDING_MONTHS
        return Cohort(length, weight, number, day, self.age, is_feeding, days, plumpness)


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
    usable = _usable(fish, settings)
    hemisphere = settings.hemisphere()
    samples = usable.groupby([*_SAMPLE, "year_class", "whole"], as_index=False)["count"].sum()
    samples = samples.sort_values(["date", "count"], ascending=[True, False], kind="stable")
    surveyed = [(index, entry) for index, entry in enumerate(settings.cohorts) if not entry.is_assumed]
    chosen = [row for index, entry in surveyed for row in _listed(index, entry, samples, findings)]
    if not settings.cohorts or settings.add_later_cohorts:
        chosen += _automatic(samples[samples["age"] >= bool(settled)], fish, abundance, settings, findings)
    by_sample = usable.groupby(_SAMPLE)
    entering = [by_sample.get_group(key) for key in samples.loc[chosen, _SAMPLE].itertuples(index=False, name=None)]
    rules = [rule for rule in settings.exclude if rule.removes_rows]
    assumed = [_assumed(entry, hemisphere) for entry in (*settings.cohorts, *settled) if entry.is_assumed]
    entering += [sample for sample in assumed if not any(rule.matches(sample).any() for rule in rules)]
    entering.sort(key=lambda sample: (sample["year_class"].iloc[0], sample["age"].iloc[0]))

    cohorts: list[EntryCohort] = []
    for sample in entering:
        date, gear, age, year_class = sample[[*_SAMPLE, "year_class"]].iloc[0]
        is_youngest = not cohorts or cohorts[-1].year_class != year_class
        if not is_youngest and cohorts[-1].age == age:
            findings.problems.append(
                f"{FILE}, key cohorts: year class {year_class} enters twice at age {age}. Keep one."
            )
        recruits = is_youngest if settings.chosen_abundance() == "index" else age == 0
        classes = size_classes(sample, settings.entry)
        cohort = EntryCohort(date, gear, int(age), classes, False, recruits, hemisphere)
        total = _abundance_of(abundance, date, gear, age)
        cohorts.append(cohort.numbering(total) if total else cohort)
    _explain_means(entering, settings, findings)
    n_classes = sum(len(cohort.classes) for cohort in cohorts)
    within_limit(fish.attrs["source"], n_classes, MAX_CLASSES, "size classes", "Round the lengths and weights.")
    return _with_departures(cohorts)


def _with_departures(cohorts: list[EntryCohort]) -> list[EntryCohort]:
    entering = [cohort.entering(0, np.empty(0)) for cohort in cohorts]
    weights = np.log([np.average(cohort.sizes()[1], weights=cohort.number) for cohort in entering])
    kinds = np.array([cohort.kind for cohort in cohorts])
    days = np.array([cohort.hemisphere.day(cohort.date) for cohort in cohorts])
    alike = (kinds[:, None] == kinds) & (np.abs(days[:, None] - days) <= _ALIKE_DAYS)
    departures = weights - alike @ weights / alike.sum(axis=1)
    return [dataclasses.replace(cohort, departure=x) for cohort, x in zip(cohorts, departures.tolist(), strict=True)]


def _usable(fish: pd.DataFrame, settings: EnergyBudgetSettings) -> pd.DataFrame:
    """Fish with both sizes, which are `whole`. Where a sample has none of those, it may offer the rest."""
    fish = fish[fish["count"] > 0]
    fish = fish.assign(whole=fish[SIZES].notna().all(axis=1))
    if fish["whole"].all():
        return fish
    rest = ~fish.groupby(_SAMPLE)["whole"].transform("any")
    return fish[fish["whole"] | (rest & settings.entry.estimate_sizes)]


def _assumed(entry: Entry, hemisphere: Hemisphere) -> pd.DataFrame:
    keys = {"date": pd.Timestamp(entry.date), "gear": entry.gear or ASSUMED, "age": entry.age}
    sizes = {name: getattr(entry, name) or np.nan for name in SIZES}
    return pd.DataFrame([keys | sizes | {"year_class": hemisphere.year(entry.date) - entry.age, "count": 1.0}])


def _explain_means(entering: list[pd.DataFrame], settings: EnergyBudgetSettings, findings: Findings) -> None:
    entry = settings.entry
    count = sum(are_means(sample).any() for sample in entering)
    if count and entry.spread_means:
        findings.notes.append(
            f"{count} of {len(entering)} cohorts enter from means, each spread into {CLASSES_PER_MEAN} size classes."
            f" Where the table gives no spread, the CV is {entry.length_cv:g} for length and {entry.condition_cv:g} for"
            f" weight at a length: see [entry] in {FILE}."
        )


def _automatic(
    samples: pd.DataFrame,
    fish: pd.DataFrame,
    abundance: pd.DataFrame,
    settings: EnergyBudgetSettings,
    findings: Findings,
) -> list[int]:
    newest = max((settings.hemisphere().year(entry.date) - entry.age for entry in settings.cohorts), default=0)
    candidates = samples[samples["age"].isin(AUTOMATIC_AGES) & (samples["year_class"] > newest)]
    # An older cohort is of no use until its year class is seen again.
    seen = pd.concat([fish, abundance]) if settings.chosen_abundance() == "index" and len(abundance) else fish
    seen_again = candidates["date"] < candidates["year_class"].map(seen.groupby("year_class")["date"].max())
    candidates = candidates[(candidates["age"] == 0) | seen_again].sort_values("whole", ascending=False, kind="stable")
    # A table with one uncounted row per sample holds means, of unknown numbers of fish.
    if (samples["count"] == 1).all():
        return list(candidates.drop_duplicates(["year_class", "age"]).index)
    least = settings.least_entry_fish
    chosen = []
    for (year_class, age), at_age in candidates.groupby(["year_class", "age"]):
        enough = at_age[at_age["count"] >= least]
        first = at_age.iloc[0]
        chosen += list(enough.index[:1])
        fish_of_age = f"{first['count']:g} {'weighed fish' if first['whole'] else 'fish'} of age {age}"
        few = f"Year class {year_class} has only {fish_of_age} on {first['date']:%Y-%m-%d}"
        if first["count"] < least:
            instead = f"enters on {enough['date'].iloc[0]:%Y-%m-%d}" if len(enough) else "waits for a later survey"
            findings.notes.append(f"{few}, so it {instead}. A cohort needs {least}: see least_entry_fish in {FILE}.")
    return chosen


def _listed(index: int, entry: Entry, samples: pd.DataFrame, findings: Findings) -> list[int]:
    where = f"{FILE}, key cohorts (entry {index + 1})"
    date = pd.Timestamp(entry.date)
    of_age = samples[(samples["age"] == entry.age) & (entry.gear is None or samples["gear"] == entry.gear)]
    found = of_age[of_age["date"] == date]
    if len(found) == 1:
        return list(found.index)
    if len(found) > 1:
        findings.problems.append(
            f'{where}: {listed(found["gear"])} all fished on {entry.date}. Choose with gear = "...".'
        )
    elif date > samples["date"].max():
        findings.notes.append(f"{where}: waits, because the surveys end before {entry.date}.")
    else:
        nearest = of_age.loc[(of_age["date"] - date).abs().sort_values().index[:3]]
        choices = listed(f"{row.date:%Y-%m-%d} ({row.gear})" for row in nearest.itertuples()) or "none"
        findings.problems.append(
            f"{where}: no weighed fish of age {entry.age} on {entry.date}. Use a survey that has some and is not"
            f" excluded: {choices}."
        )
    return []


def _abundance_of(abundance: pd.DataFrame, date: pd.Timestamp, gear: str, age: int) -> float:
    """That gear's estimate, or else the day's only one; 0 if there is none."""
    rows = abundance[(abundance["date"] == date) & (abundance["age"] == age)]
    rows = rows if len(rows) == 1 else rows[rows["gear"] == gear]
    return float(rows["abundance"].sum())
