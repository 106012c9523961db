"""Searching a problem's landscape, which fits, samplers, profiles and validation all begin with."""

from typing import NamedTuple

import numpy as np

from .errors import CalibrationError
from .evaluator import Evaluator
from .objective import Prediction
from .optimisers import METHODS
from .optimisers.landscape import Landscape
from .optimisers.search import Found
from .parameters import Values
from .problem import Problem

SMALLEST_BUDGET = 10


class Optimum(NamedTuple):
    values: dict[str, float]
    prediction: Prediction
    searches: list[Found]


def default_budget(landscape: Landscape) -> int:
    return min(max(300 * landscape.n_axes**2, 1000), 100_000)


def checked_landscape(problem: Problem) -> Landscape:
    if problem.observations.empty:
        raise CalibrationError("There are no observations to compare the model with. Add some, or use simulate.")
    if not problem.space.names:
        raise CalibrationError("No parameter is free. Give at least one a lower and an upper bound.")
    return Landscape(problem)


def optimise(
    landscape: Landscape, method: str, start: Values | None, budget: int, evaluator: Evaluator, rng: np.random.Generator
) -> Optimum:
    """Search with `budget` of the evaluator's evaluations."""
    with evaluator.limited_to(budget - 1):
        if landscape.n_axes:
            searches = METHODS[method](landscape, None if start is None else landscape.point_of(start), evaluator, rng)
        else:
            searches = [Found.among(np.empty((1, 0)), evaluator.map(landscape.error, np.empty((1, 0))), settled=True)]
    point = min(searches, key=lambda search: search.error).point
    return Optimum(*evaluator.once(landscape.evaluate, point), searches)
