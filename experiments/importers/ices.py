"""A study from the input files of an ICES assessment, which have mean weights and indices but no dates."""

import json
import math
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import Field

from ...calib.results.files import write_table, write_text
from ...model.deb import LengthWeight
from ...observations import Findings, InputError
from ...observations.errors import listed
from ...observations.surveys.tables import DriversLayout, read_drivers
from ..deb.parameters import BOUNDS
from ..deb.settings import Day, EntrySettings
from ..deb.species import signs_of_another_species
from ..study.folder import new_folder
from ..study.settings import FILE, FORMAT, Section, validated
from .assessment_files import Assessment, files_in, read_assessment

FISHERY = "fishery"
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
    weights: Literal["stock", "catch"] = Field("stock", description="which of the Lowestoft format's weights to use")
    first_half: Day = Field("05-15", description="weights of the first half-year, when the fishery peaks")
    settlement: Day = Field("06-15", description="weights of age 0 in the first half-year, caught only at its end")
    second_half: Day = Field("08-15", description="weights of the second half-year")
    dredge: Day = Field("12-01", description="an index of two ages, taken as the dredge survey's ages 0 and 1")
    spring: Day = Field("04-25", description="an index of three ages, taken as the spring fishery's ages 1 to 3")


def import_ices(
    source: str | Path, folder: str | Path, drivers: str | Path, settings: Mapping[str, Any] | None = None
) -> Findings:
    """Write a study of the years that the drivers cover. Only the weights are needed in `source`."""
    assumed, findings = validated(Assumptions, settings or {}, "--set"), Findings()
    assessment = read_assessment(files_in(Path(source)), assumed.weights == "catch", findings)
    weights, sampled, name = assessment.weights, assessment.sampled, assessment.files["weights"].name
    daily = read_drivers(drivers, DriversLayout(), findings)
    fish = _within(daily, _dated(sampled, assumed), "sampled weights", findings)
    if fish.empty:
        years = weights.index.get_level_values("year")
        raise InputError(
            f"{Path(drivers).name} runs from {daily.index[0]:%Y-%m-%d} to {daily.index[-1]:%Y-%m-%d}, and {name} has"
            f" no sampled weight then. Give drivers for some of {years.min()} to {years.max()}."
        )
    index = _within(daily, _indices(assessment, assumed, findings), "index values", findings)
    entries = _entries(fish, _within(daily, _dated(weights, assumed), "", Findings()), index, findings)
    if entries.empty:
        raise InputError("No year class has a weight at age 0 or 1 and is seen again within the drivers. Extend them.")
    survival = _survival(assessment.mortality, entries, findings)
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
    write_text(folder / FILE, _settings(Path(source).resolve().name, assumed, entries, survival, findings.notes))
    return findings


def _dated(weights: pd.DataFrame, assumed: Assumptions) -> pd.DataFrame:
    rows = weights.stack().dropna().rename("weight_g").reset_index()
    first_half = rows["age"].map(lambda age: assumed.first_half if age else assumed.settlement)
    return _on(rows.assign(gear=FISHERY), first_half.where(rows["half"] == 1, assumed.second_half))


def _on(rows: pd.DataFrame, day: pd.Series | str) -> pd.DataFrame:
    dates = pd.to_datetime(rows["year"].astype(str) + "-" + day, format="%Y-%m-%d")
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
    kinds = {2: ("dredge", 0, assumed.dredge), 3: ("spring fishery", 1, assumed.spring)}
    parts, source = list[pd.DataFrame](), assessment.files.get("indices", Path()).name
    for gear, series, day in assessment.indices:
        span = f"{series.index[0]} to {series.index[-1]}"
        if day is None:
            if series.shape[1] not in kinds:
                findings.notes.append(
                    f"{source}: left out the series of {span}, because its {series.shape[1]} ages are not those of"
                    " the dredge survey or the spring fishery. To use it, add it to abundance.csv."
                )
                continue
            name, youngest, day = kinds[series.shape[1]]
            gear, series = f"{name} from {series.index[0]}", series.set_axis(series.columns + youngest, axis=1)
        elif (plus := assessment.weights.columns[-1] + 1) <= series.columns[-1]:
            findings.notes.append(f'{source}: left out age {plus}+ of "{gear}", which is a mix of year classes.')
            series = series.loc[:, : plus - 1]
        while any(gear in set(part["gear"]) for part in parts):
            gear += " again"
        rows = series.rename_axis(columns="age").stack().dropna()
        parts.append(_on(rows.rename("abundance").reset_index().assign(gear=gear), day))
        missing = f" Missing values: {series.isna().sum().sum()}." * bool(series.isna().any(axis=None))
        findings.notes.append(f'{source}: "{gear}", {span}, has its own catchability at each age.{missing}')
    if not parts:
        findings.notes.append("There is no index of abundance, so only weights are fitted.")
        return pd.DataFrame({"date": pd.to_datetime([]), "year_class": []})
    return pd.concat(parts, ignore_index=True)


def _entries(fish: pd.DataFrame, stated: pd.DataFrame, index: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Each year class's first sample at ages 0 and 1. One with an index but no sample at age 0 is `assumed`."""
    samples = fish[fish["age"] <= 1].drop_duplicates(["year_class", "age"]).assign(assumed=False)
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


def _survival(yearly: pd.Series | None, entries: pd.DataFrame, findings: Findings) -> dict[int, float]:
    """Daily, for each year class, from the natural mortality in its year at age 1."""
    if yearly is None:
        findings.notes.append("There is no file of natural mortality, so background survival is held at its default.")
        return {}
    return {year: math.exp(-yearly[year + 1] / 365) for year in entries["year_class"] if year + 1 in yearly}


def _entry_line(entry: Any) -> str:
    stand_in = f', gear = "{FISHERY}", weight_g = {entry.weight_g:.3g}' if entry.assumed else ""
    return f"    {{ date = {entry.date:%Y-%m-%d}, age = {entry.age}{stand_in} }},"


def _settings(
    name: str, assumed: Assumptions, entries: pd.DataFrame, survival: Mapping[int, float], notes: list[str]
) -> str:
    days = {
        key: field.description for key, field in Assumptions.model_fields.items() if key not in ("latitude", "weights")
    }
    spread = EntrySettings()
    lines = [
        "# Data: the input files of an ICES stock assessment. Credit its working group (for sandeel, HAWG).",
        f"format = {FORMAT}",
        'model = "deb"',
        f"title = {json.dumps(f'ICES assessment inputs, {name}', ensure_ascii=False)}",
        f"latitude = {assumed.latitude}  # assumed, for day length",
        'criterion = "posterior"  # the likelihood with the priors below',
        "",
        "# The files have no dates, so these were assumed. To change one, import again, as with --set dredge=11-20.",
        *(f"#   {key} = {getattr(assumed, key)}: {meaning}" for key, meaning in days.items()),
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
        "# A catchability at each age leaves survival undetermined, so it is held: at that of age 1, if given.",
        "survival = { fixed = true, lower = 0.9 }",
        *(f'"survival[{year}]" = {value:.6f}' for year, value in survival.items()),
    ]
    return "\n".join(lines) + "\n"
