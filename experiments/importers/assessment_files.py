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

# A median weight outside these limits is taken as a sign that it is not in kg.
_LIGHTEST_KG = 1e-4
_HEAVIEST_SMS_KG = 0.2
_HEAVIEST_LOWESTOFT_KG = 50
# A survey at the very end of its season still belongs to it.
_LATEST_SHARE_OF_SEASON = 0.999
_QUARTER_IN_NAME = re.compile(r"(?<![a-z])q([1-4])(?!\d)", re.IGNORECASE)


class Index(NamedTuple):
    """A survey's index of abundance. SMS without fleet_info.dat gives only values and years, so ages count from 0."""

    source: str
    name: str
    values: pd.DataFrame  # by year, with a column for each age
    share_of_year: float | None = None  # of the assessment's year, gone by the survey's middle


class Assessment(NamedTuple):
    """What the files hold. Years, seasons and ages are the assessment's own. Its year need not begin in January."""

    files: AssessmentFiles
    weights: pd.DataFrame  # in g, by year and season, with a column for each age. NaN is missing
    sampled: pd.DataFrame  # those weights, without the means that stand in for missing samples
    seasons: int  # 1, 2 or 4
    plus_group: int | None  # the oldest age, if it holds the older fish too
    indices: list[Index]
    mortality: pd.DataFrame | None  # of whole years, with a column for each age


class _TimedSurvey(NamedTuple):
    """A survey whose name gives its calendar quarter."""

    name: str
    quarter: int
    season: int  # of the assessment's year


def read_assessment(files: AssessmentFiles, notes: list[str], has_plus_group: bool | None = None) -> Assessment:
    """Reads the files. The oldest age is a plus group, unless `has_plus_group` or SMS.dat says not."""
    if files.is_sms:
        return _from_sms(files, has_plus_group, notes)
    return _from_lowestoft(files, has_plus_group is not False, notes)


def first_quarter_of(assessment: Assessment, notes: list[str]) -> int:
    """The calendar quarter of season 1. SMS does not say it, but the names of surveys may, as "IBTS Q1" does."""
    if assessment.seasons != 4:
        return 1
    surveys = _timed_surveys(assessment.indices)
    first_quarters = {(survey.quarter - survey.season) % 4 + 1 for survey in surveys}
    if first_quarters <= {1}:
        return 1
    evidence = ", and ".join(f'"{survey.name}" is in season {survey.season}' for survey in surveys)
    # One survey alone may have been moved to the start of the next season.
    named_quarters = {survey.quarter for survey in surveys}
    if len(first_quarters) > 1 or len(named_quarters) < 2:
        raise InputError(
            f"fleet_info.dat: {evidence}, so the assessment's year may not begin in January. Say in which calendar"
            " quarter it does, as with the setting first_quarter = 3 for July."
        )
    first = first_quarters.pop()
    notes.append(
        f"fleet_info.dat: {evidence}, so the assessment's year begins in calendar quarter {first}. The setting"
        " first_quarter changes that."
    )
    return first


def _timed_surveys(indices: Sequence[Index]) -> list[_TimedSurvey]:
    """The surveys that have a known season and one quarter in their name. Of two with one name, the last counts."""
    by_name = {}
    for index in indices:
        quarters = _QUARTER_IN_NAME.findall(index.name)
        if len(quarters) == 1 and index.share_of_year is not None:
            seasons_gone = min(int(4 * index.share_of_year), 3)
            by_name[index.name] = _TimedSurvey(index.name, int(quarters[0]), seasons_gone + 1)
    return list(by_name.values())


def _in_grams(kilograms: pd.DataFrame, name: str, heaviest_kg: float) -> pd.DataFrame:
    """The weights in g, with NaN for any of 0 or less. Raises `InputError` if they do not look like kg."""
    kilograms = kilograms.where(kilograms > 0)
    if kilograms.isna().all(axis=None):
        raise InputError(f"{name}: it has no weight above 0. Give the assessment's own file.")
    typical = kilograms.stack().median()
    if not _LIGHTEST_KG < typical < heaviest_kg:
        raise InputError(f"{name}: its typical weight is {typical:.3g}, but it should be in kg. Convert it.")
    return 1000 * kilograms


