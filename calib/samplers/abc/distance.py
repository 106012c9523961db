"""What both ABC methods share: simulated data, and its distance from the observed."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...errors import CalibrationError, check_choice
from ...execution.evaluator import Evaluator
from ...problem.objective import Prediction
from ...problem.observations import measurements_of, row_weights
from ..target import Target


class Simulator:
    """Runs a problem at points of the unit cube. A stochastic one gets a fresh random stream for each."""

    def __init__(self, target: Target) -> None:
        self._target = target

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """Each row is a point, and then a seed."""
        return self._target.predictions(rows[:, :-1], rows[:, -1].astype(np.int64).tolist())

    def run(self, points: np.ndarray, evaluator: Evaluator, rng: np.random.Generator) -> np.ndarray:
        rows = np.column_stack([points, rng.integers(2**52, size=len(points))])
        predictions = evaluator.map(self, rows)
        if "witness" not in evaluator.kept:
            best = np.argmax(np.count_nonzero(np.nan_to_num(predictions), axis=1))
            values = self._target.model_values(rows[best, :-1])
            evaluator.kept["witness"] = {"at": values, "seed": int(rows[best, -1]), "gave": predictions[best][:200]}
        return predictions


class Distance:
    """√Σ w·((simulated - observed)/MAD)² over the distinct observations, with one w per quantity.

    `weights` replaces the objective's for the quantities that it names.
    """

    def __init__(self, target: Target, weights: Mapping[str, float]) -> None:
        self._target = target
        table = target.problem.observations
        objective = target.problem.objective
        weight = objective.weight * (target.problem.rows_in_likelihood if target.problem.kind.has_likelihood else 1)
        for quantity, value in weights.items():
            check_choice("quantity", quantity, objective.quantities)
            if not 0 <= value < np.inf:
                raise CalibrationError(f"The weight of {quantity} is {value}. Use 0 or more.")
            weight = np.where(table["quantity"] == quantity, value * row_weights(table), weight)
        # A row of no weight is kept out of its measurement's mean.
        group = pd.factorize(np.where(weight > 0, measurements_of(table), -1))[0]
        self._group = group
        self._sizes = np.bincount(group)
        first = np.unique(group, return_index=True)[1]
        self._rows = first[weight[first] > 0]
        self._weight = weight[self._rows]
        self._observed = objective.observed[self._rows]
        by_quantity = pd.Series(self._weight).groupby(table["quantity"].to_numpy()[self._rows], sort=False)
        self.weights = by_quantity.mean().where(by_quantity.nunique() == 1).to_dict()  # NaN where the rows' differ

    def misses(self, points: np.ndarray, predictions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Simulated less observed. A deterministic model gets the likelihood's noise, once per distinct observation."""
        target = self._target
        rows = self._rows
        objective = target.problem.objective
        outputs = np.empty((len(points), len(rows)))
        with np.errstate(all="ignore"):
            for index, (point, prediction) in enumerate(zip(points, predictions, strict=True)):
                pooled = (np.bincount(self._group, prediction) / self._sizes)[self._group]
                if target.problem.kind.has_likelihood:
                    noisy = target.likelihood.noisy(target.space.from_unit(point), Prediction(pooled), rng)
                    pooled = target.likelihood.objective.natural(noisy)
                outputs[index] = objective.compared(pooled)[rows]
        return outputs - self._observed

    def scale_of(self, misses: np.ndarray, before: np.ndarray | None = None) -> np.ndarray:
        """Each output's median absolute deviation, or the mean one if most are alike. A constant one is dropped."""
        whole = misses[np.isfinite(misses).all(axis=1)]
        if len(whole) < 2:
            if before is not None:
                return before
            raise CalibrationError(
                "Almost no simulation predicted every observation. Narrow the priors or raise the budget."
            )
        gaps = np.abs(whole - np.median(whole, axis=0))
        median = np.median(gaps, axis=0)
        deviation = np.where(median > 0, median, gaps.mean(axis=0))
        if before is None and not deviation.any():
            raise CalibrationError("No weighted output varies between simulations. Check the weights and the priors.")
        return np.where(deviation > 0, deviation, np.inf if before is None else before)

    def __call__(self, misses: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """Infinite for a simulation with a missing output."""
        with np.errstate(all="ignore"):
            distances = np.sqrt(np.sum((misses / scale) ** 2 * self._weight, axis=1))
        return np.where(np.isnan(distances), np.inf, distances)
