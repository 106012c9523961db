"""Cohorts that start at settlement, for series that measure each year class only once."""

import pandas as pd

from ....observations import Findings
from ....observations.errors import listed
from ....observations.surveys.hemisphere import Hemisphere
from ...study.settings import FILE
from ..settings import EnergyBudgetSettings, Entry, EntrySettings
from .timeline import Timeline

# The month and day, in the north, on about which North Sea sandeel larvae become feeding juveniles.
_USUAL_DAY = (5, 21)


def settled_entries(
    fish: pd.DataFrame, abundance: pd.DataFrame, timeline: Timeline, settings: EnergyBudgetSettings, findings: Findings
) -> list[Entry]:
    """An entry at settlement for each year class that is measured later and is not listed at age 0.

    There are none unless the study asks for them, or would otherwise have nothing to compare.
    """
    if fish.empty or not _starts_at_settlement(fish, abundance, settings):
        return []
    hemisphere = timeline.hemisphere
    length_cm = settings.entry.settlement_length_cm
    day = _settlement_day(settings.entry, hemisphere)
    listed_year_classes = {hemisphere.year(cohort.date) for cohort in settings.cohorts if cohort.age == 0}
    last_seen = fish.groupby("year_class")["date"].max()
    last_seen = last_seen.drop(list(listed_year_classes), errors="ignore")
    # A southern year class is named after the calendar year of the July in which it begins.
    years_later = 1 if hemisphere.is_southern and day.month < 7 else 0
    dates = pd.Series({year: day.replace(year=year + years_later) for year in last_seen.index}, dtype="M8[ns]")

    is_usable = (dates >= timeline.first) & (dates < last_seen)
    findings.notes.append(
        f"{is_usable.sum()} cohorts enter at settlement, assumed to be on {day.day} {day:%B} at {length_cm:g} cm. See"
        f" settlement_day and settlement_length_cm under [entry] in {FILE}."
    )
    _warn_of_those_left_out(dates, last_seen, timeline, findings)
    return [Entry(date=date.date(), age=0, length_cm=length_cm) for date in dates[is_usable]]


def _starts_at_settlement(fish: pd.DataFrame, abundance: pd.DataFrame, settings: EnergyBudgetSettings) -> bool:
    """As the study says, or else if its only data are one measurement of each year class at age 0."""
    if settings.entry.at_settlement is not None:
        return settings.entry.at_settlement
    if settings.cohorts or not abundance.empty:
        return False
    n_dates = fish.groupby("year_class")["date"].nunique()
    return bool((fish["age"] == 0).all() and (n_dates == 1).all())


def _settlement_day(entry: EntrySettings, hemisphere: Hemisphere) -> pd.Timestamp:
    """The day of settlement, as a date in 2001."""
    if entry.settlement_day:
        return pd.Timestamp(f"2001-{entry.settlement_day}")
    return hemisphere.date(2001, *_USUAL_DAY)


def _warn_of_those_left_out(dates: pd.Series, last_seen: pd.Series, timeline: Timeline, findings: Findings) -> None:
    """Warns of year classes whose `dates` of settlement are before the drivers, or after they were `last_seen`."""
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
