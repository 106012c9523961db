"""The share of an output's variance that some inputs explain, by regression on draws of both (Strong et al. 2014).

For an output y and inputs x,

    share = var(E[y | x]) / var(y) = 1 - E[(y - E[y | x])²] / var(y)

E[y | x] is estimated by least squares on several bases: straight lines, smooth curves, and curves with interactions.
Cross-validation chooses among them. The share's interval comes from the method of batch means.

Neighbouring draws of a chain are alike, so each fold and each batch is a run of consecutive draws.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

_FOLDS = 10
_BATCHES = 30
_T_QUANTILE = 2.045  # the 97.5% point of Student's t, with one degree of freedom fewer than there are batches
FEWEST_DRAWS = 2 * _BATCHES

_DRAWS_PER_TERM = 8  # a basis with more terms than this allows is not tried
_MOST_COMPONENTS = 24  # principal components that stand in for many inputs
_MOST_PAIRED = 8  # inputs that get a term for each pair
_COSINES_PER_INPUT = (3, 8)  # in the smoother and the more flexible curves
_RIDGE = 1e-9  # keeps the normal equations solvable where terms are collinear
_ROUNDING = 1e-10  # a standard deviation below this share of a column's size is only rounding


class Shares(NamedTuple):
    """How much of each output's variance is explained. Both are NaN for an output that exists in too few draws."""

    share: np.ndarray
    margin: np.ndarray  # half the width of the share's 95% interval


def explained(outputs: np.ndarray, inputs: np.ndarray) -> Shares:
    """The shares of `outputs`, shaped (output, draw), that `inputs`, shaped (draw, replicate, input), explain."""
    shares = np.full(len(outputs), np.nan)
    margins = np.full(len(outputs), np.nan)
    # Outputs that exist in the same draws can share their regressions.
    patterns, pattern_of_output = np.unique(np.isfinite(outputs), axis=0, return_inverse=True)
    for pattern, exists in enumerate(patterns):
        if exists.sum() < FEWEST_DRAWS:
            continue
        has_pattern = pattern_of_output.ravel() == pattern
        complete = outputs[has_pattern][:, exists]
        shares[has_pattern], margins[has_pattern] = _shares_of_complete(complete.T, inputs[exists])
    return Shares(shares, margins)


def _shares_of_complete(outputs: np.ndarray, inputs: np.ndarray) -> Shares:
    """The shares of `outputs` that are shaped (draw, output), and exist in every draw."""
    y = _standardised(outputs)
    squares = _squares_of_best_basis(y, inputs)
    unexplained = squares.mean(axis=0)
    shares = np.where(y.any(axis=0), np.clip(1 - unexplained, 0, 1), 0.0)

    # The unexplained share is a ratio of two means. This is each draw's part in its error, to first order.
    influence = squares - unexplained * y**2
    batch_means = [batch.mean(axis=0) for batch in np.array_split(influence, _BATCHES)]
    margins = _T_QUANTILE * np.std(batch_means, axis=0, ddof=1) / np.sqrt(_BATCHES)
    return Shares(shares, margins)


def _squares_of_best_basis(y: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """Squared residuals, as (draw, output), from whichever basis cross-validates best for each output."""
    n_draws, n_replicates = inputs.shape[:2]
    x = _standardised(inputs.reshape(n_draws * n_replicates, -1))
    x = x[:, x.any(axis=0)]
    repeated_y = y.repeat(n_replicates, axis=0)
    fold_of_draw = np.arange(n_draws) * _FOLDS // n_draws
    fold_of_row = fold_of_draw.repeat(n_replicates)

    def mean_of_replicates(squares: np.ndarray) -> np.ndarray:
        return squares.reshape(n_draws, n_replicates, -1).mean(axis=1)

    best_squares = y**2
    least_error = np.full(y.shape[1], np.inf)
    for basis in _bases(x, most_terms=n_draws // _DRAWS_PER_TERM):
        in_sample, held_out = _squared_residuals(basis, repeated_y, fold_of_row)
        in_sample = mean_of_replicates(in_sample)
        held_out = mean_of_replicates(held_out)
        error = held_out.mean(axis=0)
        # A fit flatters by as much as cross-validation is harsh, so their mean is fair.
        best_squares = np.where(error < least_error, (in_sample + held_out) / 2, best_squares)
        least_error = np.minimum(error, least_error)
    return best_squares


def _standardised(columns: np.ndarray) -> np.ndarray:
    """Each column with mean 0 and standard deviation 1. Missing values become 0, and so does a constant column."""
    known = np.ma.masked_invalid(columns)
    centred = (known - known.mean(axis=0)).filled(0)
    sd = centred.std(axis=0)
    size = np.abs(known).max(axis=0).filled(0)
    varies = sd > _ROUNDING * size
    return centred / np.where(varies, sd, np.inf)


def _bases(x: np.ndarray, most_terms: int) -> Iterator[np.ndarray]:
    """Design matrices for regressions on `x`: straight lines, then smooth curves without and with interactions."""
    n_components = min(_MOST_COMPONENTS, most_terms)
    if x.shape[1] > max(n_components, most_terms // 2):
        principal_components = np.linalg.svd(x, full_matrices=False).U
        x = _standardised(principal_components[:, :n_components])
    lines = np.column_stack([np.ones(len(x)), x])
    yield lines

    interactions = []
    if x.shape[1] <= _MOST_PAIRED:
        interactions = [first * second for first, second in combinations(x.T, 2)]
    ranks = x.argsort(axis=0).argsort(axis=0)
    quantiles = (ranks + 0.5) / len(x)
    for n_cosines in _COSINES_PER_INPUT:
        cosines = [np.cos(np.pi * order * quantiles) for order in range(1, n_cosines + 1)]
        curves = np.column_stack([lines, x**2, *cosines])
        if 1 < curves.shape[1] <= most_terms:
            yield curves
        if interactions and curves.shape[1] + len(interactions) <= most_terms:
            yield np.column_stack([curves, *interactions])


def _squared_residuals(basis: np.ndarray, y: np.ndarray, fold_of_row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's squared residual from the fit to all the rows, and from the fit that leaves out its fold."""
    gram = basis.T @ basis
    gram += _RIDGE * len(basis) * np.eye(len(gram))
    moments = basis.T @ y
    in_sample = y - basis @ np.linalg.solve(gram, moments)

    held_out = np.empty(y.shape)
    for fold in range(_FOLDS):
        in_fold = fold_of_row == fold
        fold_basis = basis[in_fold]
        fold_y = y[in_fold]
        # Taking a fold's part off the normal equations is quicker than forming them again.
        gram_of_rest = gram - fold_basis.T @ fold_basis
        moments_of_rest = moments - fold_basis.T @ fold_y
        held_out[in_fold] = fold_y - fold_basis @ np.linalg.solve(gram_of_rest, moments_of_rest)
    return in_sample**2, held_out**2
