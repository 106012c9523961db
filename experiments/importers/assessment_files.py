"""What the input files of an ICES assessment hold, whether they are those of SMS or in the Lowestoft format."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ...observations import InputError
from ...observations.errors import counted
from ...observations.prepare import sms, stand_ins
from ...observations.reading.decoding import decode, read_bytes
from ...observations.reading.lowestoft import ByAge, read_lowestoft
from ...observations.reading.units import GRAMS, words_of
from .assessment_folder import AssessmentFiles

_LIKELY_KG = {"SMS": (1e-4, 0.2), "any stock": (1e-4, 50)}
_QUARTER_IN_NAME = re.compile(r"(?<![a-z])q([1-4])(?!\d)", re.IGNORECASE)


class Index(NamedTuple):
    """A survey. SMS without fleet_info.dat says only its values and years, and its ages then count from 0."""

    source: str
    name: str
    values: pd.DataFrame  # by year, with a column for each age
    share_of_year: float | None = None  # of the assessment's year, gone by the survey's middle


class Assessment(NamedTuple):
    """Years, seasons and ages are the assessment's own. Its year need not begin in January."""

    files: AssessmentFiles
    weights: pd.DataFrame  # in g, by year and season, with a column for each age. NaN is missing
    sampled: pd.DataFrame  # the same, without the stand-ins
    seasons: int  # 1, 2 or 4
    plus_group: int | None  # the oldest age, if it holds the older fish too
    indices: list[Index]
    mortality: pd.DataFrame | None  # of whole years, with a column for each age


def read_assessment(files: AssessmentFiles, notes: list[str], has_plus_group: bool | None = None) -> Assessment:
    """The oldest age is a plus group, unless `has_plus_group` or SMS.dat says not."""
    if files.is_sms:
        return _of_sms(files, has_plus_group, notes)
    return _of_lowestoft(files, has_plus_group is not False, notes)


def first_quarter_of(assessment: Assessment, notes: list[str]) -> int:
    """The calendar quarter of season 1. SMS does not say it, but the names of surveys may, as "IBTS Q1" does."""
    if assessment.seasons != 4:
        return 1
    seasons = {}  # of each calendar quarter that is named
    for index in assessment.indices:
        quarters = _QUARTER_IN_NAME.findall(index.name)
        if len(quarters) == 1 and index.share_of_year is not None:
            seasons[index.name, int(quarters[0])] = min(int(4 * index.share_of_year), 3) + 1
    firsts = {(quarter - season) % 4 + 1 for (_, quarter), season in seasons.items()}
    if firsts <= {1}:
        return 1
    evidence = ", and ".join(f'"{name}" is in season {season}' for (name, _), season in seasons.items())
    # One survey alone may have been moved to the start of the next season.
    if len(firsts) > 1 or len({quarter for _, quarter in seasons}) < 2:
        raise InputError(
            f"fleet_info.dat: {evidence}, so the assessment's year may not begin in January. Say in which calendar"
            " quarter it does, as with the setting first_quarter = 3 for July."
        )
    first = firsts.pop()
    notes.append(
        f"fleet_info.dat: {evidence}, so the assessment's year begins in calendar quarter {first}. The setting"
        " first_quarter changes that."
    )
    return first


def _in_grams(kilograms: pd.DataFrame, name: str, likely: str) -> pd.DataFrame:
    kilograms = kilograms.where(kilograms > 0)
    if kilograms.isna().all(axis=None):
        raise InputError(f"{name}: it has no weight above 0. Give the assessment's own file.")
    least, most = _LIKELY_KG[likely]
    typical = kilograms.stack().median()
    if not least < typical < most:
        raise InputError(f"{name}: its typical weight is {typical:.3g}, but it should be in kg. Convert it.")
    return 1000 * kilograms


