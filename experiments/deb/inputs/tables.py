"""A study's tables, read, grouped into surveys and checked against each other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....observations import Findings
from ....observations.errors import at_rows, listed
from ....observations.reading.cells import Source
from ....observations.surveys.body_composition import read_composition
from ....observations.surveys.hauls import check_one_abundance, on_survey_dates, survey_dates, with_estimated_weights
from ....observations.surveys.hemisphere import Hemisphere
from ....observations.surveys.tables import DriversLayout, FishLayout, read_abundance, read_drivers, read_fish
from ...study.folder import StudyFolder
from ...study.parameters import configured
from ...study.settings import FILE
from ..parameters import default_parameters
from ..settings import EnergyBudgetSettings, Entry, Exclusion
from .targets import SURVEY
from .timeline import Timeline

# Prefixes of the parameters that depend on a study's cohorts, gears or years, or that it has only on request.
_DEPEND_ON_TABLES = (
    "survival",
    "recruit_scale",
    "gear_effect",
    "catchability",
    "length_weight",
    "other_prey[",
    "group_sd[",
    "entry_",
    "food_trust",
)


class Tables(NamedTuple):
    """A study's data. A table that it lacks has its columns and no rows."""

    fish: pd.DataFrame
    abundance: pd.DataFrame
    composition: pd.DataFrame
    timeline: Timeline


def drivers_from(
    source: Source,
    layout: DriversLayout,
    settings: EnergyBudgetSettings,
    findings: Findings,
    until: pd.Timestamp | None = None,
) -> Timeline:
    """Reads a table of drivers for the study's place and calendar, as far as the day `until`."""
    daily = read_drivers(source, layout, findings, settings.fill_with_usual_season, until)
    return Timeline(daily, settings.latitude, settings.calendar, settings.hemisphere())


def read_tables(folder: StudyFolder, settings: EnergyBudgetSettings) -> Tables:
    """Reads every table, and goes on past mistakes so that one InputError can list them all."""
    findings = folder.findings
    surveys = _read_surveys(folder, settings)
    timeline = None
    with findings.gathering():
        source = folder.table("drivers", settings.drivers)
        timeline = drivers_from(source, settings.drivers, settings, findings, folder.until)
    if folder.until is not None:
        surveys = {name: table[table["date"] <= folder.until] for name, table in surveys.items()}

    if "fish" in surveys:
        with findings.gathering():
            pooled = _with_hauls_pooled(surveys, settings.fish, settings.hemisphere(), findings)
            surveys = pooled | {"fish": _with_missing_weights_handled(pooled["fish"], settings.fish, findings)}
    for name, table in surveys.items():
        surveys[name] = _included_rows(table, settings, findings)
        if timeline is not None:
            _check_within_drivers(surveys[name], timeline, findings)
    if timeline is not None:
        _check_assumed_entries(settings.cohorts, timeline, findings)
    if findings.problems:
        _check_general_parameters(settings, findings)
    findings.raise_problems()
    assert timeline is not None

    no_rows = surveys["fish"][SURVEY].iloc[:0]
    abundance = surveys.get("abundance", no_rows.assign(abundance=0.0))
    if settings.zero_abundance == "half-least":
        abundance = _with_zeros_raised(abundance, findings)
    composition = surveys.get("composition", no_rows.assign(count=0.0, energy_density=0.0, fat=0.0))
    return Tables(surveys["fish"], abundance, composition, timeline)


def _read_surveys(folder: StudyFolder, settings: EnergyBudgetSettings) -> dict[str, pd.DataFrame]:
    """Those of the tables fish, abundance and composition that are there and can be read, by name."""
    findings = folder.findings
    surveys = {}
    with findings.gathering():
        fish_source = folder.table("fish", settings.fish)
        with_spreads = settings.entry.spread_means
        surveys["fish"] = read_fish(fish_source, settings.fish, findings, with_spreads)
    with findings.gathering():
        source = folder.optional_table("abundance", settings.abundance)
        if source is not None:
            surveys["abundance"] = read_abundance(source, settings.abundance, findings)
        else:
            findings.notes.append("There is no abundance table, so only sizes are fitted.")
    with findings.gathering():
        source = folder.optional_table("composition", settings.composition)
        if source is not None:
            surveys["composition"] = read_composition(source, settings.composition, findings)
    return surveys


