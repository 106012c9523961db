"""A fit that is worse than having no model. The naive forecast of a row is the mean of the others like it.

Either of two tests can show that. One goes by the ranks of the differences between the two squared misses, and sees a
model that is worse in most rows. The other sees one that is far worse in some. If the model's n squared misses sum to
R times the naive forecast's, the likelihood ratio of the two is R^(-n/2). By Markov's inequality, that is also the most
that the chance of so small a ratio can be for a right model, however little signal it has.
"""

import numpy as np
import pandas as pd

from ..errors import in_words
from ..hold_out.rules import mean_of_alike
from ..hold_out.scores import chance_of_excess, log_misses
from ..problem import Problem
from ..problem.objective import Prediction
from ..problem.observations import measurements_of
from .verdicts import Check, verdict_of

_FALSE_ALARMS = 0.02  # the chance of doubting a model that is no worse, shared among the quantities
_FEWEST_MEASUREMENTS = 6
_NO_MISS = 1e-20  # a squared miss that is only rounding
# The model's squared misses over the naive forecast's, for a doubt and for a failure.
_WORSE = 1.1
_FAR_WORSE = 1.5
_WELL_ABOVE = 1.3  # for a doubt by the likelihood ratio, which takes rows as independent and so needs a margin


def naive_checks(problem: Problem, prediction: Prediction) -> list[Check]:
    """A check for each quantity. Its value is the model's squared misses over those of the naive forecast."""
    checks = []
    for index, squares in _squared_misses(problem, prediction).groupby(level=0):
        of_model, of_naive = squares.to_numpy().T
        if len(squares) < _FEWEST_MEASUREMENTS or of_naive.sum() <= _NO_MISS * len(squares):
            continue
        quantity = str(problem.objective.quantities[index])
        checks.append(_naive_check(problem, quantity, of_model, of_naive))
    return checks


def _squared_misses(problem: Problem, prediction: Prediction) -> pd.DataFrame:
    """By quantity and measurement: the weighted squared miss of the model, and that of the naive forecast."""
    objective = problem.objective
    has_weight = objective.weight > 0
    naive = mean_of_alike(problem, problem.structure.alike, has_weight, without_itself=True)
    forecasts = [prediction.values, naive]
    misses = np.array([objective.misfit(Prediction(forecast)) for forecast in forecasts])
    is_input = np.asarray(problem.structure.inputs)
    is_used = has_weight & np.isfinite(misses).all(axis=0) & ~is_input

    # A relative error is mild on predictions that are far too low, so the logarithm of the ratio takes its place
    # in each quantity whose rows all allow that.
    log_ratios = log_misses(objective.compared(np.array(forecasts)), objective.observed)
    is_relative = objective.scale == np.abs(objective.observed)
    allows_logs = is_relative & np.isfinite(log_ratios).all(axis=0)
    n_obstacles = np.bincount(objective.quantity, is_used & ~allows_logs)
    misses = np.where(n_obstacles[objective.quantity] == 0, log_ratios, misses)

    squares = objective.weight * misses**2
    measurements = measurements_of(problem.observations)
    keys = [objective.quantity[is_used], measurements[is_used]]
    return pd.DataFrame(squares.T[is_used]).groupby(keys).mean()


def _naive_check(problem: Problem, quantity: str, of_model: np.ndarray, of_naive: np.ndarray) -> Check:
    """From the two squared misses of each measurement of one quantity."""
    ratio = of_model.sum() / of_naive.sum()
    n_quantities = len(problem.objective.quantities)
    level = _FALSE_ALARMS / n_quantities
    is_mostly_worse = ratio > _WORSE and chance_of_excess(of_model - of_naive) < level
    is_worse_in_all = ratio > _WELL_ABOVE and ratio ** (-len(of_model) / 2) < level
    is_worse = is_mostly_worse or is_worse_in_all
    if is_worse:
        comparison = "worse than"
    elif ratio < 1:
        comparison = "better than"
    else:
        comparison = "not clearly worse than"

    columns = [name.replace("_", " ") for name in problem.structure.alike]
    rule = f"their mean for each {in_words(columns)}" if columns else "their mean"
    finding = (
        f"The model fits the observations of {quantity.replace('_', ' ')} {comparison} {rule} does:"
        f" its squared misses are {ratio:.2g} times as large."
    )
    advice = "Check the units and the inputs, and free more parameters or widen their bounds."
    verdict = verdict_of(is_worse, fails=is_mostly_worse and ratio > _FAR_WORSE)
    return Check("naive", quantity, ratio, verdict, finding, advice)
