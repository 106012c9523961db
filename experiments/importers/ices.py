"""A study from the input files of an ICES assessment, which have mean weights and indices but no dates."""

import json
import math
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import Field, field_validator

from ...calib.results.files import write_table, write_text
from ...model.deb import LengthWeight
from ...observations import Findings, InputError
from ...observations.errors import listed
from ...observations.reading.lowestoft import day_at, distinct_name
from ...observations.surveys.tables import DriversLayout, read_drivers
from ..deb.parameters import BOUNDS
from ..deb.settings import Day, EntrySettings
from ..deb.species import signs_of_another_species
from ..study.folder import new_folder
from ..study.settings import FILE, FORMAT, Section, validated
from .assessment_files import Assessment, Index, first_quarter_of, read_assessment
from .assessment_folder import files_in, note_unused

FISHERY = "fishery"
_MID_QUARTER = {1: "02-15", 2: "05-15", 3: "08-15", 4: "11-15"}
# What weights can inform. Each prior is centred on the Firth of Forth's posterior, with the other parameters as
# published, and is about three times as wide, since this is another stock.
FITTED = {
    "attack_large": 'lower = 0.01, prior = { kind = "log-normal", median = 1.7, sd_log = 1.65 }',
    "attack_small": 'prior = { kind = "log-normal", median = 0.34, sd_log = 2.0 }',
    "other_prey": 'prior = { kind = "log-normal", median = 0.18, sd_log = 0.35 }',
    "winter_intercept": 'prior = { kind = "normal", mean = 25.9, sd = 1.6 }',
    "winter_exponent": 'prior = { kind = "normal", mean = 0.24, sd = 0.12 }',
    "growth_intercept": 'prior = { kind = "normal", mean = 101, sd = 28 }',
    "growth_slope": 'prior = { kind = "normal", mean = 26, sd = 10 }',
}


class Assumptions(Section):
    """What the files do not say."""

    latitude: float = Field(56.5, ge=-90, le=90, description="degrees north, for day length")
    weights: Literal["stock", "catch"] = Field("stock", description="which weights to use")
    weights_file: str | None = Field(None, description="where the files do not show which holds the weights")
    mortality_file: str | None = Field(None, description="the same, for natural mortality")
    survey_files: list[str] = Field([], description="the same, for surveys")
    plus_group: bool | None = Field(None, description="whether the oldest age of the weights is one")
    survey_plus_groups: list[str] = Field([], description="surveys whose own oldest age is a plus group")
    first_quarter: int | None = Field(None, ge=1, le=4, description="the calendar quarter of the first of 4 seasons")
    first_half: Day = Field("05-15", description="weights of the first half-year, when the fishery peaks")
    settlement: Day = Field("06-15", description="weights of age 0 in the first half-year, caught only at its end")
    second_half: Day = Field("08-15", description="weights of the second half-year")
    dredge: Day = Field("12-01", description="an index of two ages, taken as the dredge survey's ages 0 and 1")
    spring: Day = Field("04-25", description="an index of three ages, taken as the spring fishery's ages 1 to 3")

    @field_validator("survey_files", "survey_plus_groups", mode="before")
    @classmethod
    def _parted_by_commas(cls, names: Any) -> Any:
        """As the command line gives them."""
        if isinstance(names, str):
            return [name.strip(" \"'") for name in names.strip("[]").split(",")]
        return names


