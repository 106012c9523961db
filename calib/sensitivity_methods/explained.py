"""The share of an output's variance that some other numbers explain, by regression on draws of both."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

_FOLDS = 10
_BATCHES = 30
_DRAWS_PER_TERM = 8
_MOST_COMPONENTS = 24
_MOST_PAIRED = 8
FEWEST_DRAWS = 2 * _BATCHES


def explained(outputs: np.ndarray, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of (output, draw), from (draw, replicate, input): the share, and half the width of its 95% interval.

    Neighbouring draws of a chain are alike, so folds and batches are runs of them.
    """
    shares, margins = np.full((2, len(outputs)), np.nan)
    patterns, which = np.unique(np.isfinite(outputs), axis=0, return_inverse=True)
    for index, known in enumerate(patterns):
        if known.sum() >= FEWEST_DRAWS:
            is_alike = which.ravel() == index
            shares[is_alike], margins[is_alike] = _explained(outputs[is_alike][:, known].T, inputs[known])
    return shares, margins


def _explained(outputs: np.ndarray, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count, replicates = inputs.shape[:2]
    y = _standardised(outputs)
    x = _standardised(inputs.reshape(count * replicates, -1))
    folds = (np.arange(count) * _FOLDS // count).repeat(replicates)
    best = y**2
    least = np.full(y.shape[1], np.inf)
    for basis in _bases(x[:, x.any(axis=0)], count // _DRAWS_PER_TERM):
        fitted, left_out = (
            squares.reshape(count, replicates, -1).mean(axis=1)
            for squares in _squares(basis, y.repeat(replicates, axis=0), folds)
        )
        # A fit flatters by as much as cross-validation is harsh, so their mean is fair.
        is_better = left_out.mean(axis=0) < least
        best = np.where(is_better, (fitted + left_out) / 2, best)
        least = np.minimum(left_out.mean(axis=0), least)
    unexplained = best.mean(axis=0)
    batches = [batch.mean(axis=0) for batch in np.array_split(best - unexplained * y**2, _BATCHES)]
    margins = 2.045 * np.std(batches, axis=0, ddof=1) / np.sqrt(_BATCHES)
    return np.clip(1 - unexplained, 0, 1) * y.any(axis=0), margins


def _standardised(columns: np.ndarray) -> np.ndarray:
    """What is missing stands at the mean, and a column that only rounding moves is 0."""
    known = np.ma.masked_invalid(columns)
    centred = (known - known.mean(axis=0)).filled(0)
    spread = centred.std(axis=0)
    return centred / np.where(spread > 1e-10 * np.abs(known).max(axis=0).filled(0), spread, np.inf)


def _bases(x: np.ndarray, room: int) -> Iterator[np.ndarray]:
    """Straight lines; smooth curves; and those with interactions."""
    most = min(_MOST_COMPONENTS, room)
    if x.shape[1] > most and x.shape[1] > room // 2:
        x = _standardised(np.linalg.svd(x, full_matrices=False)[0][:, :most])
    yield (line := np.column_stack([np.ones(len(x)), x]))
    ranks = (x.argsort(axis=0).argsort(axis=0) + 0.5) / len(x)
    pairs = list(combinations(x.T, 2)) if x.shape[1] <= _MOST_PAIRED else []
    for waves in (3, 8):
        curves = np.column_stack([line, x**2, *(np.cos(np.pi * order * ranks) for order in range(1, waves + 1))])
        both = [np.column_stack([curves, *(first * second for first, second in pairs)])] if pairs else []
        yield from (basis for basis in (curves, *both) if 1 < basis.shape[1] <= room)


def _squares(basis: np.ndarray, y: np.ndarray, folds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the residuals: from the fit to all rows, and from that without each row's fold."""
    gram = basis.T @ basis
    moments = basis.T @ y
    left_out = np.empty(y.shape)
    gram += 1e-9 * len(basis) * np.eye(len(gram))
    for fold in range(_FOLDS):
        left_out_basis = basis[folds == fold]
        seen = y[folds == fold]
        left_out[folds == fold] = seen - left_out_basis @ np.linalg.solve(
            gram - left_out_basis.T @ left_out_basis, moments - left_out_basis.T @ seen
        )
    return (y - basis @ np.linalg.solve(gram, moments)) ** 2, left_out**2
