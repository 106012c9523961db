"""Samplers need finite ranges. The ends that a user did not give move out, so that they cut no posterior."""

import numpy as np
import pandas as pd

from ..errors import CalibrationError, in_words
from ..optimisers.open_ends import MARGIN
from ..problem import Problem
from ..problem.criteria import Criterion
from ..problem.objective import Prediction
from ..problem.open_ends import reaching
from ..problem.parameters import ParameterSpace, Values
from .target import Target

_TOUCHING = 0.05  # an interval that comes within this share of the range from an end has reached it


def with_room_at(target: Target, aim: Criterion, values: Values, prediction: Prediction) -> Target:
    """The target with room around the spreads that the criterion `aim` finds for this fit."""
    with np.errstate(all="ignore"):
        spreads = aim.spreads(values, prediction)
        return Target(target.problem.with_room_for(spreads))


def with_room_for_draws(target: Target, draws: pd.DataFrame) -> Target:
    """The target with room for all the draws of an earlier posterior, so as to go on from them."""
    space = target.problem.space
    widened = []
    for parameter in space.free:
        if parameter.name in draws:
            widened.append(reaching(parameter, draws[parameter.name], MARGIN))
    problem = target.problem.changed(space=space.replacing(widened))
    problem = problem.with_room_for(draws.median().to_dict())
    for extremes in (draws.min(), draws.max()):
        problem = problem.with_room_for(_spreads_out_of_range(problem, extremes))
    return Target(problem)


def _spreads_out_of_range(problem: Problem, values: pd.Series) -> dict[str, float]:
    """Those of the `values` that are of the likelihood's parameters, and lie outside their ranges."""
    outside = {}
    for spread in problem.likelihood.parameters:
        if spread.name in values and not spread.lower <= values[spread.name] <= spread.upper:
            outside[spread.name] = values[spread.name]
    return outside


def with_longer_tails(target: Target) -> Target:
    """The target with every open end moved out. A sampler that draws in quantiles of the priors loses nothing by it."""
    space = target.problem.space
    widened = [reaching(parameter, [parameter.lower, parameter.upper], MARGIN) for parameter in space.free]
    return Target(target.problem.changed(space=space.replacing(widened)))


def check_uncut(space: ParameterSpace, natural: np.ndarray) -> None:
    """Refuses draws, shaped (draw, axis), that have reached an end of a prior that was given no bounds."""
    intervals = np.nanquantile(natural, [0.025, 0.975], axis=0).T
    cut = []
    for parameter, interval in zip(space.free, intervals, strict=True):
        needs_more_room = reaching(parameter, interval, _TOUCHING) != parameter
        if needs_more_room:
            cut.append(parameter.name)
    if cut:
        raise CalibrationError(
            f"The data pull {in_words(cut)} further into the tail of its prior than this method can follow, so the two"
            " contradict each other. Check their units, and give it a wider prior."
        )
