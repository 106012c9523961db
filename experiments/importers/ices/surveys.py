"""From an assessment's surveys to dated indices of abundance."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ....observations import InputError
from ....observations.errors import listed
from ....observations.reading.lowestoft import distinct_name
from ..assessment_files import Assessment, Index
from .assumptions import Assumptions
from .dates import at_share_of_year, on_day


class _SandeelSurvey(NamedTuple):
    """One of the two surveys that the sandeel's assessments use."""

    name: str
    ages: list[int]
    half_of_year: int
    day: str


def dated_indices(assessment: Assessment, assumed: Assumptions, notes: list[str]) -> pd.DataFrame:
    """A row for each survey's value in each year and at each true age. Each survey is a gear of its own."""
    _check_survey_plus_groups(assessment, assumed)
    by_gear: dict[str, pd.DataFrame] = {}
    for index in assessment.indices:
        span = f"{index.values.index[0]} to {index.values.index[-1]}"
        survey = _recognised(index, assessment, assumed)
        if survey:
            name = index.name or f"{survey.name} from {index.values.index[0]}"
            index = index._replace(name=name, values=index.values.set_axis(survey.ages, axis=1))
        elif index.share_of_year is None:
            notes.append(
                f"{index.source}: left out the series of {span}, because nothing says its ages and season. To use it,"
                " import again with fleet_info.dat, or add it to abundance.csv."
            )
            continue

        gear = distinct_name(index.name, by_gear)
        values = _of_true_ages(index, assessment, assumed, notes)
        if values.isna().all(axis=None):
            notes.append(f'{index.source}: left out "{gear}", which has no value at a true age.')
            continue
        abundance = values.rename_axis(columns="age").stack().dropna()
        rows = abundance.rename("abundance").reset_index().assign(gear=gear)
        if survey:
            by_gear[gear] = on_day(rows, survey.day)
        else:
            by_gear[gear] = at_share_of_year(rows, index.share_of_year or 0, assumed.first_quarter or 1)

        note = f'{index.source}: "{gear}", {span}, has its own catchability at each age.'
        n_missing = values.isna().sum().sum()
        if n_missing:
            note += f" Missing values: {n_missing}."
        notes.append(note)

    if not by_gear:
        notes.append("No index of abundance at age was read, so only weights are fitted.")
        return pd.DataFrame({"date": pd.to_datetime([]), "year_class": []})
    return pd.concat(by_gear.values(), ignore_index=True)


def _check_survey_plus_groups(assessment: Assessment, assumed: Assumptions) -> None:
    """Raises `InputError` if that setting names a survey that the assessment does not have."""
    names = [index.name for index in assessment.indices]
    known = {name.casefold() for name in names}
    for given in assumed.survey_plus_groups:
        if given.casefold() not in known:
            choices = listed([name for name in names if name], 30) or "none with a name"
            raise InputError(
                f'There is no survey "{given}". Correct the setting survey_plus_groups. The surveys are: {choices}.'
            )


def _recognised(index: Index, assessment: Assessment, assumed: Assumptions) -> _SandeelSurvey | None:
    """Which of the sandeel's two surveys an index is, if either. Half-yearly files time them roughly, if at all."""
    if not assessment.files.is_sms or assessment.seasons == 4:
        return None
    ages = index.values.columns.tolist()
    for survey in (
        _SandeelSurvey("dredge", ages=[0, 1], half_of_year=2, day=assumed.dredge),
        _SandeelSurvey("spring fishery", ages=[1, 2, 3], half_of_year=1, day=assumed.spring),
    ):
        if index.share_of_year is None:
            # Without fleet_info.dat, only the number of ages is known.
            is_match = len(ages) == len(survey.ages)
        else:
            half_of_year = int(2 * index.share_of_year) + 1
            is_match = assessment.seasons == 2 and half_of_year == survey.half_of_year and ages == survey.ages
        if is_match:
            return survey
    return None


def _of_true_ages(index: Index, assessment: Assessment, assumed: Assumptions, notes: list[str]) -> pd.DataFrame:
    """The index's values without any plus group, whether that is the stock's or the survey's own."""
    ages = index.values.columns
    is_plus = np.zeros(len(ages), dtype=bool)
    if assessment.plus_group is not None:
        is_plus |= ages >= assessment.plus_group
    with_plus_groups = [name.casefold() for name in assumed.survey_plus_groups]
    if index.name.casefold() in with_plus_groups:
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
