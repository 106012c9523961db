"""The energy budget's likelihood, from the parts that a study chooses."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from ...calib import Likelihood, Objective, Parameter
from ...calib.problem.error_models.base import Rows
from ...calib.problem.error_models.correlated import CorrelatedErrors, Links
from ...calib.problem.error_models.normal import NormalErrors
from ...calib.problem.error_models.spreads import FEWEST_FOR_A_SPREAD
from ...calib.problem.likelihoods import likelihood_from
from ...calib.problem.parts import Part, rows_of
from ...model.deb import Physiology
from .inputs.targets import reserve_ratio
from .parameters import OF_COHORTS
from .settings import LikelihoodParts
from .size_pairs import MEASURED
from .survey_errors import SurveyErrors

# The root mean square of the terms of the paper's error, which puts every quantity on one scale: √(4.0995 / 272).
USUAL_SPREAD = 0.12
_FEWEST_WITHIN_SURVEYS = 2  # counts to spare, once each survey's shared error has met one too
_SURVEY = "survey"  # a column that is added to the counts, to say which share an error


class OtherErrors(NormalErrors):
    """The errors of abundance, and of whatever else is no mean length or weight.

    A short study may have so few counts that each year class's recruitment and survival meet them all. They would then
    seem to have no error, and overrule the sizes. So a quantity with too few observations to spare gets a usual spread.
    """

    def __init__(self, rows: Rows, comparison: Objective) -> None:
        super().__init__(rows, comparison)
        parameters = []
        assumed = []
        for spread in self.parameters:
            is_left_to_us = all(spread.has_usual_ends) and not spread.prior
            if is_left_to_us and not self._has_enough_for(spread):
                spread = Parameter(spread.name, USUAL_SPREAD, role=spread.role)
                assumed.append(spread)
            parameters.append(spread)
        self.parameters = parameters
        self.assumed = assumed

    def _has_enough_for(self, spread: Parameter) -> bool:
        n_spare = self._degrees_of_freedom(spread)
        n_surveys = self.table[_SURVEY][self.share > 0].nunique() if _SURVEY in self.table else 0
        return n_spare >= max(FEWEST_FOR_A_SPREAD, n_surveys - 1 + _FEWEST_WITHIN_SURVEYS)

    def _degrees_of_freedom(self, spread: Parameter) -> int:
        """A spread's observations, less those that the fitted parameters of year classes and gears can meet."""
        n_observations = self.count_behind(spread)
        if spread.label != "abundance":
            return n_observations
        fitted = [each for each in self.made_from.given.values() if each.free and not each.has_informative_prior]
        n_catchabilities = sum(parameter.family == "catchability" for parameter in fitted)
        fitted_by_year_class = Counter(parameter.label for parameter in fitted if parameter.family in OF_COHORTS)
        year_classes = self.table["year_class"][self.rows_behind(spread)].astype(str)
        n_met = 0
        for year_class, n_counts in year_classes.value_counts().items():
            n_met += min(n_counts, fitted_by_year_class[year_class])
        return n_observations - n_met - n_catchabilities

    def description(self) -> str:
        text = super().description()
        for spread in self.assumed:
            text += f" For lack of observations, {spread.name} was taken as {spread.value:g}."
        return text


class SharedCountErrors(CorrelatedErrors):
    """The errors of abundance, where a survey that finds few of one age tends to find few of every age."""

    shared_family = "survey_spread"

    def __init__(self, rows: Rows, comparison: Objective) -> None:
        super().__init__(rows, partial(OtherErrors, comparison=comparison), Links(shared_by=_SURVEY))

    def choices(self) -> list[str]:
        return self._plain.choices()  # nobody asked for the shared error


def survey_likelihood(
    observations: pd.DataFrame,
    objective: Objective,
    offered: Iterable[Parameter],
    choices: LikelihoodParts,
    usual_gear: str,
    physiology: Physiology,
) -> Likelihood:
    """SurveyErrors for the sizes, SharedCountErrors for abundance if it can have them, and OtherErrors for the rest.

    Gear effects are measured from `usual_gear`. Of the `offered` parameters, it takes those that it needs.
    """
    table = observations.reset_index(drop=True)
    given = {parameter.name: parameter for parameter in offered}
    size_quantities = list(MEASURED)
    if not choices.reserve_ratio:
        size_quantities.append("reserve_ratio")  # it then has no error of its own, but follows from the other two
    is_size = table["quantity"].isin(size_quantities).to_numpy()

    derive_ratio = partial(reserve_ratio, physiology)
    size_errors = partial(SurveyErrors, parts=choices, usual_gear=usual_gear, derive=derive_ratio)
    parts = [Part(size_errors, rows_of(table, is_size, given=given, student_df=choices.student_df))]

    is_other = ~is_size
    of_counts = _shared_counts(table, objective, given, choices)
    if of_counts:
        parts.append(of_counts)
        is_other &= (table["quantity"] != "abundance").to_numpy()
    other_errors = partial(OtherErrors, comparison=objective.of_rows(is_other))
    parts.append(Part(other_errors, rows_of(table, is_other, given=given, student_df=choices.student_df)))
    return likelihood_from(objective, [part for part in parts if len(part.rows.table)])


def _shared_counts(
    table: pd.DataFrame, objective: Objective, given: Mapping[str, Parameter], choices: LikelihoodParts
) -> Part | None:
    """The abundances with an error for each survey. None if there are too few to tell that from their own errors."""
    is_count = (table["quantity"] == "abundance").to_numpy()
    is_wanted = choices.survey_effect and choices.survey_effect_on_numbers and not choices.student_df
    if not is_wanted or not np.any(objective.weight[is_count] > 0):
        return None
    surveys = table.groupby(["date", "gear"]).ngroup()
    rows = rows_of(table.assign(**{_SURVEY: surveys}), is_count, given=given)
    comparison = objective.of_rows(is_count)
    is_used = comparison.weight > 0
    has_one_count_each = rows.table[_SURVEY][is_used].is_unique
    if has_one_count_each or OtherErrors(rows._replace(share=is_used.astype(float)), comparison).assumed:
        return None
    return Part(partial(SharedCountErrors, comparison=comparison), rows)