def import_ices(
    source: str | Path, folder: str | Path, drivers: str | Path, settings: Mapping[str, Any] | None = None
) -> Findings:
    """Write a study of the years that the drivers cover. Only the weights are needed in `source`."""
    assumed = validated(Assumptions, settings or {}, "--set")
    findings = Findings()
    assessment = _assessment(Path(source), assumed, findings.notes)
    name = assessment.files.weights.name
    if assumed.first_quarter is None:
        assumed = assumed.model_copy(update={"first_quarter": first_quarter_of(assessment, findings.notes)})
    elif assessment.seasons != 4:
        raise InputError(f"{name} is not by quarter, so the setting first_quarter has no meaning. Leave it out.")
    if assessment.plus_group is not None:
        findings.notes.append(f"{name}: left out age {assessment.plus_group}+, which is a mix of year classes.")
    stated = _dated(assessment.weights, assessment, assumed)
    sampled = _dated(assessment.sampled, assessment, assumed)
    if sampled.empty:
        raise InputError(
            f"{name}: it has no sampled weight. Each is of the plus group, or stays the same from year to year as a"
            ' stand-in does. Give other weights, as with the setting weights = "catch".'
        )

    daily = read_drivers(drivers, DriversLayout(), findings)
    fish = _within(daily, sampled, "sampled weights", findings)
    if fish.empty:
        years = stated["date"].dt.year
        raise InputError(
            f"{Path(drivers).name} runs from {daily.index[0]:%Y-%m-%d} to {daily.index[-1]:%Y-%m-%d}, and {name} has"
            f" no sampled weight then. Give drivers for some of {years.min()} to {years.max()}."
        )
    index = _within(daily, _indices(assessment, assumed, findings), "index values", findings)
    entry_age = max(int(sampled["age"].min()), 1)
    entries = _entries(fish, _within(daily, stated, "", Findings()), index, entry_age, findings)
    if entries.empty:
        raise InputError(
            f"No year class has a sampled weight at age {'0 or 1' if entry_age == 1 else entry_age} and is seen again"
            f" within the drivers. {name} has sampled weights of ages {listed(sorted(set(sampled['age'])), 12)}, from"
            f" {sampled['date'].min():%Y} to {sampled['date'].max():%Y}. Give drivers for two or more of those years,"
            " or weights at more ages."
        )
    survival = _survival(assessment, entries, entry_age, findings)
    signs = signs_of_another_species(fish.rename(columns={"weight_g": "weight"}))
    if signs:
        findings.notes.append(
            f"{name}: these fish reach {signs}, so the study will not run as it is. Its tables can be given to a"
            " Wisconsin study, or to a model of your own."
        )

    folder = new_folder(folder)
    write_table(folder / "fish.csv", fish[["date", "gear", "age", "weight_g"]])
    if len(index):
        write_table(folder / "abundance.csv", index[["date", "gear", "age", "abundance"]])
    write_table(folder / "drivers.csv", daily.reset_index())
    title = Path(source).resolve().name
    write_text(folder / FILE, _settings(title, assumed, assessment.seasons, entries, survival, findings.notes))
    return findings


def _assessment(source: Path, assumed: Assumptions, notes: list[str]) -> Assessment:
    chosen = {
        "weights": [assumed.weights_file] if assumed.weights_file else [],
        "mortality": [assumed.mortality_file] if assumed.mortality_file else [],
        "surveys": assumed.survey_files,
    }
    files = files_in(source, assumed.weights == "catch", chosen)
    roles = [f"{files.weights.name} as the weights" + " (in the catch)" * files.are_of_catch]
    if files.mortality:
        roles.append(f"{files.mortality.name} as natural mortality")
    roles += [f"{path.name} as surveys" for path in files.surveys]
    also = f" Also read {listed(path.name for path in files.others.values())}." * bool(files.others)
    notes.append(f"Read {', '.join(roles)}.{also}")
    note_unused(source, files.paths(), notes)
    return read_assessment(files, notes, assumed.plus_group)


