"""A likelihood that a user wrote, as a function or a subclass, made into one that every method can use."""

from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from ..errors import CalibrationError
from .by_row import ByRow
from .error_models.own import FunctionErrors, LogLikelihood, SubclassErrors
from .error_models.spreads import held
from .likelihoods import Likelihood, likelihood_from
from .objective import Objective, Prediction, has_unequal_quantities
from .observations import row_weights
from .parameters import Parameter, Values
from .parts import Part, rows_of
from .returned import RowOrder
from .user_functions import SURVIVABLE, source_of

# A subclass is tried on predictions that miss by this factor, with each of its parameters nudged by the next.
_TRIAL_MISS = 1.1
_NUDGE = 1.01


def of_function(
    table: pd.DataFrame, objective: Objective | None, function: LogLikelihood, order: RowOrder, shown: ByRow
) -> Likelihood:
    """The likelihood whose rows' log densities are `function(observed, predicted, p)`."""
    if objective is None:
        objective = _default_objective(table)
    make = partial(FunctionErrors, function=function, order=order, shown=shown)
    source = source_of(function).decode()
    return likelihood_from(objective, [Part(make, rows_of(table))], settings=[source])


def _default_objective(table: pd.DataFrame) -> Objective:
    """An objective that allows an observed 0. Its scale is each quantity's root mean square, unless one is given."""
    if "scale" in table:
        return Objective(table)
    used = table["observed"].astype(float).where(row_weights(table) > 0)
    mean_square = (used**2).groupby(table["quantity"]).transform("mean")
    typical = mean_square**0.5
    return Objective(table.assign(scale=typical.where(typical > 0, 1.0)))


def of_subclass(likelihood: Likelihood, table: pd.DataFrame, objective: Objective, values: Values) -> Likelihood:
    """A likelihood with a subclass's density as its one error model. One that overrides nothing is given back."""
    subclass = type(likelihood)
    has_usual_density = subclass.pointwise is Likelihood.pointwise
    if has_usual_density and subclass.best is Likelihood.best:
        return likelihood
    parameters = _holding_unread(likelihood, table, values)
    _check_unweighted(likelihood, table, objective)
    simulates = has_usual_density or subclass.noisy is not Likelihood.noisy
    make = partial(SubclassErrors, written=likelihood, parameters=parameters, simulates=simulates)
    source = source_of(subclass.pointwise).decode()
    return likelihood_from(likelihood.objective, [Part(make, rows_of(table))], settings=[source])


def _holding_unread(likelihood: Likelihood, table: pd.DataFrame, values: Values) -> list[Parameter]:
    """The likelihood's parameters, with any that its density never reads held. None is held if a trial fails."""
    trial = Prediction(_TRIAL_MISS * table["observed"].to_numpy(float))
    values = dict(values) | {p.name: p.value for p in likelihood.parameters}
    with suppress(*SURVIVABLE), np.errstate(all="ignore"):
        before = likelihood.pointwise(values, trial)
        parameters = []
        for p in likelihood.parameters:
            after = likelihood.pointwise({**values, p.name: _NUDGE * p.value}, trial)
            is_read = not np.array_equal(before, after, equal_nan=True)
            parameters.append(p if is_read else held(p))
        return parameters
    return list(likelihood.parameters)


def _check_unweighted(likelihood: Likelihood, table: pd.DataFrame, objective: Objective) -> None:
    """Refuse weights, of rows or of quantities, since a subclass may or may not apply them itself."""
    name = type(likelihood).__name__
    is_used = likelihood.objective.weight > 0
    if np.any(row_weights(table)[is_used] != 1):
        raise CalibrationError(
            f"It cannot be told whether {name} applies the weights. If it does, give the Problem observations"
            " with no error_weight. If not, give the log likelihood as a function, to which they are applied."
        )
    if has_unequal_quantities(objective):
        raise CalibrationError(
            f"It cannot be told whether {name} applies the weights of the quantities. If it does, give the"
            " Problem an objective with no weights. If not, give the log likelihood as a function, to which they are"
            " applied."
        )
