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
from .survey_errors import MEASURED, survey_noise

ENERGY_DENSITY_ERROR = 0.05
_ERRORS = (
    "Each candidate was made on the 15th of one of the drivers' last twelve months, and measured every year class of"
    " the surveyed ages. Sizes had the errors of the study's own surveys. So did energy densities if it had any, and"
    f" otherwise independent errors of {ENERGY_DENSITY_ERROR:.0%}."
)


def next_surveys(
    cohorts: Sequence[EntryCohort], timeline: Timeline, solver: Solver, compared: pd.DataFrame
) -> Candidates:
    """Only in months that have drivers can the model say what would be found, so the last year stands for the next."""
    months = pd.date_range(end=timeline.last - pd.Timedelta(days=14), periods=12, freq="MS") + pd.Timedelta(days=14)
    first = {cohort.year_class: cohort for cohort in reversed(cohorts)}
    oldest = compared["age"].max()
    seen = [
        (cohort, months[(months > cohort.date) & (timeline.hemisphere.year(months) - year <= oldest)])
        for year, cohort in first.items()
    ]
    seen = [(cohort, dates) for cohort, dates in seen if len(dates)] or [
        (cohorts[-1], pd.DatetimeIndex([timeline.last]))
    ]
    runs = CohortRuns(
        [cohort for cohort, _ in seen], [timeline.days_of(dates.to_series()) for _, dates in seen], timeline, solver
    )
    survey, dates = pd.factorize(pd.DatetimeIndex(np.concatenate([dates for _, dates in seen])), sort=True)
    sides = [side for side, name in enumerate(MEASURED) if name in set(compared["quantity"])]
    places = {}
    for index, date in enumerate(dates):
        rows = 3 * np.flatnonzero(survey == index)
        if sides:
            places[f"a survey of sizes in {date:%B %Y}"] = (rows[:, None] + sides).ravel()
        places[f"energy densities in {date:%B %Y}"] = rows + 2

    def expected(values: Values) -> np.ndarray:
        outcome = runs(values)
        density = outcome.derived(physiology_of(values))["energy_density"]
        return np.column_stack([*map(outcome.column, MEASURED), density]).ravel()

    def noisy(values: Values, true: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        of_density = rng.normal(0, values.get("spread[energy_density]", ENERGY_DENSITY_ERROR), len(survey))
        return np.log(true) + np.column_stack([survey_noise(values, survey, rng), of_density]).ravel()

    return Candidates(places, expected, noisy, _ERRORS)
