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


class Tables(NamedTuple):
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
    daily = read_drivers(source, layout, findings, settings.fill_with_usual_season, until)
    return Timeline(daily, settings.latitude, settings.calendar, settings.hemisphere())


def read_tables(folder: StudyFolder, settings: EnergyBudgetSettings) -> Tables:
    findings = folder.findings
    surveys = {}
    timeline = None
    hemisphere = settings.hemisphere()
    with findings.gathering():
        with_spreads = settings.entry.spread_means
        surveys["fish"] = read_fish(folder.table("fish", settings.fish), settings.fish, findings, with_spreads)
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
    with findings.gathering():
        timeline = drivers_from(
            folder.table("drivers", settings.drivers), settings.drivers, settings, findings, folder.until
        )
    if folder.until is not None:
        surveys = {name: table[table["date"] <= folder.until] for name, table in surveys.items()}

    if "fish" in surveys:
        with findings.gathering():
            surveys = _as_surveys(surveys, settings.fish, hemisphere, findings)
    for name, table in surveys.items():
        table = table.assign(year_class=hemisphere.year(table["date"]) - table["age"])
        rules = [rule for rule in settings.exclude if rule.removes_rows]
        table = excluding(table, rules, f"rows of {table.attrs['source']}", findings)
        if timeline:
            _check_within_drivers(table, timeline, findings)
        surveys[name] = table
    if timeline:
        _check_assumed_entries(settings.cohorts, timeline, findings)
    if findings.problems:
        # Cohorts are unknown until the tables are mended, but the other parameters can be checked now.
        general = {
            key: value.model_copy(update={"by": None, "random": None})
            for key, value in settings.parameters.items()
            if not key.startswith(("survival", "recruit_scale", "gear_effect", "catchability", "length_weight"))
            and not key.startswith(("other_prey[", "group_sd[", "entry_", "food_trust"))
        }
        configured(
            default_parameters(settings.chosen_abundance()),
            settings.model_copy(update={"parameters": general}),
            findings,
        )
    findings.raise_problems()
    assert timeline is not None
    none = surveys["fish"][SURVEY].iloc[:0]
    abundance = surveys.get("abundance", none.assign(abundance=0.0))
    if settings.zero_abundance == "half-least":
        abundance = _with_zeros_raised(abundance, findings)
    composition = surveys.get("composition", none.assign(count=0.0, energy_density=0.0, fat=0.0))
    return Tables(surveys["fish"], abundance, composition, timeline)


def _with_zeros_raised(abundance: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Each becomes half of the least that its gear found."""
    found = abundance["abundance"]
    least = found.where(found > 0).groupby(abundance["gear"]).transform("min")
    is_raised = (found == 0) & least.notna()
    if is_raised.any():
        where = at_rows(abundance.attrs["source"], abundance.index[is_raised])
        findings.notes.append(f"{where}: an abundance of 0 is taken as half of the least that its gear found.")
    return abundance.assign(abundance=found.mask(is_raised, least / 2))


def _as_surveys(
    tables: dict[str, pd.DataFrame], layout: FishLayout, hemisphere: Hemisphere, findings: Findings
) -> dict[str, pd.DataFrame]:
    if layout.survey_days:
        dates = survey_dates(tables["fish"], layout.survey_days, hemisphere)
        tables = {name: on_survey_dates(table, dates) for name, table in tables.items()}
        named = listed(dates["date"].sort_values().dt.strftime("%Y-%m-%d"))
        findings.notes.append(f"Hauls within {layout.survey_days} days make {len(dates)} surveys: {named}.")
        if "abundance" in tables:
            check_one_abundance(tables["abundance"])
    fish = tables["fish"]
    if fish["weight_g"].isna().all():
        return tables
    if layout.missing_weights == "estimate":
        return tables | {"fish": with_estimated_weights(fish, findings.notes)}
    unweighed = fish["weight_g"].isna()
    if unweighed.any():
        findings.notes.append(
            f"{at_rows(fish.attrs['source'], fish.index[unweighed])}: no weight, so they count toward mean length only."
        )
    return tables


def excluding(table: pd.DataFrame, rules: Sequence[Exclusion], what: str, findings: Findings) -> pd.DataFrame:
    matched = np.any([np.zeros(len(table), dtype=bool), *(rule.matches(table) for rule in rules)], axis=0)
    if matched.any():
        findings.notes.append(f"{FILE} excludes {matched.sum():,} of {len(table):,} {what}.")
    return table[~matched]


def _check_assumed_entries(entries: Sequence[Entry], timeline: Timeline, findings: Findings) -> None:
    for number, entry in enumerate(entries, start=1):
        if entry.is_assumed and not timeline.first <= pd.Timestamp(entry.date) <= timeline.last:
            findings.problems.append(
                f"{FILE}, key cohorts (entry {number}): {entry.date} is outside the drivers, which run from"
                f" {timeline.first:%Y-%m-%d} to {timeline.last:%Y-%m-%d}. Extend them, or remove the entry."
            )


def _check_within_drivers(table: pd.DataFrame, timeline: Timeline, findings: Findings) -> None:
    for outside, side, edge in (
        (table["date"] < timeline.first, "before", timeline.first),
        (table["date"] > timeline.last, "after", timeline.last),
    ):
        if outside.any():
            findings.problems.append(
                f"{at_rows(table.attrs['source'], table.index[outside])}: the survey of"
                f" {table['date'][outside].iloc[0]:%Y-%m-%d} is outside the drivers, which run from"
                f" {timeline.first:%Y-%m-%d} to {timeline.last:%Y-%m-%d}. Extend {timeline.table.attrs['source']}, or"
                f" add an [[exclude]] with {side} = {edge:%Y-%m-%d} to {FILE}."
            )