def _dated(weights: pd.DataFrame, assessment: Assessment, assumed: Assumptions) -> pd.DataFrame:
    """A row for each weight of a true age."""
    rows = weights.stack().dropna().rename("weight_g").reset_index().assign(gear=FISHERY)
    rows = rows[rows["age"] != assessment.plus_group]
    if assessment.seasons == 4:
        quarters_on = rows["season"] + (assumed.first_quarter or 1) - 2
        rows = _years_on(rows, quarters_on // 4)
        return _on(rows, (quarters_on % 4 + 1).map(_MID_QUARTER))
    first_half = rows["age"].map(lambda age: assumed.first_half if age else assumed.settlement)
    return _on(rows, first_half.where(rows["season"] == 1, assumed.second_half))


def _years_on(rows: pd.DataFrame, years: pd.Series | int) -> pd.DataFrame:
    """In a study, fish are a year older on 1 January, whenever the assessment's year begins."""
    return rows.assign(year=rows["year"] + years, age=rows["age"] + years)


def _on(rows: pd.DataFrame, day: pd.Series | str) -> pd.DataFrame:
    days = pd.Series(day, rows.index)
    dates = pd.to_datetime([f"{year}-{day}" for year, day in zip(rows["year"], days, strict=True)], format="%Y-%m-%d")
    return rows.assign(date=dates, year_class=rows["year"] - rows["age"]).sort_values(["date", "age"])


def _within(daily: pd.DataFrame, rows: pd.DataFrame, what: str, findings: Findings) -> pd.DataFrame:
    inside = rows["date"].between(daily.index[0], daily.index[-1])
    if not inside.all():
        findings.notes.append(
            f"Left out {(~inside).sum()} of {len(rows)} {what} from outside the drivers ({daily.index[0]:%Y-%m-%d} to"
            f" {daily.index[-1]:%Y-%m-%d})."
        )
    return rows[inside]


def _indices(assessment: Assessment, assumed: Assumptions, findings: Findings) -> pd.DataFrame:
    names = [index.name.casefold() for index in assessment.indices]
    unknown = [name for name in assumed.survey_plus_groups if name.casefold() not in names]
    if unknown:
        raise InputError(
            f'There is no survey "{unknown[0]}". Correct the setting survey_plus_groups. The surveys are:'
            f" {listed((index.name for index in assessment.indices if index.name), 30) or 'none with a name'}."
        )
    parts: dict[str, pd.DataFrame] = {}
    for index in assessment.indices:
        span = f"{index.values.index[0]} to {index.values.index[-1]}"
        index, day = _as_a_sandeel_survey(index, assessment, assumed)
        if day is None and index.share_of_year is None:
            findings.notes.append(
                f"{index.source}: left out the series of {span}, because nothing says its ages and season. To use it,"
                " import again with fleet_info.dat, or add it to abundance.csv."
            )
            continue
        gear = distinct_name(index.name, parts)
        values = _of_true_ages(index, assessment, assumed, findings.notes)
        if values.isna().all(axis=None):
            findings.notes.append(f'{index.source}: left out "{gear}", which has no value at a true age.')
            continue
        rows = values.rename_axis(columns="age").stack().dropna().rename("abundance").reset_index().assign(gear=gear)
        if day is None:
            years_on, share_of_year = _in_the_calendar(index.share_of_year or 0, assumed.first_quarter or 1)
            rows = _years_on(rows, years_on)
            day = day_at(share_of_year)
        parts[gear] = _on(rows, day)
        missing = f" Missing values: {values.isna().sum().sum()}." * bool(values.isna().any(axis=None))
        findings.notes.append(f'{index.source}: "{gear}", {span}, has its own catchability at each age.{missing}')
    if not parts:
        findings.notes.append("No index of abundance at age was read, so only weights are fitted.")
        return pd.DataFrame({"date": pd.to_datetime([]), "year_class": []})
    return pd.concat(parts.values(), ignore_index=True)


def _in_the_calendar(share_of_year: float, first_quarter: int) -> tuple[int, float]:
    """How many New Years have passed since the assessment's year began, and the share of the calendar year."""
    since_january = share_of_year + (first_quarter - 1) / 4
    if first_quarter == 1 or since_january < 1:
        return 0, since_january
    return 1, since_january - 1


def _as_a_sandeel_survey(index: Index, assessment: Assessment, assumed: Assumptions) -> tuple[Index, str | None]:
    """The sandeel's two surveys, with their day. Half-yearly files time them only roughly, if at all."""
    if not assessment.files.is_sms or assessment.seasons == 4:
        return index, None
    surveys = (("dredge", [0, 1], 2, assumed.dredge), ("spring fishery", [1, 2, 3], 1, assumed.spring))
    for name, ages, half, day in surveys:
        if index.share_of_year is None:
            is_this = index.values.shape[1] == len(ages)
        else:
            is_in_half = assessment.seasons == 2 and int(2 * index.share_of_year) + 1 == half
            is_this = is_in_half and index.values.columns.tolist() == ages
        if is_this:
            gear = index.name or f"{name} from {index.values.index[0]}"
            return index._replace(name=gear, values=index.values.set_axis(ages, axis=1)), day
    return index, None


def _of_true_ages(index: Index, assessment: Assessment, assumed: Assumptions, notes: list[str]) -> pd.DataFrame:
    """Without a plus group: the stock's, or the survey's own."""
    ages = index.values.columns
    is_plus = ages >= (math.inf if assessment.plus_group is None else assessment.plus_group)
    if index.name.casefold() in map(str.casefold, assumed.survey_plus_groups):
        is_plus |= ages == ages[-1]
    if is_plus.any():
        notes.append(
            f'{index.source}: left out age {ages[is_plus][0]}+ of "{index.name}", which is a mix of year classes.'
        )
    elif len(ages) > 1 and not assessment.files.is_sms:
        notes.append(
            f'{index.source}: took age {ages[-1]} of "{index.name}" as a true age. If it holds the older fish too, name'
            " the survey in the setting survey_plus_groups."
        )
    return index.values.loc[:, ~is_plus]


def _entries(
    fish: pd.DataFrame, stated: pd.DataFrame, index: pd.DataFrame, entry_age: int, findings: Findings
) -> pd.DataFrame:
    """A year class's first sample at each age to `entry_age`. One with an index but none at age 0 is `assumed`."""
    samples = fish[fish["age"] <= entry_age].drop_duplicates(["year_class", "age"]).assign(assumed=False)
    counts = index["year_class"].value_counts()
    unweighed = counts.index[counts > 1].difference(samples["year_class"][samples["age"] == 0])
    assumed = stated[(stated["age"] == 0) & stated["year_class"].isin(unweighed)].drop_duplicates("year_class")
    if len(assumed):
        findings.notes.append(
            f"Year classes {listed(assumed['year_class'], 30)} have an index but no sampled weight at age 0. So that"
            " the index can be used, they enter at the assessment's stand-in weight, which is not compared."
        )
    entries = pd.concat([samples, assumed.assign(assumed=True)]).sort_values(["year_class", "age"])
    last_seen = pd.concat([fish, index]).groupby("year_class")["date"].max()
    last_weighed = fish.groupby("year_class")["date"].max()
    is_youngest = ~entries["year_class"].duplicated()
    last = entries["year_class"].map(last_seen).where(is_youngest, entries["year_class"].map(last_weighed))
    return entries[entries["date"] < last]


def _survival(assessment: Assessment, entries: pd.DataFrame, age: int, findings: Findings) -> dict[int, float]:
    """Daily, for each year class, from the natural mortality in its year at this age."""
    if assessment.mortality is None or assessment.files.mortality is None:
        findings.notes.append("No file of natural mortality was read, so background survival is held at its default.")
        return {}
    yearly = assessment.mortality.reindex(columns=[age])[age].dropna()
    year_classes = entries["year_class"].unique()
    lacking = [year for year in year_classes if year + age not in yearly]
    if lacking:
        findings.notes.append(
            f"{assessment.files.mortality.name}: it has no mortality at age {age} for the year classes"
            f" {listed(lacking, 30)}, so their background survival is held at its default."
        )
    return {year: math.exp(-yearly[year + age] / 365) for year in year_classes if year + age in yearly}


def _entry_line(entry: Any) -> str:
    stand_in = f', gear = "{FISHERY}", weight_g = {entry.weight_g:.3g}' if entry.assumed else ""
    return f"    {{ date = {entry.date:%Y-%m-%d}, age = {entry.age}{stand_in} }},"


def _assumed_days(assumed: Assumptions, seasons: int) -> list[str]:
    if seasons == 4:
        return [
            "# The files have no dates, so weights are dated mid-quarter. Season 1 is taken as calendar",
            f"# quarter {assumed.first_quarter}. To change that, import again, as with --set first_quarter=3.",
        ]
    keys = ("first_half", "settlement", "second_half", "dredge", "spring")
    return [
        "# The files have no dates, so these were assumed. To change one, import again, as with --set dredge=11-20.",
        *(f"#   {key} = {getattr(assumed, key)}: {Assumptions.model_fields[key].description}" for key in keys),
    ]


def _settings(
    name: str,
    assumed: Assumptions,
    seasons: int,
    entries: pd.DataFrame,
    survival: Mapping[int, float],
    notes: list[str],
) -> str:
    spread = EntrySettings()
    lines = [
        "# Data: the input files of an ICES stock assessment. Credit its working group (for sandeel, HAWG).",
        f"format = {FORMAT}",
        'model = "deb"',
        f"title = {json.dumps(f'ICES assessment inputs, {name}', ensure_ascii=False)}",
        f"latitude = {assumed.latitude}  # assumed, for day length",
        'criterion = "posterior"  # the likelihood with the priors below',
        "",
        *_assumed_days(assumed, seasons),
        "# Weights in the catch stand for the stock only if the fishery does not select.",
        "# Fishing mortality is not modelled, and maturity is not used.",
        *(line for note in notes for line in textwrap.wrap(note, 120, initial_indent="# ", subsequent_indent="#   ")),
        "",
        "catchability_by_age = true  # the gears catch some ages better than others",
        "",
        "# An entry that has a weight_g was not sampled: it starts from the assessment's stand-in.",
        "add_later_cohorts = true",
        "cohorts = [",
        *map(_entry_line, entries.itertuples()),
        "]",
        "",
        "[entry]  # The files have no spreads, so these are the Firth of Forth's.",
        f"length_cv = {spread.length_cv}",
        f"condition_cv = {spread.condition_cv}",
        "",
        "[parameters]",
        "# The files have no lengths. Entry lengths follow from weight (g) = a × length (cm) ^ b, as in the Forth.",
        *(f"{key} = {value}" for key, value in LengthWeight()._asdict().items()),
        "# Food, burial and growth are fitted, with priors from the Forth. The rest stay as published.",
        *(f"{name} = {{ {setting} }}" for name, setting in FITTED.items()),
        *(f"{name} = {{ fixed = true }}" for name in BOUNDS if name not in FITTED),
        "# Plankton series and catch weights are noisy, so the real share of their ups and downs is fitted too.",
        "food_trust = { value = 0.5, lower = 0, upper = 1 }",
        "entry_trust = { value = 0.5, lower = 0, upper = 1 }",
        "# The fishery may take the larger or the smaller fish of an age. This is the log of catch over stock weight.",
        'entry_bias = { lower = -1.5, upper = 1.5, prior = { kind = "normal", mean = 0, sd = 0.3 } }',
        "# A catchability at each age leaves survival undetermined, so it is held: at the assessment's, if given.",
        "survival = { fixed = true, lower = 0.9 }",
        *(f'"survival[{year}]" = {value:.6f}' for year, value in survival.items()),
    ]
    return "\n".join(lines) + "\n"
