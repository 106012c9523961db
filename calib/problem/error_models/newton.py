"""The most likely values of an error model's own few parameters, by Newton's method within bounds.

With the gradient g and the Hessian H = V Λ V' of the log likelihood, both by finite differences, a move is

    V |Λ|⁻¹ V' g

which goes uphill even where H is not negative definite. Its part along each eigenvector is capped, several multiples
of it are tried, and the best is taken. A parameter whose lower bound is above 0 moves in logarithms, and a serial
correlation in those of its memory, -1 / log ρ, since it may lie very near to 0 or to 1. One that the gradient presses
against a bound stays there.

This runs inside every evaluation of a fit, where scipy's optimisers would cost many times what the model does. Newton's
method needs only a few calls, each for a whole batch of points.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..parameters import Parameter, Values
from .base import Batched

_STEP = 1e-4  # of the finite differences
_LONGEST_MOVE = 2.0  # along any eigenvector
_LEAST_CURVATURE = 1e-12  # stands in for 0, which cannot divide
_NEGLIGIBLE_GAIN = 1e-8  # in the log likelihood
_MOST_ITERATIONS = 40
_MULTIPLES = np.array([1, 3, 0.4, 0.1, 0.01])[:, None]  # of a move, that are tried. The move itself comes first


class Derivatives(NamedTuple):
    """A function at one point, with the step of the differences as the unit of length."""

    value: float
    gradient: np.ndarray
    hessian: np.ndarray


def most_likely(
    parameters: Sequence[Parameter], log_likelihood: Callable[[Batched], np.ndarray], guess: Values
) -> dict[str, float]:
    """The values that maximise `log_likelihood`, which takes a batch and must be defined a little beyond the bounds.

    Each free parameter starts from its `guess`, or else from its value.
    """
    values = {p.name: p.value for p in parameters}
    free = [p for p in parameters if p.free]
    if not free:
        return values
    held_values = values if len(free) < len(values) else {}
    is_log = np.array([p.lower > 0 for p in free])
    by_memory = np.flatnonzero([p.role == "errors" and p.lower > 0 and p.upper < 1 for p in free])

    def natural_of(points: np.ndarray) -> np.ndarray:
        natural = np.exp(points, out=points.copy(), where=is_log)
        if len(by_memory):
            natural[..., by_memory] = np.exp(-1 / natural[..., by_memory])
        return natural

    def at_points(points: np.ndarray) -> np.ndarray:
        natural = natural_of(points)
        batch = {name: np.full(len(points), value) for name, value in held_values.items()}
        for parameter, column in zip(free, natural.T, strict=True):
            batch[parameter.name] = column
        return log_likelihood(batch)

    # Its rows are the lower bounds, the start and the upper bounds.
    table = np.array([(p.lower, _start_of(p, guess), p.upper) for p in free], dtype=float).T
    scaled = table.copy()
    scaled[:, by_memory] = -1 / np.log(table[:, by_memory])
    lower, start, upper = np.log(scaled, out=scaled, where=is_log)
    best = natural_of(_climb(at_points, start, lower, upper))
    best = np.clip(best, table[0], table[2])  # rounding in exp could step just outside a bound
    return values | {p.name: value for p, value in zip(free, best.tolist(), strict=True)}


def _start_of(parameter: Parameter, guess: Values) -> float:
    """Its guess, or else its value, moved within its bounds."""
    value = guess.get(parameter.name, parameter.value)
    return min(max(value, parameter.lower), parameter.upper)


def _climb(
    function: Callable[[np.ndarray], np.ndarray], here: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """The point within the bounds at which Newton's method stops gaining. `function` takes rows of points."""
    n_axes = len(here)
    for _ in range(_MOST_ITERATIONS):
        around = function(here + _STEP * stencil(n_axes))
        height, gradient, hessian = derivatives(around, n_axes)
        is_pressed_down = (here <= lower) & (gradient < 0)
        is_pressed_up = (here >= upper) & (gradient > 0)
        may_move = ~(is_pressed_down | is_pressed_up)
        if not may_move.any() or not np.isfinite(hessian).all():
            return here

        move = np.zeros(n_axes)
        move[may_move] = _newton_move(gradient[may_move], hessian[may_move][:, may_move])
        trials = np.clip(here + _MULTIPLES * move, lower, upper)
        expected_gain = gradient @ move / _STEP
        if expected_gain < _NEGLIGIBLE_GAIN:
            return trials[0]
        heights = np.fmax(function(trials), -np.inf)  # NaN becomes -inf
        if not heights.max() > height:
            return here
        here = trials[np.argmax(heights)]
    return here


def _newton_move(gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    """The move uphill, in the axes' own units, from derivatives that have `_STEP` as their unit."""
    eigenvalues, eigenvectors = np.linalg.eigh(hessian)
    slopes = gradient @ eigenvectors * _STEP
    curvature_of_longest_move = np.abs(slopes) / _LONGEST_MOVE + _LEAST_CURVATURE
    curvatures = np.maximum(np.abs(eigenvalues), curvature_of_longest_move)
    return eigenvectors @ (slopes / curvatures)


@cache
def stencil(n_axes: int) -> np.ndarray:
    """The offsets, in steps, at which `derivatives` needs a function.

    They are the centre, a step up each axis, a step down each, a step up each pair of axes, and a step down each pair.
    """
    single = np.eye(n_axes)
    first, second = _pairs(n_axes)
    double = single[first] + single[second]
    return np.vstack([np.zeros(n_axes), single, -single, double, -double])


def derivatives(totals: np.ndarray, n_axes: int) -> Derivatives:
    """The value, the gradient and the Hessian by central differences, from a function's values at the `stencil`."""
    centre = totals[0]
    start_of_pairs = 2 * n_axes + 1
    up, down = totals[1:start_of_pairs].reshape(2, -1)
    pair_up, pair_down = totals[start_of_pairs:].reshape(2, -1)
    along_axes = up + down - 2 * centre
    along_pairs = pair_up + pair_down - 2 * centre

    # Along the diagonal of the axes i and j, the second difference is H[i, i] + H[j, j] + 2 H[i, j].
    first, second = _pairs(n_axes)
    mixed = (along_pairs - along_axes[first] - along_axes[second]) / 2
    hessian = np.diag(along_axes)
    hessian[first, second] = mixed
    hessian[second, first] = mixed
    return Derivatives(centre, (up - down) / 2, hessian)


@cache
def _pairs(n_axes: int) -> tuple[np.ndarray, ...]:
    """The first and the second axis of every pair."""
    return np.triu_indices(n_axes, 1)
