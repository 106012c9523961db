"""Checks of the model that need no further run of it. Every fit, profile and posterior makes them."""

import numpy as np
import pandas as pd

from ..problem import Problem
from ..problem.criteria import Criterion
from ..problem.objective import Prediction
from ..problem.parameters import Values
from .bounds import bound_checks, pressed_in_fit
from .naive import naive_checks
from .patterns import pattern_checks
from .residuals import Slack, residuals_of
from .scatter import outlier_checks, scatter_checks
from .verdicts import Check


def checks_of_fit(
    aim: Criterion,
    values: Values,
    prediction: Prediction,
    slack: Slack | None,
    estimates: pd.DataFrame,
    rng: np.random.Generator,
) -> list[Check]:
    """Of its residuals and its bounds."""
    problem = aim.problem
    of_residuals = fit_checks(problem, aim.with_spreads(values), prediction, slack, rng)
    return of_residuals + bound_checks(pressed_in_fit(problem.space, estimates))


def fit_checks(
    problem: Problem, values: Values, prediction: Prediction, slack: Slack | None, rng: np.random.Generator
) -> list[Check]:
    with np.errstate(all="ignore"):
        each = residuals_of(problem, values, prediction, slack, rng)
        of_residuals = [*outlier_checks(each), *scatter_checks(each), *pattern_checks(each, problem.structure.remedies)]
        # With no residuals, a likelihood of the user's own may take its "prediction" for a logit, say.
        return of_residuals + (naive_checks(problem, prediction) if each or problem.stochastic else [])
