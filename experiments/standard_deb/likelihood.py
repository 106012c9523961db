"""How the data scatter about the model. All errors are log-normal.

a curve of five points or more    has its own spread
single values, and short curves   share one. There are too few to show it alone, so it has a prior
surveys of three years or more    depart from the model by age, year and year class: see survey_errors.py
"""

from collections.abc import Sequence
from functools import partial, reduce
from operator import add

import numpy as np
import pandas as pd

from ...calib import Likelihood, Parameter, Prior
from ...calib.problem.error_models.base import Rows
from ...calib.problem.error_models.spreads import FEWEST_FOR_A_SPREAD
from ...calib.problem.likelihoods import likelihood_from
from ...calib.problem.parts import Part
from ..weight_at_age.errors import FieldErrors, Fields

SINGLES = "single values"
# The model can often meet all the single values at once. This prior then keeps their spread from shrinking to nothing.
# Its scale is the root mean square of the misses of single values in Add-my-Pet.
_OF_SINGLES = Parameter(
    f"spread[{SINGLES}]", 0.1, 0.005, 5, log=True, prior=Prior("inverse-chi", scale=0.1, df=2), role="spread"
)


def likelihood_of(
    observations: pd.DataFrame, fields: dict[str, Fields], spreads: Sequence[Parameter] | None, student_df: float | None
) -> Likelihood:
    """The rows of each quantity that has `fields` must come last, in that order. With no `spreads`, the defaults."""
    has_field = observations["quantity"].isin(fields)
    parts = []
    if not has_field.all():
        parts.append(_of_independent(observations[~has_field], spreads, student_df))
    for quantity, of_quantity in fields.items():
        table = observations[observations["quantity"] == quantity].reset_index(drop=True)
        part = Part(partial(FieldErrors, fields=of_quantity), Rows(table, share=np.ones(len(table))))
        objective = Likelihood(table, errors="log-normal").objective
        parts.append(likelihood_from(objective, [part], ["departures"]))
    return reduce(add, parts)


def _of_independent(table: pd.DataFrame, spreads: Sequence[Parameter] | None, student_df: float | None) -> Likelihood:
    weights = table["error_weight"]
    by_set = [table["quantity"], table["set"]]
    is_curve = (weights > 0).groupby(by_set).transform("sum") >= FEWEST_FOR_A_SPREAD
    is_shared_name = table.groupby("set")["quantity"].transform("nunique") > 1
    labels = table["set"].mask(is_shared_name, table["set"] + " " + table["quantity"]).where(is_curve, SINGLES)
    # DEBtool's weights divide by the number of points. Within a curve only their ratios mean anything here.
    usual_weights = weights.where(weights > 0).groupby(by_set).transform("mean").fillna(1)
    has_several = weights.groupby(by_set).transform("size") > 1
    table = table.assign(quantity=labels, error_weight=weights / usual_weights.where(has_several, 1))

    if spreads is None:
        lacks_sd = table["sd"].isna() if "sd" in table else True
        spreads = [_OF_SINGLES] if ((labels == SINGLES) & lacks_sd & (weights > 0)).any() else []
    return Likelihood(table, spreads=spreads, student_df=student_df, errors="log-normal")