def _without_stand_ins(weights: pd.DataFrame, is_stand_in: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    """The weights with NaN for the stand-ins. Those, and the cells that were missing already, are noted."""
    is_missing = weights.isna()
    if is_missing.any(axis=None):
        notes.append(
            f"{name}: took {counted(is_missing.sum().sum(), 'cell')} of 0 or less, or with no number, as missing"
            f" ({stand_ins.named_cells(is_missing)})."
        )
    if is_stand_in.any(axis=None):
        notes.append(
            f"{name}: left out {is_stand_in.sum().sum()} of {weights.count().sum()} weights that are long-term or"
            f" running means, standing in for a missing sample ({stand_ins.named_cells(is_stand_in)})."
        )
    return weights.mask(is_stand_in)


def _without_uncaught(weights: pd.DataFrame, numbers: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    """The weights with NaN where the catch in numbers is 0, since nothing can have been weighed."""
    is_uncaught = (numbers.reindex_like(weights) == 0) & weights.notna()
    if is_uncaught.any(axis=None):
        notes.append(
            f"{name}: left out {is_uncaught.sum().sum()} more weights, because canum.in shows that no such fish were"
            f" caught ({stand_ins.named_cells(is_uncaught)})."
        )
    return weights.mask(is_uncaught)


def _from_sms(files: AssessmentFiles, has_plus_group: bool | None, notes: list[str]) -> Assessment:
    name = files.weights.name
    options = None
    if "options" in files.others:
        options = sms.read_options(files.others["options"], notes)
    kilograms = sms.read_by_age(files.weights, notes, options)
    weights = _in_grams(kilograms, name, _HEAVIEST_SMS_KG)
    seasons = options.seasons if options else sms.seasons_of(weights)
    if has_plus_group is None:
        has_plus_group = options is None or options.has_plus_group
    plus_group = int(weights.columns[-1]) if has_plus_group else None

    def read_like_the_weights(path: Path) -> pd.DataFrame:
        """Reads another table by year, season and age, which must have as many seasons as the weights."""
        table = sms.read_by_age(path, notes, options)
        if not options and sms.seasons_of(table) != seasons:
            raise InputError(
                f"{path.name}: its years have {counted(sms.seasons_of(table), 'season')}, but those of {name} have"
                f" {seasons}. Give the files of one assessment."
            )
        return table

    sampled = _without_stand_ins(weights, stand_ins.among_exact_weights(weights), name, notes)
    if "numbers" in files.others:
        numbers = read_like_the_weights(files.others["numbers"])
        sampled = _without_uncaught(sampled, numbers, name, notes)
    mortality = None
    if files.mortality:
        by_season = read_like_the_weights(files.mortality)
        mortality = by_season.groupby("year").sum(min_count=seasons)
    indices = []
    for path in files.surveys:
        indices += _sms_indices(path, files, seasons, notes)
    return Assessment(files, weights, sampled, seasons, plus_group, indices, mortality)


def _sms_indices(path: Path, files: AssessmentFiles, seasons: int, notes: list[str]) -> list[Index]:
    """The surveys in one file. They have names and times only if there is a fleet_info.dat."""
    if "fleets" not in files.others:
        return [Index(path.name, "", values) for values in sms.read_indices(path, notes)]
    fleets = sms.read_fleets(files.others["fleets"], files.others.get("fleet names"), notes)
    indices = []
    for fleet, values in zip(fleets, sms.read_fleet_indices(path, fleets, notes), strict=True):
        if fleet.season > seasons:
            raise InputError(
                f'fleet_info.dat: "{fleet.name}" is in season {fleet.season}, but a year has {seasons}. Correct it.'
            )
        share_of_season = min(fleet.share_of_season, _LATEST_SHARE_OF_SEASON)
        share_of_year = (fleet.season - 1 + share_of_season) / seasons
        indices.append(Index(path.name, fleet.name, values, share_of_year))
    return indices


def _from_lowestoft(files: AssessmentFiles, has_plus_group: bool, notes: list[str]) -> Assessment:
    name = files.weights.name
    stated = _table_in(files.weights, notes)
    unit = GRAMS.conversion(words_of(stated.unit))
    kilograms = stated.values / (1000 * unit.per_unit) if unit else stated.values
    in_one_season = pd.concat({1: kilograms}, names=["season"]).swaplevel()
    weights = _in_grams(in_one_season, name, _HEAVIEST_LOWESTOFT_KG)
    plus_group = int(weights.columns[-1]) if has_plus_group else None
    sampled = _without_stand_ins(weights, stand_ins.among_rounded_weights(weights, plus_group), name, notes)
    indices = []
    for path in files.surveys:
        for survey in _surveys_in(path, notes):
            indices.append(Index(path.name, survey.title, survey.values, survey.share_of_year))
    mortality = _table_in(files.mortality, notes).values if files.mortality else None
    return Assessment(files, weights, sampled, seasons=1, plus_group=plus_group, indices=indices, mortality=mortality)


def _tables_in(path: Path, notes: list[str]) -> list[ByAge]:
    """Every table in a Lowestoft file."""
    text = decode(read_bytes(path), path.name, notes)
    return read_lowestoft(path.name, text, notes)


def _table_in(path: Path, notes: list[str]) -> ByAge:
    """The one table of a Lowestoft file, which must not be a file of surveys."""
    tables = _tables_in(path, notes)
    if not tables or tables[0].share_of_year is not None:
        raise InputError(f"{path.name}: it holds surveys, and not one table of years and ages. Name another file.")
    return tables[0]


def _surveys_in(path: Path, notes: list[str]) -> Sequence[ByAge]:
    """The tables of a Lowestoft file, which must be a file of surveys."""
    tables = _tables_in(path, notes)
    if tables and tables[0].share_of_year is None:
        raise InputError(f"{path.name}: it holds one table of years and ages, and no surveys. Name another file.")
    return tables
