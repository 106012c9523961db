"""What a fit leaves undecided: parameters on a bound, and directions in which the error is flat."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..execution.evaluator import Evaluator
from ..optimisers.jacobian import NARROW_STEP, jacobian, local_slopes, one_sided
from ..problem import Problem
from ..problem.objective import Prediction
from ..problem.parameters import Values

# A share of a parameter's range, on the scale on which it is searched.
ON_BOUND = 0.005
# A direction is undetermined when its standard error is above this share of the range.
WIDEST_DETERMINED = 0.25
DETERMINED_PARAMETER = 0.1  # the same for a single parameter
_NARROW_STEP = 1e-8
_NUDGE = 1e-11
_SMALLEST_LOADING = 0.2


def diagnosis_cost(problem: Problem) -> int:
    return 4 * len(problem.space.names) + 2


def smooth_sensitivities(problem: Problem, values: Values, evaluator: Evaluator) -> np.ndarray:
    """The Jacobian of the residuals over every free parameter."""
    batch, centre = partial(evaluator.map, partial(_misfit, problem)), problem.space.to_unit(values)
    natural = problem.space.natural_of(centre)
    own_scale = np.minimum(10 * np.abs(natural) / problem.space.stretch_at(natural), 1)
    # An optimum often rests on a kink, where differences contradict each other. So they are taken just beside it.
    beside = centre + np.where(centre < 0.5, 1, -1) * NARROW_STEP * own_scale * np.linspace(10, 30, len(centre))
    # A first guess: no step should be a large part of its value, unless that may be as good as 0.
    reach = np.where(own_scale > 1e-5, own_scale, 1.0)
    here = batch(beside[None])[0]
    rounds = min(evaluator.remaining // (2 * len(centre)), 4)
    return local_slopes(batch, beside, here, problem.objective.size(), reach, central=True, rounds=rounds).jacobian


def rough_sensitivities(problem: Problem, values: Values, evaluator: Evaluator) -> np.ndarray:
    """The same for a rough error.

    A wide difference sees through an error's small steps, but their noise hides directions that are exactly flat. So
    those are found with a difference too narrow to cross a step, and then taken out.
    """
    function, centre = partial(_misfit, problem), problem.space.to_unit(values)
    wide = np.nan_to_num(jacobian(function, centre, evaluator))
    inside = np.clip(centre, _NARROW_STEP, 1 - _NARROW_STEP)
    results, steps = one_sided(function, inside, _NARROW_STEP, evaluator)
    up, down = np.nan_to_num((results - evaluator.once(function, inside)) / steps)
    narrow = np.where(np.abs(up) < np.abs(down), up, down).T
    lengths = np.linalg.norm(narrow, axis=0)
    smooth = lengths > 1e-3 * np.linalg.norm(wide, axis=0)
    if not smooth.any():
        return wide
    _, strengths, directions = np.linalg.svd(np.linalg.qr(narrow[:, smooth] / lengths[smooth], mode="r"))
    exact = np.zeros((smooth.sum() - np.sum(strengths > 1e-4), len(centre)))
    exact[:, smooth] = directions[len(directions) - len(exact) :] / lengths[smooth]
    basis = np.linalg.qr(exact.T)[0]
    return wide - wide @ basis @ basis.T


def misfit_of(problem: Problem, prediction: Prediction) -> np.ndarray:
    """The residuals, with NaN in place of each penalty."""
    residuals, missing = problem.objective.outcome(prediction)
    return np.where(missing, np.nan, residuals)


def _misfit(problem: Problem, point: np.ndarray) -> np.ndarray:
    return misfit_of(problem, problem.prediction(problem.space.from_unit(point)))


def chaos_warnings(problem: Problem, values: Values, error: float, evaluator: Evaluator) -> list[str]:
    """At one evaluation: whether a change no bigger than rounding moves the error."""
    nudged = {name: values[name] * (1 - _NUDGE) for name in problem.space.names}
    change = abs(evaluator.once(problem.error, {**values, **nudged}) - error)
    if change <= 1e-6 * error + 1e-9:
        return []
    return [
        f"The model is chaotic at these values: changing them by one part in 10¹¹ moves the error by {change:.1g}. "
        "Another machine will give a slightly different error, and the fit may owe something to luck. "
        "It has no standard errors: sample to see what the data determine, or use bounds that rule this region out."
    ]


class Flatness(NamedTuple):
    directions: np.ndarray  # unit vectors (rows) along which the data hardly constrain the parameters
    table: pd.DataFrame  # the same in words, the flattest first
    standard_errors: np.ndarray | float  # per parameter, as a share of its range, at most 1; NaN if unknown

    @classmethod
    def unknown(cls, n_parameters: int) -> "Flatness":
        return cls(np.empty((0, n_parameters)), pd.DataFrame(columns=["combination"]), np.nan)


def flat_directions(problem: Problem, slopes: np.ndarray, misfit: np.ndarray) -> Flatness:
    names, n_parameters, error = problem.space.names, slopes.shape[1], np.nansum(misfit**2)
    n_observations = np.count_nonzero(~np.isnan(misfit) & (problem.objective.weight > 0))
    _, strengths, directions = np.linalg.svd(np.linalg.qr(slopes, mode="r"))
    strengths = np.pad(strengths, (0, n_parameters - len(strengths)))
    # An exact fit has no noise to measure against, so rounding sets a floor.
    noise = max(np.sqrt(error / max(n_observations - n_parameters, 1)), 1e-5 * strengths[0], 1e-300)
    flat = np.flatnonzero(strengths * WIDEST_DETERMINED < noise)[::-1]
    errors = noise / np.maximum(strengths[flat], 1e-9 * noise)
    # Along an exactly flat direction, even a small part in it leaves a parameter open.
    least = np.where(errors > 1e4, _SMALLEST_LOADING / 20, _SMALLEST_LOADING)
    words = [_in_words(names, direction, floor) for direction, floor in zip(directions[flat], least, strict=True)]
    table = pd.DataFrame({"combination": words, "standard_error_in_ranges": errors})
    # Bounds keep any move within a range or two, however flat the direction.
    reach = np.minimum(noise / np.maximum(strengths, 1e-9 * noise), 2)
    marginal = np.minimum(np.linalg.norm(directions * reach[:, None], axis=0), 1)
    marginal[np.any(np.abs(directions[flat][errors > 1e4]) > _SMALLEST_LOADING / 20, axis=0)] = 1
    return Flatness(directions[flat], table, marginal)


def _in_words(names: Sequence[str], direction: np.ndarray, least: float) -> str:
    order = np.argsort(-np.abs(direction), kind="stable")
    direction = direction / direction[order[0]]
    shown = [i for i in order if abs(direction[i]) >= least]
    if len(shown) == 1:
        return f"{names[shown[0]]} alone"
    return ", ".join(f"{names[i]} {'up' if direction[i] > 0 else 'down'}" for i in shown)


def estimates(problem: Problem, start: Values, values: Values, errors: np.ndarray | float) -> pd.DataFrame:
    """One row per free parameter."""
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
            "standard_error": errors,
            "determined": np.nan if np.isscalar(errors) else errors < DETERMINED_PARAMETER,
        }
    )
