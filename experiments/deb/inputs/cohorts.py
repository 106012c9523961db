"""Which fish start the model, as size classes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....model.deb import Cohort
from ....observations import Findings
from ....observations.errors import listed
from ....observations.limits import MAX_CLASSES, within_limit
from ...study.settings import FILE
from ..settings import ENOUGH_FISH, EnergyBudgetSettings, Entry
from .timeline import Timeline

FEEDING_MONTHS = range(5, 9)
AUTOMATIC_AGES = (0, 1)


@dataclass(frozen=True)
class EntryCohort:
    date: pd.Timestamp
    gear: str
    age: int
    classes: pd.DataFrame  # length_cm, weight_g, number
    counted: bool  # its numbers are an abundance, not just a sample

    @property
    def year_class(self) -> int:
        return self.date.year - self.age

    @property
    def label(self) -> str:
        return f"year class {self.year_class} from age {self.age}"

    def observed_on(self, days: np.ndarray, timeline: Timeline) -> Cohort:
        length, weight, number = (self.classes[name].to_numpy() for name in ("length_cm", "weight_g", "number"))
        return Cohort(
            length, weight, number, timeline.day_of(self.date), self.age, self.date.month in FEEDING_MONTHS, days
        )


def entry_cohorts(
    fish: pd.DataFrame, abundance: pd.DataFrame, settings: EnergyBudgetSettings, findings: Findings
) -> list[EntryCohort]:
    """The listed cohorts, or else each year class at its first survey with enough fish of age 0, and of age 1."""
    usable = fish[fish["weight_g"].notna() & (fish["count"] > 0)]
    samples = usable.groupby(["date", "gear", "age", "year_class"], as_index=False)["count"].sum()
    samples = samples.sort_values(["date", "count"], ascending=[True, False], kind="stable")
    chosen = [row for index, entry in enumerate(settings.cohorts) for row in _listed(index, entry, samples, findings)]
    if not settings.cohorts or settings.add_later_cohorts:
        newest = max((entry.date.year - entry.age for entry in settings.cohorts), default=0)
        candidates = samples[samples["age"].isin(AUTOMATIC_AGES) & (samples["year_class"] > newest)]
        # An older cohort has no abundance to fit, so it is of no use until its year class is seen again.
        seen_again = candidates["date"] < candidates["year_class"].map(fish.groupby("year_class")["date"].max())
        candidates = candidates[(candidates["age"] == 0) | seen_again]
        # A table with one uncounted row per sample holds means, of unknown numbers of fish.
        is_of_means = (samples["count"] == 1).all()
        first = candidates.drop_duplicates(["year_class", "age"])
        chosen += list(first.index if is_of_means else _with_enough_fish(candidates, settings, findings))
    entries = samples.loc[chosen].sort_values(["year_class", "age"])
    for twice in entries[entries.duplicated(["year_class", "age"])].itertuples():
        findings.problems.append(
            f"{FILE}, key cohorts: year class {twice.year_class} enters twice at age {twice.age}. Keep one."
        )

    by_sample = usable.groupby(["date", "gear", "age"])
    cohorts = []
    for date, gear, age in entries[["date", "gear", "age"]].itertuples(index=False):
        classes = (
            by_sample.get_group((date, gear, age)).groupby(["length_cm", "weight_g"], as_index=False)["count"].sum()
        )
        total = _abundance_of(abundance, date, gear, age)
        number = classes.pop("count")
        cohorts.append(
            EntryCohort(
                date,
                gear,
                int(age),
                classes.assign(number=number * (total / number.sum() if total else 1)),
                bool(total),
            )
        )
    n_classes = sum(len(cohort.classes) for cohort in cohorts)
    within_limit(fish.attrs["source"], n_classes, MAX_CLASSES, "size classes", "Round the lengths and weights.")
    return cohorts


def _with_enough_fish(candidates: pd.DataFrame, settings: EnergyBudgetSettings, findings: Findings) -> list[int]:
    least, chosen = settings.chosen_entry_fish(), []
    for (year_class, age), own in candidates.groupby(["year_class", "age"]):
        enough, first = own[own["count"] >= least], own.iloc[0]
        chosen += list(enough.index[:1])
        few = (
            f"Year class {year_class} has only {first['count']:g} weighed fish of age {age} on {first['date']:%Y-%m-%d}"
        )
        if first["count"] < least:
            instead = f"enters on {enough['date'].iloc[0]:%Y-%m-%d}" if len(enough) else "waits for a later survey"
            findings.notes.append(f"{few}, so it {instead}. A cohort needs {least}: see least_entry_fish in {FILE}.")
        elif first["count"] < ENOUGH_FISH and settings.least_entry_fish is None:
            findings.warnings.append(
                f"{few}, and enters from those. To have it wait for a larger sample, put least_entry_fish ="
                f" {ENOUGH_FISH} near the top of {FILE}."
            )
    return chosen


def _listed(index: int, entry: Entry, samples: pd.DataFrame, findings: Findings) -> list[int]:
    where, date = f"{FILE}, key cohorts (entry {index + 1})", pd.Timestamp(entry.date)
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
