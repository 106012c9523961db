"""Surveys that could be added, for `sensitivity` to rank."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...calib.problem.outputs import Candidates
from ...calib.problem.parameters import Values
from ...model.deb import Solver
from .cohort_runs import CohortRuns, physiology_of
from .inputs.cohorts import EntryCohort
from .inputs.timeline import Timeline
from .size_pairs import MEASURED
from .survey_errors import survey_noise

ENERGY_DENSITY_ERROR = 0.05
_ERRORS = (
    "Each candidate was made on the 15th of one of the drivers' last twelve months, and measured every year class of"
    " the surveyed ages. Sizes had the errors of the study's own surveys. So did energy densities if it had any, and"
    f" otherwise independent errors of {ENERGY_DENSITY_ERROR:.0%}."
)
# Each sample gives three numbers: those that are MEASURED, and then its energy density.
_NUMBERS_PER_SAMPLE = 3
_ENERGY_DENSITY = 2
_TO_MID_MONTH = pd.Timedelta(days=14)


def next_surveys(
    cohorts: Sequence[EntryCohort], timeline: Timeline, solver: Solver, compared: pd.DataFrame
) -> Candidates:
    """A survey of sizes, and one of energy densities, in each month of the drivers' last year.

    Only in months that have drivers can the model say what would be found, so the last year stands for the next.
    """
    sampled, dates_by_cohort = _samples(cohorts, timeline, oldest_age=compared["age"].max())
    days = [timeline.days_of(dates.to_series()) for dates in dates_by_cohort]
    runs = CohortRuns(sampled, days, timeline, solver)
    sample_dates = pd.DatetimeIndex(np.concatenate(dates_by_cohort))
    survey_of_sample, survey_dates = pd.factorize(sample_dates, sort=True)

    def expected(values: Values) -> np.ndarray:
        outcome = runs(values)
        sizes = [outcome.column(name) for name in MEASURED]
        density = outcome.derived(physiology_of(values))["energy_density"]
        return np.column_stack([*sizes, density]).ravel()

    def noisy(values: Values, true: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        density_sd = values.get("spread[energy_density]", ENERGY_DENSITY_ERROR)
        of_density = rng.normal(0, density_sd, len(survey_of_sample))
        of_sizes = survey_noise(values, survey_of_sample, rng)
        return np.log(true) + np.column_stack([of_sizes, of_density]).ravel()

    places = _places(survey_of_sample, survey_dates, set(compared["quantity"]))
    return Candidates(places, expected, noisy, _ERRORS)


def _samples(
    cohorts: Sequence[EntryCohort], timeline: Timeline, oldest_age: int
) -> tuple[list[EntryCohort], list[pd.DatetimeIndex]]:
    """The cohorts that those surveys would find, one of each year class, and the dates on which each is found."""
    month_starts = pd.date_range(end=timeline.last - _TO_MID_MONTH, periods=12, freq="MS")
    mid_months = month_starts + _TO_MID_MONTH
    first_to_enter = {cohort.year_class: cohort for cohort in reversed(cohorts)}
    sampled = []
    dates_by_cohort = []
    for year_class, cohort in first_to_enter.items():
        ages = timeline.hemisphere.year(mid_months) - year_class
        dates = mid_months[(mid_months > cohort.date) & (ages <= oldest_age)]
        if len(dates):
            sampled.append(cohort)
            dates_by_cohort.append(dates)
    if not sampled:
        return [cohorts[-1]], [pd.DatetimeIndex([timeline.last])]
    return sampled, dates_by_cohort


def _places(
    survey_of_sample: np.ndarray, survey_dates: pd.DatetimeIndex, quantities: set[str]
) -> dict[str, np.ndarray]:
    """By each candidate's name, where its numbers are among all. It measures only the sizes that the study has."""
    size_columns = [column for column, name in enumerate(MEASURED) if name in quantities]
    places = {}
    for survey, date in enumerate(survey_dates):
        starts = _NUMBERS_PER_SAMPLE * np.flatnonzero(survey_of_sample == survey)
        if size_columns:
            places[f"a survey of sizes in {date:%B %Y}"] = (starts[:, None] + size_columns).ravel()
        places[f"energy densities in {date:%B %Y}"] = starts + _ENERGY_DENSITY
    return places
