"""Checks of the model that need no further run of it. Every fit, profile and posterior makes them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..problem import Problem
from ..problem.criteria import Criterion
from ..problem.objective import Prediction
from ..problem.parameters import Values
from .advice import cures_for
from .bounds import bound_checks, limit_checks, pressed_in_fit
from .naive import naive_checks
from .patterns import pattern_checks
from .residuals import ParameterEffects, residuals_of
from .scatter import outlier_checks, scatter_checks
from .unequal_scatter import groupings_of, unequal_scatter_checks
from .verdicts import Check


def checks_of_fit(
    criterion: Criterion,
    values: Values,
    prediction: Prediction,
    effects: ParameterEffects | None,
    estimates: pd.DataFrame,
    rng: np.random.Generator,
) -> list[Check]:
    """The checks of a fit's residuals, and then those of its `estimates` against their bounds."""
    problem = criterion.problem
    by_error = criterion.name in ("error", "symmetric-bounded")
    checks = fit_checks(problem, criterion.with_spreads(values), prediction, effects, rng, by_error)
    checks += bound_checks(problem, pressed_in_fit(problem.space, estimates))
    checks += limit_checks(problem, estimates)
    return checks


def fit_checks(
    problem: Problem,
    values: Values,
    prediction: Prediction,
    effects: ParameterEffects | None,
    rng: np.random.Generator,
    by_error: bool = False,
) -> list[Check]:
    """The checks of how a prediction fits the observations. `by_error` says that it is that of the least error."""
    with np.errstate(all="ignore"):
        by_quantity = []
        cures = {}
        for residuals in residuals_of(problem, values, prediction, effects, rng):
            by_quantity.append(replace(residuals, by_error=by_error))
            first_row = residuals.table.index[0]
            cures[residuals.quantity] = cures_for(problem, first_row, by_error)

        groupings = groupings_of(by_quantity)
        checks = outlier_checks(by_quantity, groupings, cures)
        checks += scatter_checks(by_quantity, cures)
        checks += unequal_scatter_checks(by_quantity, groupings, cures)
        checks += pattern_checks(by_quantity, cures)
        # With no residuals, a likelihood of the user's own may take its "prediction" for a logit, say.
        if by_quantity or not problem.kind.has_likelihood:
            checks += naive_checks(problem, prediction)
        return checks
