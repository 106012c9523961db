"""The energy budget's likelihood, from the parts that a study chooses."""

from collections.abc import Iterable
from functools import partial

import pandas as pd

from ...calib import Likelihood, Objective, Parameter
from ...calib.problem.error_models.normal import NormalErrors
from ...calib.problem.likelihoods import likelihood_from
from ...calib.problem.parts import Part, rows_of
from ...model.deb import Physiology
from .inputs.targets import reserve_ratio
from .settings import LikelihoodParts
from .survey_errors import MEASURED, SurveyErrors


def survey_likelihood(
    observations: pd.DataFrame,
    objective: Objective,
    offered: Iterable[Parameter],
    choices: LikelihoodParts,
    usual_gear: str,
    physiology: Physiology,
) -> Likelihood:
    """Gear effects are measured from `usual_gear`. Of the `offered` parameters, it takes those that it needs."""
    table, given = observations.reset_index(drop=True), {parameter.name: parameter for parameter in offered}
    together = table["quantity"].isin(MEASURED if choices.reserve_ratio else [*MEASURED, "reserve_ratio"]).to_numpy()
    sizes = partial(SurveyErrors, parts=choices, usual_gear=usual_gear, derive=partial(reserve_ratio, physiology))
    rest = partial(NormalErrors, comparison=objective.of_rows(~together))
    rows = partial(rows_of, table, given=given, student_df=choices.student_df)
    parts = [Part(sizes, rows(together)), Part(rest, rows(~together))]
    return likelihood_from(objective, [part for part in parts if len(part.rows.table)])
