"""Which samples of fish start the model. A sample is the fish of one age that one gear caught on one date."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....observations import Findings
from ....observations.errors import listed
from ....observations.surveys.hemisphere import Hemisphere
from ...study.settings import FILE
from ..settings import EnergyBudgetSettings, Entry
from .size_classes import SIZES

SAMPLE = ["date", "gear", "age"]
AUTOMATIC_AGES = (0, 1)
ASSUMED = "assumed"  # in place of a gear
_SUGGESTED_SURVEYS = 3  # in place of a listed one that has no such fish


def entering_samples(
    fish: pd.DataFrame,
    abundance: pd.DataFrame,
    settled: Sequence[Entry],
    settings: EnergyBudgetSettings,
    findings: Findings,
) -> list[pd.DataFrame]:
    """The fish of each cohort that enters, in order of year class and age. An assumed cohort has one made-up row."""
    usable = _usable_fish(fish, settings)
    # A row for each sample, with the largest first on each date.
    samples = usable.groupby([*SAMPLE, "year_class", "whole"], as_index=False)["count"].sum()
    samples = samples.sort_values(["date", "count"], ascending=[True, False], kind="stable")
    chosen = []
    for number, entry in enumerate(settings.cohorts, start=1):
        if not entry.is_assumed:
            chosen += _listed(number, entry, samples, findings)
    if not settings.cohorts or settings.add_later_cohorts:
        youngest_age = 1 if settled else 0
        chosen += _automatic(samples[samples["age"] >= youngest_age], fish, abundance, settings, findings)

    by_sample = usable.groupby(SAMPLE)
    keys = samples.loc[chosen, SAMPLE].itertuples(index=False, name=None)
    entering = [by_sample.get_group(key) for key in keys]
    entering += _assumed_samples([*settings.cohorts, *settled], settings)
    return sorted(entering, key=_year_class_and_age)


def _year_class_and_age(sample: pd.DataFrame) -> tuple[int, int]:
    return sample["year_class"].iloc[0], sample["age"].iloc[0]


def _usable_fish(fish: pd.DataFrame, settings: EnergyBudgetSettings) -> pd.DataFrame:
    """Fish with both sizes, which are `whole`. Where a sample has none of those, it may offer the rest."""
    fish = fish[fish["count"] > 0]
    is_whole = fish[SIZES].notna().all(axis=1)
    fish = fish.assign(whole=is_whole)
    if is_whole.all():
        return fish
    if not settings.entry.estimate_sizes:
        return fish[is_whole]
    sample_has_whole_fish = fish.groupby(SAMPLE)["whole"].transform("any")
    return fish[is_whole | ~sample_has_whole_fish]


def _assumed_samples(entries: Sequence[Entry], settings: EnergyBudgetSettings) -> list[pd.DataFrame]:
    """A sample for each entry that gives its own size, unless the study excludes it."""
    rules = [rule for rule in settings.exclude if rule.removes_rows]
    samples = []
    for entry in entries:
        if not entry.is_assumed:
            continue
        sample = _as_sample(entry, settings.hemisphere())
        if not any(rule.matches(sample).any() for rule in rules):
            samples.append(sample)
    return samples


def _as_sample(entry: Entry, hemisphere: Hemisphere) -> pd.DataFrame:
    """One row of a fish table, with the entry's assumed mean size."""
    row = {
        "date": pd.Timestamp(entry.date),
        "gear": entry.gear or ASSUMED,
        "age": entry.age,
        "length_cm": np.nan if entry.length_cm is None else entry.length_cm,
        "weight_g": np.nan if entry.weight_g is None else entry.weight_g,
        "year_class": hemisphere.year(entry.date) - entry.age,
        "count": 1.0,
    }
    return pd.DataFrame([row])


def _listed(number: int, entry: Entry, samples: pd.DataFrame, findings: Findings) -> list[int]:
    """The index of the one sample that an entry of the study's list names. If there is none, it says why."""
    where = f"{FILE}, key cohorts (entry {number})"
    date = pd.Timestamp(entry.date)
    of_age = samples[samples["age"] == entry.age]
    if entry.gear is not None:
        of_age = of_age[of_age["gear"] == entry.gear]
    found = of_age[of_age["date"] == date]
    if len(found) == 1:
        return list(found.index)
    if len(found) > 1:
        gears = listed(found["gear"])
        findings.problems.append(f'{where}: {gears} all fished on {entry.date}. Choose with gear = "...".')
    elif date > samples["date"].max():
        findings.notes.append(f"{where}: waits, because the surveys end before {entry.date}.")
    else:
        time_apart = (of_age["date"] - date).abs()
        nearest = of_age.loc[time_apart.sort_values().index[:_SUGGESTED_SURVEYS]]
        choices = listed(f"{row.date:%Y-%m-%d} ({row.gear})" for row in nearest.itertuples()) or "none"
        findings.problems.append(
            f"{where}: no weighed fish of age {entry.age} on {entry.date}. Use a survey that has some and is not"
            f" excluded: {choices}."
        )
    return []


def _automatic(
    samples: pd.DataFrame,
    fish: pd.DataFrame,
    abundance: pd.DataFrame,
    settings: EnergyBudgetSettings,
    findings: Findings,
) -> list[int]:
    """The index of the first sample with enough fish, for each year class and age that may enter by itself."""
    candidates = _candidates(samples, fish, abundance, settings)
    # A table with one uncounted row per sample holds means, of unknown numbers of fish.
    if (samples["count"] == 1).all():
        return list(candidates.drop_duplicates(["year_class", "age"]).index)
    least = settings.least_entry_fish
    chosen = []
    for _, at_age in candidates.groupby(["year_class", "age"]):
        large_enough = at_age[at_age["count"] >= least]
        if len(large_enough):
            chosen.append(large_enough.index[0])
        first = at_age.iloc[0]
        if first["count"] < least:
            findings.notes.append(_too_few_note(first, large_enough, least))
    return chosen


def _candidates(
    samples: pd.DataFrame, fish: pd.DataFrame, abundance: pd.DataFrame, settings: EnergyBudgetSettings
) -> pd.DataFrame:
    """The samples of AUTOMATIC_AGES from year classes after the listed ones, with those of whole fish first."""
    listed_year_classes = [settings.hemisphere().year(entry.date) - entry.age for entry in settings.cohorts]
    is_later = samples["year_class"] > max(listed_year_classes, default=0)
    candidates = samples[samples["age"].isin(AUTOMATIC_AGES) & is_later]
    # An older cohort is of no use until its year class is seen again.
    sightings = fish
    if settings.chosen_abundance() == "index" and len(abundance):
        sightings = pd.concat([fish, abundance])
    last_seen = sightings.groupby("year_class")["date"].max()
    is_seen_again = candidates["date"] < candidates["year_class"].map(last_seen)
    candidates = candidates[(candidates["age"] == 0) | is_seen_again]
    return candidates.sort_values("whole", ascending=False, kind="stable")


def _too_few_note(first: pd.Series, large_enough: pd.DataFrame, least: int) -> str:
    """Says that a cohort's `first` sample is too small, and when it enters instead."""
    fish = "weighed fish" if first["whole"] else "fish"
    instead = "waits for a later survey"
    if len(large_enough):
        instead = f"enters on {large_enough['date'].iloc[0]:%Y-%m-%d}"
    return (
        f"Year class {first['year_class']} has only {first['count']:g} {fish} of age {first['age']} on"
        f" {first['date']:%Y-%m-%d}, so it {instead}. A cohort needs {least}: see least_entry_fish in {FILE}."
    )
