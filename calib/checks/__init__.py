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
from .verdicts import Check


def checks_of_fit(
    aim: Criterion,
    values: Values,
    prediction: Prediction,
    effects: ParameterEffects | None,
    estimates: pd.DataFrame,
    rng: np.random.Generator,
) -> list[Check]:
    """Of its residuals and its bounds."""
    problem = aim.problem
    checks = fit_checks(problem, aim.with_spreads(values), prediction, effects, rng, by_error=aim.name == "error")
    pressed = pressed_in_fit(problem.space, estimates)
    return checks + bound_checks(problem, pressed) + limit_checks(problem, estimates)


def fit_checks(
    problem: Problem,
    values: Values,
    prediction: Prediction,
    effects: ParameterEffects | None,
    rng: np.random.Generator,
    by_error: bool = False,
) -> list[Check]:
    """Of the residuals. `by_error` says that the values are those of the least error."""
    with np.errstate(all="ignore"):
        each = [replace(found, by_error=by_error) for found in residuals_of(problem, values, prediction, effects, rng)]
        cures = {residuals.quantity: cures_for(problem, residuals.table.index[0], by_error) for residuals in each}
        checks = [*outlier_checks(each, cures), *scatter_checks(each, cures), *pattern_checks(each, cures)]
        # With no residuals, a likelihood of the user's own may take its "prediction" for a logit, say.
        return checks + (naive_checks(problem, prediction) if each or not problem.kind.has_likelihood else [])
