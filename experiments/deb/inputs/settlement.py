"""Cohorts that start at settlement, for series that measure each year class only once."""

import pandas as pd

from ....observations import Findings
from ....observations.errors import listed
from ...study.settings import FILE
from ..settings import EnergyBudgetSettings, Entry
from .timeline import Timeline

# About when North Sea sandeel larvae become feeding juveniles.
_USUAL_DAY = (5, 21)


def settled_entries(
    fish: pd.DataFrame, abundance: pd.DataFrame, timeline: Timeline, settings: EnergyBudgetSettings, findings: Findings
) -> list[Entry]:
    """One for each year class that is measured later, if the study asks or would otherwise have nothing to compare."""
    entry = settings.entry
    hemisphere = timeline.hemisphere
    is_lone = (fish["age"] == 0).all() and (fish.groupby("year_class")["date"].nunique() == 1).all()
    is_needed = bool(is_lone and abundance.empty and not settings.cohorts)
    if fish.empty or not (is_needed if entry.at_settlement is None else entry.at_settlement):
        return []
    given = pd.Timestamp(f"2001-{entry.settlement_day}") if entry.settlement_day else hemisphere.date(2001, *_USUAL_DAY)
    taken = {hemisphere.year(cohort.date) for cohort in settings.cohorts if cohort.age == 0}
    last_seen = fish.groupby("year_class")["date"].max().drop(list(taken), errors="ignore")
    into_next_year = hemisphere.is_southern and given.month < 7
    dates = pd.Series({year: given.replace(year=year + into_next_year) for year in last_seen.index}, dtype="M8[ns]")
    usable = (dates >= timeline.first) & (dates < last_seen)
    findings.notes.append(
        f"{usable.sum()} cohorts enter at settlement, assumed to be on {given.day} {given:%B} at"
        f" {entry.settlement_length_cm:g} cm. See settlement_day and settlement_length_cm under [entry] in {FILE}."
    )
    before_drivers = dates < timeline.first
    if before_drivers.any():
        findings.warn(
            "settles-before-drivers",
            f"Year classes {listed(dates.index[before_drivers])} do not enter at settlement, since the drivers begin"
            f" after that day. Extend the drivers back to {dates.min():%Y-%m-%d}.",
        )
    unseen = dates >= last_seen
    if unseen.any():
        findings.warn(
            "measured-before-settlement",
            f"Year classes {listed(dates.index[unseen])} do not enter at settlement, since none of their fish were"
            f" measured after that day. If they had settled by then, set an earlier settlement_day under [entry] in"
            f" {FILE}.",
        )
    return [Entry(date=date.date(), age=0, length_cm=entry.settlement_length_cm) for date in dates[usable]]
