"""The most likely values of an error model's own few parameters.

This runs inside every evaluation of a fit, where scipy's optimisers would cost many times what the model does. Newton's
method needs only a few calls, each for a whole batch of points.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ..parameters import Parameter, Values
from .base import Batched

_STEP = 1e-4
_LONGEST_MOVE = 2.0
_MOST_ITERATIONS = 40
_LENGTHS = np.array([1, 3, 0.4, 0.1, 0.01])[:, None]


def most_likely(
    parameters: Sequence[Parameter], log_likelihood: Callable[[Batched], np.ndarray], guess: Values
) -> dict[str, float]:
    """`log_likelihood` must be defined a little beyond the bounds."""
    values = {p.name: p.value for p in parameters}
    free = [p for p in parameters if p.free]
    if not free:
        return values
    ends = np.array([(p.lower, min(max(guess.get(p.name, p.value), p.lower), p.upper), p.upper) for p in free])
    logs = np.array([p.lower > 0 for p in free])
    lower, here, upper = np.log(ends.T, out=ends.T.copy(), where=logs)

    def totals(points: np.ndarray) -> np.ndarray:
        natural = np.exp(points, out=points.copy(), where=logs)
        batch = {name: np.full(len(points), value) for name, value in values.items()} if len(free) < len(values) else {}
        return log_likelihood(batch | {p.name: column for p, column in zip(free, natural.T, strict=True)})

    for _ in range(_MOST_ITERATIONS):
        total, slope, bend = derivatives(totals(here + _STEP * stencil(len(free))), len(free))
        loose = ~(((here <= lower) & (slope < 0)) | ((here >= upper) & (slope > 0)))
        if not (loose.any() and np.isfinite(bend).all()):
            break
        strengths, directions = np.linalg.eigh(bend[loose][:, loose])
        along = slope[loose] @ directions * _STEP
        move = np.zeros(len(free))
        move[loose] = directions @ (along / np.maximum(np.abs(strengths), np.abs(along) / _LONGEST_MOVE + 1e-12))
        trials = np.clip(here + _LENGTHS * move, lower, upper)
        if slope @ move / _STEP < 1e-8:
            here = trials[0]
            break
        tried = np.fmax(totals(trials), -np.inf)
        if not tried.max() > total:
            break
        here = trials[np.argmax(tried)]
    best = np.clip(np.exp(here, out=here.copy(), where=logs), ends[:, 0], ends[:, 2])
    return values | {p.name: value for p, value in zip(free, best.tolist(), strict=True)}


@cache
def stencil(n_axes: int) -> np.ndarray:
    """The offsets, in steps, at which `derivatives` needs a function."""
    single = np.eye(n_axes)
    first, second = _pairs(n_axes)
    double = single[first] + single[second]
    return np.vstack([np.zeros(n_axes), single, -single, double, -double])


def derivatives(totals: np.ndarray, n_axes: int) -> tuple[float, np.ndarray, np.ndarray]:
    """The value, the gradient and the second derivatives, with a step as the unit."""
    middle = totals[0]
    up, down = totals[1 : 2 * n_axes + 1].reshape(2, -1)
    second_differences = up + down - 2 * middle
    first, second = _pairs(n_axes)
    bend = np.diag(second_differences)
    paired = totals[2 * n_axes + 1 :].reshape(2, -1).sum(axis=0) - 2 * middle
    bend[first, second] = bend[second, first] = (paired - second_differences[first] - second_differences[second]) / 2
    return middle, (up - down) / 2, bend


@cache
def _pairs(n_axes: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(n_axes, 1)
