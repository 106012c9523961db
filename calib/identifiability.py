"""What a fit leaves undecided: rival optima, parameters on a bound, and directions in which the error is flat."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from .evaluator import Evaluator
from .optimisers.landscape import Landscape
from .optimisers.search import Found
from .parameters import Values
from .problem import Problem

# All three are shares of a parameter's range, on the scale on which it is searched.
ON_BOUND = 0.005
SAME_OPTIMUM = 0.1
DIFFERENCE_STEP = 0.002
# A direction is undetermined when its standard error is above this share of the range.
WIDEST_DETERMINED = 0.25
_NUDGE = 1e-11
_RIVAL_ERROR_RATIO = 1.25
_SMALLEST_LOADING = 0.2


def jacobian(function: Callable[[np.ndarray], np.ndarray], centre: np.ndarray, evaluator: Evaluator) -> np.ndarray:
    """Central differences on the unit cube, at two evaluations per axis."""
    moves = DIFFERENCE_STEP * np.eye(len(centre))
    above, below = np.minimum(centre + moves, 1), np.maximum(centre - moves, 0)
    results = evaluator.map(function, np.vstack([above, below]))
    return (results[: len(centre)] - results[len(centre) :]).T / np.diag(above - below)


def sensitivities(problem: Problem, values: Values, evaluator: Evaluator) -> np.ndarray:
    """The Jacobian of the residuals over every free parameter."""
    return jacobian(partial(_residuals, problem), problem.space.to_unit(values), evaluator)


def _residuals(problem: Problem, point: np.ndarray) -> np.ndarray:
    return problem.objective.residuals(problem.prediction(problem.space.from_unit(point)))


def chaos_warnings(problem: Problem, values: Values, error: float, evaluator: Evaluator) -> list[str]:
    """At one evaluation: whether a change no bigger than rounding moves the error."""
    nudged = {name: values[name] * (1 - _NUDGE) for name in problem.space.names}
    change = abs(evaluator.once(problem.error, {**values, **nudged}) - error)
    if change <= 1e-6 * error + 1e-9:
        return []
    return [
        f"The model is chaotic at these values: changing them by one part in 10¹¹ moves the error by {change:.1g}. "
        "Another machine will give a slightly different error, and the fit may owe something to luck. "
        "Consider bounds that rule this region out."
    ]


def flat_directions(names: Sequence[str], slopes: np.ndarray, error: float) -> tuple[np.ndarray, pd.DataFrame]:
    """Unit vectors (rows) along which the data hardly constrain the parameters, and a table that names them."""
    n_observations, n_parameters = slopes.shape
    _, strengths, directions = np.linalg.svd(np.linalg.qr(slopes, mode="r"))
    strengths = np.pad(strengths, (0, n_parameters - len(strengths)))
    # An exact fit has no noise to measure against, so rounding sets a floor.
    noise = max(np.sqrt(error / max(n_observations - n_parameters, 1)), 1e-5 * strengths[0], 1e-300)
    flat = np.flatnonzero(strengths * WIDEST_DETERMINED < noise)[::-1]
    rows = [(_in_words(names, directions[i]), noise / max(strengths[i], 1e-9 * noise)) for i in flat]
    return directions[flat], pd.DataFrame(rows, columns=["combination", "standard_error_in_ranges"])


def _in_words(names: Sequence[str], direction: np.ndarray) -> str:
    order = np.argsort(-np.abs(direction), kind="stable")
    direction = direction / direction[order[0]]
    shown = [i for i in order if abs(direction[i]) >= _SMALLEST_LOADING]
    if len(shown) == 1:
        return f"{names[shown[0]]} alone"
    return ", ".join(f"{names[i]} {'up' if direction[i] > 0 else 'down'}" for i in shown)


def distinct_optima(landscape: Landscape, found: Sequence[Found], flat: np.ndarray) -> pd.DataFrame:
    """Where searches ended with an error near the best, merging ends that are close or differ only along `flat`."""
    names = landscape.space.names
    flat = flat[:, [landscape.problem.space.names.index(name) for name in names]]
    ends = sorted(found, key=lambda search: search.error)
    optima: list[list[Found]] = [[ends[0]]]
    for end in ends[1:]:
        if not end.settled or end.error > _RIVAL_ERROR_RATIO * ends[0].error + 1e-9:
            continue
        for group in optima:
            gap = end.point - group[0].point
            if np.abs(gap - flat.T @ (flat @ gap)).max() < SAME_OPTIMUM:
                group.append(end)
                break
        else:
            optima.append([end])
    rows = [(group[0].error, len(group), *landscape.space.natural_of(group[0].point)) for group in optima]
    return pd.DataFrame(rows, columns=["fit_error", "searches", *names])


def estimates(problem: Problem, start: Values, values: Values, flat: np.ndarray | None) -> pd.DataFrame:
    """One row per free parameter. It is `determined` if it takes little part in any flat direction."""
    space, unit = problem.space, problem.space.to_unit(values)
    return pd.DataFrame(
        {
            "name": space.names,
            "start": [start.get(name, np.nan) for name in space.names],
            "value": [values[name] for name in space.names],
            "lower": space.lower,
            "upper": space.upper,
            "log": [parameter.log for parameter in space.free],
            "on_bound": np.select([unit < ON_BOUND, unit > 1 - ON_BOUND], ["lower", "upper"], "no"),
            "determined": np.nan if flat is None else np.linalg.norm(flat, axis=0) < _SMALLEST_LOADING,
        }
    )