def _without(weights: pd.DataFrame, means: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    if weights.isna().any(axis=None):
        missing = weights.isna()
        notes.append(
            f"{name}: took {counted(missing.sum().sum(), 'cell')} of 0 or less, or with no number, as missing"
            f" ({stand_ins.named_cells(missing)})."
        )
    if means.any(axis=None):
        notes.append(
            f"{name}: left out {means.sum().sum()} of {weights.count().sum()} weights that are long-term or running"
            f" means, standing in for a missing sample ({stand_ins.named_cells(means)})."
        )
    return weights.mask(means)


def _of_sms(files: AssessmentFiles, has_plus_group: bool | None, notes: list[str]) -> Assessment:
    name = files.weights.name
    options = sms.read_options(files.others["options"], notes) if "options" in files.others else None
    weights = _in_grams(sms.read_by_age(files.weights, notes, options), name, "SMS")
    seasons = options.seasons if options else sms.seasons_of(weights)
    if has_plus_group is None:
        has_plus_group = options is None or options.has_plus_group

    def like_the_weights(path: Path) -> pd.DataFrame:
        table = sms.read_by_age(path, notes, options)
        if not options and sms.seasons_of(table) != seasons:
            raise InputError(
                f"{path.name}: its years have {counted(sms.seasons_of(table), 'season')}, but those of {name} have"
                f" {seasons}. Give the files of one assessment."
            )
        return table

    sampled = _without(weights, stand_ins.among_exact_weights(weights), name, notes)
    if "numbers" in files.others:
        uncaught = (like_the_weights(files.others["numbers"]).reindex_like(weights) == 0) & sampled.notna()
        if uncaught.any(axis=None):
            notes.append(
                f"{name}: left out {uncaught.sum().sum()} more weights, because canum.in shows that no such fish were"
                f" caught ({stand_ins.named_cells(uncaught)})."
            )
        sampled = sampled.mask(uncaught)
    mortality = like_the_weights(files.mortality).groupby("year").sum(min_count=seasons) if files.mortality else None
    plus_group = int(weights.columns[-1]) if has_plus_group else None
    indices = [index for path in files.surveys for index in _sms_indices(path, files, seasons, notes)]
    return Assessment(files, weights, sampled, seasons, plus_group, indices, mortality)


def _sms_indices(path: Path, files: AssessmentFiles, seasons: int, notes: list[str]) -> list[Index]:
    if "fleets" not in files.others:
        return [Index(path.name, "", values) for values in sms.read_indices(path, notes)]
    fleets = sms.read_fleets(files.others["fleets"], files.others.get("fleet names"), notes)
    indices = []
    for fleet, values in zip(fleets, sms.read_fleet_indices(path, fleets, notes), strict=True):
        if fleet.season > seasons:
            raise InputError(
                f'fleet_info.dat: "{fleet.name}" is in season {fleet.season}, but a year has {seasons}. Correct it.'
            )
        # A survey at the very end of its season still belongs to it.
        share_of_season = min(fleet.share_of_season, 0.999)
        indices.append(Index(path.name, fleet.name, values, (fleet.season - 1 + share_of_season) / seasons))
    return indices


def _of_lowestoft(files: AssessmentFiles, has_plus_group: bool, notes: list[str]) -> Assessment:
    name = files.weights.name
    stated = _table_in(files.weights, notes)
    unit = GRAMS.conversion(words_of(stated.unit))
    kilograms = stated.values / (1000 * unit.per_unit) if unit else stated.values
    weights = _in_grams(pd.concat({1: kilograms}, names=["season"]).swaplevel(), name, "any stock")
    plus_group = int(weights.columns[-1]) if has_plus_group else None
    sampled = _without(weights, stand_ins.among_rounded_weights(weights, plus_group), name, notes)
    indices = [
        Index(path.name, survey.title, survey.values, survey.share_of_year)
        for path in files.surveys
        for survey in _surveys_in(path, notes)
    ]
    mortality = _table_in(files.mortality, notes).values if files.mortality else None
    return Assessment(files, weights, sampled, 1, plus_group, indices, mortality)


def _tables_in(path: Path, notes: list[str]) -> list[ByAge]:
    return read_lowestoft(path.name, decode(read_bytes(path), path.name, notes), notes)


def _table_in(path: Path, notes: list[str]) -> ByAge:
    tables = _tables_in(path, notes)
    if not tables or tables[0].share_of_year is not None:
        raise InputError(f"{path.name}: it holds surveys, and not one table of years and ages. Name another file.")
    return tables[0]


def _surveys_in(path: Path, notes: list[str]) -> Sequence[ByAge]:
    tables = _tables_in(path, notes)
    if tables and tables[0].share_of_year is None:
        raise InputError(f"{path.name}: it holds one table of years and ages, and no surveys. Name another file.")
    return tables
