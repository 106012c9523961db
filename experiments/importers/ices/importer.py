"""The steps of an import: read the files, date their rows, choose where each year class enters, and write a study."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ....calib.results.files import write_table, write_text
from ....observations import Findings, InputError
from ....observations.errors import listed
from ....observations.surveys.tables import DriversLayout, read_drivers
from ...deb.species import signs_of_another_species
from ...study.folder import new_folder
from ...study.settings import FILE, validated
from ..assessment_files import Assessment, first_quarter_of, read_assessment
from ..assessment_folder import AssessmentFiles, files_in, note_unused
from .assumptions import Assumptions
from .dates import dated_weights, in_own_years
from .study_file import study_file, weight_at_age_file
from .surveys import dated_indices


def import_ices(
    source: str | Path, folder: str | Path, drivers: str | Path | None = None, settings: Mapping[str, Any] | None = None
) -> Findings:
    """Write an energy budget of the years that the drivers cover, or with none a study of the weights alone."""
    assumed = validated(Assumptions, settings or {}, "--set")
    findings = Findings()
    notes = findings.notes
    assessment = _read_source(Path(source), assumed, notes, only_weights=drivers is None)
    assumed = _with_first_quarter(assumed, assessment, notes)
    title = Path(source).resolve().name
    if drivers is None:
        _write_weights_at_age(assessment, assumed, title, folder, notes)
    else:
        _write_energy_budget(assessment, assumed, title, folder, drivers, findings)
    return findings


def _check_some_sampled(sampled: pd.DataFrame, name: str) -> None:
    if sampled.empty:
        raise InputError(
            f"{name}: it has no sampled weight. Each is of the plus group, or stays the same from year to year as a"
            ' stand-in does. Give other weights, as with the setting weights = "catch".'
        )


def _write_weights_at_age(
    assessment: Assessment, assumed: Assumptions, title: str, folder: str | Path, notes: list[str]
) -> None:
    """It keeps the assessment's own years and ages, and its plus group."""
    # An assessment's matrix has all the ages of a season together.
    assumed = assumed.model_copy(update={"settlement": assumed.first_half})
    fish = in_own_years(assessment.sampled, assessment, assumed)
    _check_some_sampled(fish, assessment.files.weights.name)
    has_plus_group = assessment.plus_group in set(fish["age"])
    folder = new_folder(folder)
    write_table(folder / "fish.csv", fish[["date", "age", "weight_g"]])
    write_text(folder / FILE, weight_at_age_file(title, assumed, assessment.seasons, has_plus_group, notes))


def _write_energy_budget(
    assessment: Assessment,
    assumed: Assumptions,
    title: str,
    folder: str | Path,
    drivers: str | Path,
    findings: Findings,
) -> None:
    notes = findings.notes
    name = assessment.files.weights.name
    if assessment.plus_group is not None:
        notes.append(f"{name}: left out age {assessment.plus_group}+, which is a mix of year classes.")
    stated = dated_weights(assessment.weights, assessment, assumed)
    sampled = dated_weights(assessment.sampled, assessment, assumed)
    _check_some_sampled(sampled, name)

    daily = read_drivers(drivers, DriversLayout(), findings)
    fish = _within_drivers(sampled, daily, "sampled weights", notes)
    if fish.empty:
        years = stated["date"].dt.year
        raise InputError(
            f"{Path(drivers).name} runs from {_span_of(daily)}, and {name} has no sampled weight then. Give drivers"
            f" for some of {years.min()} to {years.max()}."
        )
    indices = dated_indices(assessment, assumed, notes)
    indices = _within_drivers(indices, daily, "index values", notes)

    entry_age = max(int(sampled["age"].min()), 1)
    entries = _entries(fish, stated[_is_within(stated, daily)], indices, entry_age, notes)
    if entries.empty:
        raise _nothing_to_follow(name, sampled, entry_age)
    survival = _survival(assessment, entries, entry_age, notes)
    _note_another_species(name, fish, notes)

    folder = new_folder(folder)
    write_table(folder / "fish.csv", fish[["date", "gear", "age", "weight_g"]])
    if len(indices):
        write_table(folder / "abundance.csv", indices[["date", "gear", "age", "abundance"]])
    write_table(folder / "drivers.csv", daily.reset_index())
    oldest = in_own_years(assessment.sampled, assessment, assumed)
    oldest = oldest[(oldest["age"] == assessment.plus_group) & _is_within(oldest, daily)]
    # In a year that begins later than January, the plus group would have two of the study's ages.
    if len(oldest) and assumed.first_quarter == 1:
        write_table(folder / "plus_group.csv", oldest[["date", "gear", "age", "weight_g"]])
        notes.append("The plus group's weights are in plus_group.csv, which only a forecast uses.")
    write_text(folder / FILE, study_file(title, assumed, assessment.seasons, entries, survival, notes))


def _read_source(source: Path, assumed: Assumptions, notes: list[str], only_weights: bool) -> Assessment:
    """Finds the assessment's files, notes which were and were not used, and reads them."""
    chosen = {
        "weights": [assumed.weights_file] if assumed.weights_file else [],
        "mortality": [assumed.mortality_file] if assumed.mortality_file else [],
        "surveys": assumed.survey_files,
    }
    files = files_in(source, assumed.weights == "catch", chosen)
    if only_weights:
        # The names of quarterly surveys may say when the year begins.
        files = files._replace(mortality=None, surveys=files.surveys if "fleets" in files.others else [])
    notes.append(_files_in_words(files))
    note_unused(source, files.paths(), notes)
    return read_assessment(files, notes, assumed.plus_group)


