"""DEBtool's symmetric bounded loss (Marques et al. 2019), for sets i of points j, with data d and predictions p:

    loss = Σ w_ij (d_ij - p_ij)² / (mean(d_i)² + mean(p_i)²)

A set is the rows that share a `set`, or else a quantity. A row's weight is its `error_weight`, or else 1 / the number
of rows in its set. Pseudo-data are further sets of one point, which are compared with the parameters.

The divisor holds the prediction, so this is no likelihood. It is still a sum of squares. Two means over the sets of
real data that have any weight say how good a fit is:

    MRE  = mean of  Σ w |d - p| / (|mean(d_i)| Σ w)
    SMSE = mean of  Σ w (d - p)² / ((mean(d_i)² + mean(p_i)²) / 2 · Σ w)
"""

import numpy as np

from ..error_models.base import Batched, Standardised
from ..error_models.spreads import FEWEST_FOR_A_SPREAD
from ..loss_sets import LossSets, loss_sets_of
from ..objective import LARGEST_RESIDUAL, MISSING_PENALTY, Prediction
from ..observations import sums_in_each_set
from ..parameters import Values
from ..problem import Problem
from .base import Scatter
from .error import Error


class SymmetricBounded(Error):
    name = "symmetric-bounded"
    aim = "minimising the symmetric bounded loss (Marques et al. 2019)"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.without_shortcut())
        self.sets: LossSets = problem.structure.loss_sets or loss_sets_of(problem.observations, problem.objective)
        self._is_kept = (problem.objective.weight > 0) | ~self.sets.is_in_objective
        self._weight = self.sets.weight * self._is_kept
        self._observed = np.where(self._is_kept, problem.observations["observed"].to_numpy(float), 0)
        self._counts = np.maximum(np.bincount(self.sets.of_row, self._is_kept), 1)
        self._mean_observed = self._means(self._observed)

    def _means(self, by_row: np.ndarray) -> np.ndarray:
        """For each row, the mean of its set."""
        return (sums_in_each_set(self.sets.of_row, by_row) / self._counts)[..., self.sets.of_row]

    def _misfits(self, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        """Unweighted, and which are of a missing prediction. Such a one leaves the rest of its set as they were."""
        is_missing = ~(np.abs(prediction.values) < LARGEST_RESIDUAL)
        predicted = np.where(is_missing | ~self._is_kept, self._observed, prediction.values)
        sizes = np.hypot(self._mean_observed, self._means(predicted))
        return (predicted - self._observed) / np.where(sizes > 0, sizes, 1), is_missing & (self._weight > 0)

    def outcome_at(self, values: Batched, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        misfits, is_missing = self._misfits(prediction)
        if is_missing.any():
            misfits = np.where(is_missing, np.sqrt(MISSING_PENALTY * (1 + prediction.shortfall)), misfits)
        residuals = np.sqrt(self._weight) * misfits
        pseudo = self.sets.pseudo_data
        if pseudo is None:
            return residuals, is_missing
        predicted = pseudo.predict(values)
        of_pseudo = np.sqrt(pseudo.weight) * (predicted - pseudo.observed) / np.hypot(predicted, pseudo.observed)
        none_missing = np.zeros(of_pseudo.shape, bool)
        return np.append(residuals, of_pseudo, axis=-1), np.append(is_missing, none_missing, axis=-1)

    def figures(self, values: Values, prediction: Prediction) -> dict[str, float]:
        misfits, is_missing = self._misfits(prediction)
        misses = np.where(self._weight > 0, np.abs(prediction.values - self._observed), 0)
        weights = np.bincount(self.sets.of_row, self._weight)

        def mean_over_sets(by_row: np.ndarray) -> float:
            sums = np.bincount(self.sets.of_row, np.where(self._weight > 0, self._weight * by_row, 0))
            return np.nan if is_missing.any() else float(np.mean(sums[weights > 0] / weights[weights > 0]))

        with np.errstate(all="ignore"):
            return {
                "loss": self.total(self.outcome(values, prediction)[0]),
                "mre": mean_over_sets(misses / np.abs(self._mean_observed)),
                "smse": mean_over_sets(2 * misfits**2),
            }

    def by_row(self, values: Values, prediction: Prediction) -> np.ndarray:
        return self.outcome(values, prediction)[0][: len(self._weight)] ** 2

    def is_greatest_likelihood(self) -> bool:
        return False

    def standardised(self, values: Values, prediction: Prediction, centre: Prediction) -> Standardised:
        """Each set of several points has its own variance. The rest, with the pseudo-data, share the label 0."""
        residuals, is_missing = self.outcome(values, prediction)
        is_large = (self._counts >= FEWEST_FOR_A_SPREAD)[self.sets.of_row]
        labels = np.where(is_large, self.sets.of_row + 1, 0)
        weights = (
            self._weight if self.sets.pseudo_data is None else np.append(self._weight, self.sets.pseudo_data.weight)
        )
        labels = np.pad(labels, (0, len(weights) - len(labels)))
        return Standardised(np.where(is_missing, np.nan, residuals), labels, (weights > 0).astype(float))

    def scatter(self, values: Values, centre: Prediction, here: Standardised, basis: np.ndarray) -> Scatter:
        """The sandwich, with every residual taken as independent."""
        left = np.bincount(here.scatter, here.counts - np.sum(basis**2, axis=1))
        variances, real_share = self._variances(here, left)
        if left[0] >= 1:  # single values weigh far more than the points of a set, so they cannot borrow their variance
            is_single = here.scatter == 0
            of_singles = np.sum(here.residuals[is_single] ** 2) / left[0] / real_share
            variances[is_single] = np.maximum(of_singles, variances[is_single])
        noise = np.linalg.qr(basis * np.sqrt(variances)[:, None]).R.T
        freedom = here.counts.sum() - basis.shape[1]
        return Scatter(variances, left, freedom, np.arange(len(variances)), noise, real_share)
