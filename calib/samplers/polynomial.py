"""The quicker of an emulator's two regressions. With z its inputs, each output is a polynomial:

    y = Σ cⱼ tⱼ,   where each term t is a product of some (0.15 zᵢ)

The coefficients make least Σ w (y - Σ c t)² + λ Σ c², as in ridge regression. The factor 0.15 makes that shrink the
higher degrees most. λ is the one that best foretells runs that are left out, which needs no refit: a run's miss when it
is left out is its residual over (1 - its leverage).
"""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

_DEGREE = 2
_PENALTIES = 10.0 ** np.arange(-9, 3)  # λ
_SHRINKAGE = 0.15  # of a term, for each degree
# λ is chosen by so many principal components of the outputs, at about so many runs.
_LEADING_OUTPUTS = 20
_JUDGED_RUNS = 1000


def count_terms(n_axes: int, degree: int) -> int:
    """Of a polynomial."""
    return math.comb(n_axes + degree, degree)


@dataclass(frozen=True)
class Polynomial:
    factors: np.ndarray  # (degree, term): 0 stands for 1, and the others for an input
    coefficients: np.ndarray  # (term, output)

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        return _terms(inputs, self.factors) @ self.coefficients


def fit_polynomial(inputs: np.ndarray, outputs: np.ndarray, weights: np.ndarray) -> Polynomial:
    """It overwrites the outputs."""
    factors = np.transpose(list(combinations_with_replacement(range(inputs.shape[1] + 1), _DEGREE)))
    return Polynomial(factors, _ridge_regression(_terms(inputs, factors), outputs, weights / weights.mean()))


def _terms(inputs: np.ndarray, factors: np.ndarray) -> np.ndarray:
    linear = np.column_stack([np.ones(len(inputs)), _SHRINKAGE * inputs])
    first, *others = factors
    terms = linear.take(first, axis=1)
    for factor in others:
        terms *= linear.take(factor, axis=1)
    return terms


def _ridge_regression(terms: np.ndarray, outputs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(term, output). Along the eigenvectors of the terms' products, every λ is only a division.

    It overwrites the terms and the outputs, since to copy them would take as long as the rest.
    """
    root_weights = np.sqrt(weights)[:, None]
    mean = weights @ outputs / weights.sum()
    terms *= root_weights
    outputs -= mean
    outputs *= root_weights
    eigenvalues, eigenvectors = np.linalg.eigh(terms.T @ terms)
    eigenvalues = np.maximum(eigenvalues, 0)
    products = eigenvectors.T @ (terms.T @ outputs)

    judged = slice(None, None, 1 + len(terms) // _JUDGED_RUNS)
    sizes = np.sqrt(np.einsum("ro,ro->o", outputs, outputs)) + 1e-300
    _, _, components = np.linalg.svd(outputs[judged] / sizes, full_matrices=False)
    to_leading = components[:_LEADING_OUTPUTS].T / sizes[:, None]
    rotated_terms = terms[judged] @ eigenvectors
    leading_outputs = outputs[judged] @ to_leading
    leading_products = products @ to_leading

    def mean_left_out_miss(penalty: float) -> float:
        residuals = leading_outputs - rotated_terms @ (leading_products / (eigenvalues + penalty)[:, None])
        leverages = rotated_terms**2 @ (1 / (eigenvalues + penalty))
        return np.mean(np.linalg.norm(residuals, axis=1) / np.maximum(1 - leverages, 1e-9))

    penalty = min(_PENALTIES + 1e-14 * eigenvalues[-1], key=mean_left_out_miss)
    coefficients = eigenvectors @ (products / (eigenvalues + penalty)[:, None])
    coefficients[0] += mean
    return coefficients
