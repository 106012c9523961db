"""From draws of the prediction to what a survey may find: a forecast, its 90% interval, and the chance of nothing.

Each draw gets errors of its own, given what the observations in use say of those that they share. A draw is lost to a
row if it has no prediction there, or a number that is next to none, and the share of such draws is the row's
`chance_lost`. The forecast is of the other draws, as a mean size is of those that live. The interval of a number
reaches down to none.
"""

from typing import NamedTuple

import numpy as np

from ..execution.model_tables import column_quantiles
from ..problem import Problem
from ..problem.objective import Prediction
from ..problem.sets import Sets, count_sets, some_sets

_INTERVAL = (0.05, 0.95)
_MIDDLE = (1 / 3, 0.5, 2 / 3)
_NEXT_TO_NONE = 1e-6  # of a number
_HIGH = 0.99  # a quantile of the draws
_SETS_AT_ONCE = 200  # which keeps the memory small where there are many rows


class Outcomes(NamedTuple):
    """Each array has the wanted rows along its last axis, and NaN for one that no draw predicts."""

    middle: np.ndarray  # the lower third, the median and the upper third of the typical observation
    interval: np.ndarray  # the 5% and 95% points of a new observation
    chance_lost: np.ndarray


def outcomes_of(
    problem: Problem, sets: Sets, predictions: np.ndarray, rows: np.ndarray, rng: np.random.Generator
) -> Outcomes:
    """For these rows, from `predictions` of all the rows at each of the `sets`."""
    likelihood = problem.likelihood
    typical = []
    noisy = []
    with np.errstate(all="ignore"):
        for first in range(0, count_sets(sets), _SETS_AT_ONCE):
            batch = slice(first, first + _SETS_AT_ONCE)
            some = some_sets(sets, batch)
            predicted = Prediction(predictions[batch])
            typical.append(likelihood.expected(some, predicted)[:, rows])
            simulated = likelihood.noisy_of_each(some, predicted, rng)
            noisy.append(likelihood.given_the_rest(some, simulated)[:, rows])
    # The observation itself must have no say in which draws make its forecast.
    has_collapsed = _is_next_to_none(problem, predictions, _if_all_goes_well(problem, predictions))
    typical_if_alive = np.where(has_collapsed[:, rows], np.nan, np.vstack(typical))
    # An error in log(number + 1) can take a number of 0 to a little below that.
    floor = np.where(problem.objective.is_log[rows], 0, -np.inf)
    return Outcomes(
        middle=np.maximum(_quantiles(typical_if_alive, _MIDDLE), floor),
        interval=np.maximum(_quantiles(np.vstack(noisy), _INTERVAL), floor),
        chance_lost=(has_collapsed | is_lost(problem, predictions))[:, rows].mean(axis=0),
    )


def is_lost(problem: Problem, predicted: np.ndarray) -> np.ndarray:
    """Whether each row has no prediction, or a number that is next to none of what was seen. It takes a batch too."""
    observed = problem.observations["observed"].to_numpy(float)
    return ~np.isfinite(predicted) | _is_next_to_none(problem, predicted, observed)


def _if_all_goes_well(problem: Problem, predictions: np.ndarray) -> np.ndarray:
    """For each row, a high draw, but no more than is usual in the rows in use. Else wide doubt would pass for loss."""
    table = problem.observations
    in_use = table["observed"].where(problem.objective.weight > 0)
    usual = in_use.groupby(table["quantity"]).transform("median").to_numpy(float)
    return np.fmin(_quantiles(predictions, (_HIGH,))[0], usual)


def _is_next_to_none(problem: Problem, predicted: np.ndarray, usual: np.ndarray) -> np.ndarray:
    return problem.objective.is_log & (predicted < _NEXT_TO_NONE * usual)


def _quantiles(draws: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
    """(share, row), of the draws that are finite."""
    return column_quantiles(np.where(np.isfinite(draws), draws, np.nan), list(shares))