def _files_in_words(files: AssessmentFiles) -> str:
    """A note of what each file was read as."""
    weights = "the weights (in the catch)" if files.are_of_catch else "the weights"
    roles = [f"{files.weights.name} as {weights}"]
    if files.mortality:
        roles.append(f"{files.mortality.name} as natural mortality")
    roles += [f"{path.name} as surveys" for path in files.surveys]
    text = f"Read {', '.join(roles)}."
    if files.others:
        text += f" Also read {listed(path.name for path in files.others.values())}."
    return text


def _with_first_quarter(assumed: Assumptions, assessment: Assessment, notes: list[str]) -> Assumptions:
    """The assumptions with a `first_quarter`: the user's, or else the one that the files suggest."""
    if assumed.first_quarter is None:
        return assumed.model_copy(update={"first_quarter": first_quarter_of(assessment, notes)})
    if assessment.seasons != 4:
        name = assessment.files.weights.name
        raise InputError(f"{name} is not by quarter, so the setting first_quarter has no meaning. Leave it out.")
    return assumed


def _span_of(daily: pd.DataFrame) -> str:
    return f"{daily.index[0]:%Y-%m-%d} to {daily.index[-1]:%Y-%m-%d}"


def _is_within(rows: pd.DataFrame, daily: pd.DataFrame) -> pd.Series:
    """Which rows have a date that the daily drivers cover."""
    return rows["date"].between(daily.index[0], daily.index[-1])


def _within_drivers(rows: pd.DataFrame, daily: pd.DataFrame, what: str, notes: list[str]) -> pd.DataFrame:
    """The rows that the drivers cover, with a note of how many others there were."""
    is_within = _is_within(rows, daily)
    n_outside = (~is_within).sum()
    if n_outside:
        notes.append(f"Left out {n_outside} of {len(rows)} {what} from outside the drivers ({_span_of(daily)}).")
    return rows[is_within]


def _entries(
    fish: pd.DataFrame, stated: pd.DataFrame, indices: pd.DataFrame, entry_age: int, notes: list[str]
) -> pd.DataFrame:
    """The weights at which cohorts enter the model: a year class's first at each age up to `entry_age`.

    `fish` has the sampled weights, and `stated` has the stand-ins too. An entry is kept only if there is something
    later to compare it with.
    """
    young = fish[fish["age"] <= entry_age]
    samples = young.drop_duplicates(["year_class", "age"]).assign(is_stand_in=False)
    stand_ins = _stand_in_entries(samples, stated, indices, notes).assign(is_stand_in=True)
    entries = pd.concat([samples, stand_ins]).sort_values(["year_class", "age"])

    # A later index is enough to keep a year class's youngest entry. Any other needs a later weight.
    last_seen = pd.concat([fish, indices]).groupby("year_class")["date"].max()
    last_weighed = fish.groupby("year_class")["date"].max()
    year_class = entries["year_class"]
    is_youngest = ~year_class.duplicated()
    last_compared = year_class.map(last_seen).where(is_youngest, year_class.map(last_weighed))
    return entries[entries["date"] < last_compared]


def _stand_in_entries(
    samples: pd.DataFrame, stated: pd.DataFrame, indices: pd.DataFrame, notes: list[str]
) -> pd.DataFrame:
    """The first stated weight at age 0 of each year class that has several index values, but no sample at that age."""
    n_values = indices["year_class"].value_counts()
    indexed = n_values.index[n_values > 1]
    weighed = samples["year_class"][samples["age"] == 0]
    is_needed = (stated["age"] == 0) & stated["year_class"].isin(indexed.difference(weighed))
    stand_ins = stated[is_needed].drop_duplicates("year_class")
    if len(stand_ins):
        notes.append(
            f"Year classes {listed(stand_ins['year_class'], 30)} have an index but no sampled weight at age 0. So that"
            " the index can be used, they enter at the assessment's stand-in weight, which is not compared."
        )
    return stand_ins


def _nothing_to_follow(name: str, sampled: pd.DataFrame, entry_age: int) -> InputError:
    """The error for an assessment that gives no cohort."""
    young_ages = "0 or 1" if entry_age == 1 else entry_age
    sampled_ages = listed(sorted(set(sampled["age"])), 12)
    dates = sampled["date"]
    return InputError(
        f"No year class has a sampled weight at age {young_ages} and is seen again within the drivers. {name} has"
        f" sampled weights of ages {sampled_ages}, from {dates.min():%Y} to {dates.max():%Y}. Give drivers for two or"
        " more of those years, or weights at more ages."
    )


def _survival(assessment: Assessment, entries: pd.DataFrame, age: int, notes: list[str]) -> dict[int, float]:
    """Each year class's daily survival, from the natural mortality in the year when it was of this age."""
    if assessment.mortality is None or assessment.files.mortality is None:
        notes.append("No file of natural mortality was read, so background survival is held at its default.")
        return {}
    mortality_by_year = assessment.mortality.reindex(columns=[age])[age].dropna()
    survival = {}
    lacking = []
    for year_class in entries["year_class"].unique():
        year = year_class + age
        if year in mortality_by_year:
            survival[year_class] = math.exp(-mortality_by_year[year] / 365)
        else:
            lacking.append(year_class)
    if lacking:
        notes.append(
            f"{assessment.files.mortality.name}: it has no mortality at age {age} for the year classes"
            f" {listed(lacking, 30)}, so their background survival is held at its default."
        )
    return survival


def _note_another_species(name: str, fish: pd.DataFrame, notes: list[str]) -> None:
    """Notes it if the weights cannot be those of a sandeel."""
    signs = signs_of_another_species(fish.rename(columns={"weight_g": "weight"}))
    if signs:
        notes.append(
            f"{name}: these fish reach {signs}, so the study will not run as it is. To forecast their weights,"
            " import again with no drivers. Or give its tables to a Wisconsin study, or to a model of your own."
        )
