"""What both ABC methods share: simulated data, and its distance from the observed.

    miss = simulated - observed,   distance = √Σ w · (miss / MAD)²

The sum is over the distinct observations, on the scale on which the objective compares them. MAD is the median absolute
deviation of that output among the simulations, and w is the weight of its quantity.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...errors import CalibrationError, check_choice
from ...execution.evaluator import Evaluator
from ...problem import Problem
from ...problem.objective import Prediction
from ...problem.observations import measurements_of, row_weights
from ..target import Target

_N_SEEDS = 2**52  # each can travel exactly in a row of floats
_MOST_WITNESSED = 200  # predictions that a run's record keeps


class Simulator:
    """Runs a problem at points of the unit cube. A stochastic one gets a fresh random stream for each."""

    def __init__(self, target: Target) -> None:
        self._target = target

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """The predictions for `rows` that each hold a point, and then a seed."""
        points = rows[:, :-1]
        seeds = rows[:, -1].astype(np.int64).tolist()
        return self._target.predictions(points, seeds)

    def run(self, points: np.ndarray, evaluator: Evaluator, rng: np.random.Generator) -> np.ndarray:
        """The predictions at these points, as (point, observation).

        The first batch leaves one simulation in the record as a witness. A later run repeats it, to see whether the
        model has changed (`extension.py`).
        """
        seeds = rng.integers(_N_SEEDS, size=len(points))
        rows = np.column_stack([points, seeds])
        predictions = evaluator.map(self, rows)
        if "witness" not in evaluator.kept:
            # A changed model might well give the same zeros and gaps.
            n_informative = np.count_nonzero(np.nan_to_num(predictions), axis=1)
            witness = np.argmax(n_informative)
            evaluator.kept["witness"] = {
                "at": self._target.model_values(rows[witness, :-1]),
                "seed": int(seeds[witness]),
                "gave": predictions[witness][:_MOST_WITNESSED],
            }
        return predictions


class Distance:
    """How far simulations lie from the observations. Rows that repeat one measurement count as one output.

    The `weights` that are given replace the objective's, for the quantities that they name.

    Attributes:
        weights: The weight that is used for each quantity, or NaN if its rows differ.
    """

    def __init__(self, target: Target, weights: Mapping[str, float]) -> None:
        self._target = target
        observations = target.problem.observations
        weight_of_row = _weights_of_rows(target.problem, weights)
        # A row of no weight is kept out of its measurement's mean.
        measurements = np.where(weight_of_row > 0, measurements_of(observations), -1)
        self._measurement_of_row, _ = pd.factorize(measurements)
        self._rows_in_measurement = np.bincount(self._measurement_of_row)

        _, first_rows = np.unique(self._measurement_of_row, return_index=True)
        self._output_rows = first_rows[weight_of_row[first_rows] > 0]
        self._weight = weight_of_row[self._output_rows]
        self._observed = target.problem.objective.observed[self._output_rows]

        quantities = observations["quantity"].to_numpy()[self._output_rows]
        by_quantity = pd.Series(self._weight).groupby(quantities, sort=False)
        self.weights = by_quantity.mean().where(by_quantity.nunique() == 1).to_dict()

    def misses(self, points: np.ndarray, predictions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Simulated less observed, as (point, output)."""
        outputs = np.empty((len(points), len(self._output_rows)))
        with np.errstate(all="ignore"):
            for index, (point, prediction) in enumerate(zip(points, predictions, strict=True)):
                outputs[index] = self._simulated_outputs(point, prediction, rng)
        return outputs - self._observed

    def _simulated_outputs(self, point: np.ndarray, prediction: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """What might have been observed. A deterministic model gets the likelihood's noise, once for each output."""
        target = self._target
        measurement_means = np.bincount(self._measurement_of_row, prediction) / self._rows_in_measurement
        simulated = measurement_means[self._measurement_of_row]
        if target.problem.kind.has_likelihood:
            noisy = target.likelihood.noisy(target.space.from_unit(point), Prediction(simulated), rng)
            simulated = target.likelihood.objective.natural(noisy)
        return target.problem.objective.compared(simulated)[self._output_rows]

    def scale_of(self, misses: np.ndarray, previous: np.ndarray | None = None) -> np.ndarray:
        """Each output's median absolute deviation, or its mean one if most simulations agree.

        An output that does not vary keeps its `previous` scale. With none, it gets an infinite one, which drops it.
        """
        complete = misses[np.isfinite(misses).all(axis=1)]
        if len(complete) < 2:
            if previous is not None:
                return previous
            raise CalibrationError(
                "Almost no simulation predicted every observation. Narrow the priors or raise the budget."
            )
        deviations = np.abs(complete - np.median(complete, axis=0))
        median_deviation = np.median(deviations, axis=0)
        scale = np.where(median_deviation > 0, median_deviation, deviations.mean(axis=0))
        if previous is not None:
            return np.where(scale > 0, scale, previous)
        if not scale.any():
            raise CalibrationError("No weighted output varies between simulations. Check the weights and the priors.")
        return np.where(scale > 0, scale, np.inf)

    def __call__(self, misses: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """The distance of each row of `misses`. It is infinite for a simulation with a missing output."""
        with np.errstate(all="ignore"):
            weighted_squares = (misses / scale) ** 2 * self._weight
            distances = np.sqrt(np.sum(weighted_squares, axis=1))
        return np.where(np.isnan(distances), np.inf, distances)


def _weights_of_rows(problem: Problem, by_quantity: Mapping[str, float]) -> np.ndarray:
    """Each observation's weight in the distance: the objective's, unless the user gave one for its quantity."""
    observations = problem.observations
    weight = problem.objective.weight
    if problem.kind.has_likelihood:
        weight = weight * problem.rows_in_likelihood
    for quantity, given in by_quantity.items():
        check_choice("quantity", quantity, problem.objective.quantities)
        if not 0 <= given < np.inf:
            raise CalibrationError(f"The weight of {quantity} is {given}. Use 0 or more.")
        weight = np.where(observations["quantity"] == quantity, given * row_weights(observations), weight)
    return weight
