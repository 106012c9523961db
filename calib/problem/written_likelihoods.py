"""A likelihood that a user wrote, as a function or a subclass, made into one that every method can use."""

from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from ..errors import CalibrationError
from .error_models.own import FunctionErrors, LogLikelihood, SubclassErrors
from .error_models.spreads import held
from .families import ByRow
from .likelihoods import Likelihood, likelihood_from
from .objective import Objective, Prediction
from .observations import row_weights
from .parameters import Values
from .parts import Part, rows_of
from .returned import RowOrder
from .user_functions import SURVIVABLE, source_of


def of_function(
    table: pd.DataFrame, objective: Objective | None, function: LogLikelihood, order: RowOrder, shown: ByRow
) -> Likelihood:
    if objective is None and "scale" not in table:
        squares = table["observed"].astype(float).where(row_weights(table) > 0) ** 2
        typical = squares.groupby(table["quantity"]).transform("mean") ** 0.5
        objective = Objective(table.assign(scale=typical.where(typical > 0, 1.0)))
    part = Part(partial(FunctionErrors, function=function, order=order, shown=shown), rows_of(table))
    return likelihood_from(objective or Objective(table), [part], [source_of(function).decode()])


def of_subclass(likelihood: Likelihood, table: pd.DataFrame, objective: Objective, values: Values) -> Likelihood:
    """Its density as an error model, so that every method uses it. Spreads that it never reads are not estimated."""
    kind = type(likelihood)
    parameters = list(likelihood.parameters)
    if kind.pointwise is Likelihood.pointwise and kind.best is Likelihood.best:
        return likelihood
    trial = Prediction(1.1 * table["observed"].to_numpy(float))
    values = {**values, **{p.name: p.value for p in parameters}}
    with suppress(*SURVIVABLE), np.errstate(all="ignore"):
        usual = likelihood.pointwise(values, trial)
        moved = ({**values, p.name: 1.01 * p.value} for p in parameters)
        is_read = [not np.array_equal(usual, likelihood.pointwise(each, trial), equal_nan=True) for each in moved]
        parameters = [p if read else held(p) for p, read in zip(parameters, is_read, strict=True)]
    used = likelihood.objective.weight > 0
    if np.any(row_weights(table)[used] != 1):
        raise CalibrationError(
            f"It cannot be told whether {kind.__name__} applies the weights. If it does, give the Problem observations"
            " with no error_weight. If not, give the log likelihood as a function, to which they are applied."
        )
    if len(set(objective.quantity_weight[objective.weight > 0])) > 1:
        raise CalibrationError(
            f"It cannot be told whether {kind.__name__} applies the weights of the quantities. If it does, give the"
            " Problem an objective with no weights. If not, give the log likelihood as a function, to which they are"
            " applied."
        )
    simulates = kind.noisy is not Likelihood.noisy or kind.pointwise is Likelihood.pointwise
    part = Part(partial(SubclassErrors, written=likelihood, parameters=parameters, simulates=simulates), rows_of(table))
    return likelihood_from(likelihood.objective, [part], [source_of(kind.pointwise).decode()])