def _with_hauls_pooled(
    tables: dict[str, pd.DataFrame], layout: FishLayout, hemisphere: Hemisphere, findings: Findings
) -> dict[str, pd.DataFrame]:
    """The tables with one date for all the hauls of a survey, if the layout says how many days a survey lasts."""
    if not layout.survey_days:
        return tables
    dates = survey_dates(tables["fish"], layout.survey_days, hemisphere)
    tables = {name: on_survey_dates(table, dates) for name, table in tables.items()}
    named = listed(dates["date"].sort_values().dt.strftime("%Y-%m-%d"))
    findings.notes.append(f"Hauls within {layout.survey_days} days make {len(dates)} surveys: {named}.")
    if "abundance" in tables:
        check_one_abundance(tables["abundance"])
    return tables


def _with_missing_weights_handled(fish: pd.DataFrame, layout: FishLayout, findings: Findings) -> pd.DataFrame:
    """Where only some fish were weighed, estimates the others' weights if the layout asks, and otherwise notes them."""
    is_unweighed = fish["weight_g"].isna()
    if is_unweighed.all():
        return fish
    if layout.missing_weights == "estimate":
        return with_estimated_weights(fish, findings.notes)
    if is_unweighed.any():
        where = at_rows(fish.attrs["source"], fish.index[is_unweighed])
        findings.notes.append(f"{where}: no weight, so they count toward mean length only.")
    return fish


def _included_rows(table: pd.DataFrame, settings: EnergyBudgetSettings, findings: Findings) -> pd.DataFrame:
    """The rows of a survey table that the study does not exclude, each with its year class."""
    year_class = settings.hemisphere().year(table["date"]) - table["age"]
    table = table.assign(year_class=year_class)
    rules = [rule for rule in settings.exclude if rule.removes_rows]
    return excluding(table, rules, f"rows of {table.attrs['source']}", findings)


def excluding(table: pd.DataFrame, rules: Sequence[Exclusion], what: str, findings: Findings) -> pd.DataFrame:
    """The rows that no rule matches. A note counts the others, calling them `what`."""
    is_excluded = np.zeros(len(table), dtype=bool)
    for rule in rules:
        is_excluded |= rule.matches(table)
    if is_excluded.any():
        findings.notes.append(f"{FILE} excludes {is_excluded.sum():,} of {len(table):,} {what}.")
    return table[~is_excluded]


def _with_zeros_raised(abundance: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """The table, with each abundance of 0 raised to half of the least that its gear found."""
    found = abundance["abundance"]
    above_zero = found.where(found > 0)
    least = above_zero.groupby(abundance["gear"]).transform("min")
    is_raised = (found == 0) & least.notna()
    if is_raised.any():
        where = at_rows(abundance.attrs["source"], abundance.index[is_raised])
        findings.notes.append(f"{where}: an abundance of 0 is taken as half of the least that its gear found.")
    return abundance.assign(abundance=found.mask(is_raised, least / 2))


def _check_general_parameters(settings: EnergyBudgetSettings, findings: Findings) -> None:
    """Reports mistakes in the parameters that can be checked while the tables, and so the cohorts, are unknown."""
    general = {}
    for key, given in settings.parameters.items():
        if not key.startswith(_DEPEND_ON_TABLES):
            general[key] = given.model_copy(update={"by": None, "random": None})
    defaults = default_parameters(settings.chosen_abundance())
    configured(defaults, settings.model_copy(update={"parameters": general}), findings)


def _check_assumed_entries(entries: Sequence[Entry], timeline: Timeline, findings: Findings) -> None:
    """Reports cohorts of an assumed size that would enter outside the drivers."""
    for number, entry in enumerate(entries, start=1):
        if entry.is_assumed and not timeline.first <= pd.Timestamp(entry.date) <= timeline.last:
            findings.problems.append(
                f"{FILE}, key cohorts (entry {number}): {entry.date} is outside the drivers, which run from"
                f" {timeline.first:%Y-%m-%d} to {timeline.last:%Y-%m-%d}. Extend them, or remove the entry."
            )


def _check_within_drivers(table: pd.DataFrame, timeline: Timeline, findings: Findings) -> None:
    """Reports surveys from before the drivers begin, and from after they end."""

    def report(outside: pd.DataFrame, exclusion: str) -> None:
        if outside.empty:
            return
        where = at_rows(table.attrs["source"], outside.index)
        findings.problems.append(
            f"{where}: the survey of {outside['date'].iloc[0]:%Y-%m-%d} is outside the drivers, which run from"
            f" {timeline.first:%Y-%m-%d} to {timeline.last:%Y-%m-%d}. Extend {timeline.table.attrs['source']}, or"
            f" add an [[exclude]] with {exclusion} to {FILE}."
        )

    report(table[table["date"] < timeline.first], f"before = {timeline.first:%Y-%m-%d}")
    report(table[table["date"] > timeline.last], f"after = {timeline.last:%Y-%m-%d}")
