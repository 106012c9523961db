"""What both ABC methods share: simulated data, and its distance from the observed."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...errors import CalibrationError, check_choice
from ...execution.evaluator import Evaluator
from ...problem.objective import Prediction
from ..target import Draws, Target

SMALLEST_ESS = 100


class Simulator:
    """Runs a problem at points of the unit cube. A stochastic one gets a fresh random stream for each."""

    def __init__(self, target: Target) -> None:
        self._target = target

    def __call__(self, row: np.ndarray) -> np.ndarray:
        target = self._target
        return target.predict(row[:-1], np.random.default_rng(int(row[-1])) if target.problem.stochastic else None)

    def run(self, points: np.ndarray, evaluator: Evaluator, rng: np.random.Generator) -> np.ndarray:
        return evaluator.map(self, np.column_stack([points, rng.integers(2**52, size=len(points))]))


class Distance:
    """√Σ w·((simulated - observed)/MAD)² over the distinct observations, with one w per quantity.

    `weights` replaces the objective's for the quantities that it names.
    """

    def __init__(self, target: Target, weights: Mapping[str, float]) -> None:
        self._target, table, objective = target, target.problem.observations, target.problem.objective
        weight = objective.weight.copy()
        for quantity, value in weights.items():
            check_choice("quantity", quantity, objective.quantities)
            if not 0 <= value < np.inf:
                raise CalibrationError(f"The weight of {quantity} is {value}. Use 0 or more.")
            weight[table["quantity"] == quantity] = value
        group = pd.factorize(table.get("observation", table.index))[0]
        self._group, self._sizes = group, np.bincount(group)
        first = np.unique(group, return_index=True)[1]
        self._rows = first[weight[first] > 0]
        self._weight, self._observed = weight[self._rows], objective.observed[self._rows]
        self._scale = np.ones(len(self._rows))

    def outputs(self, points: np.ndarray, predictions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Simulated observations. A deterministic model gets the likelihood's noise, once per distinct observation."""
        target, rows = self._target, self._rows
        outputs = np.empty((len(points), len(rows)))
        with np.errstate(all="ignore"):
            for index, (point, prediction) in enumerate(zip(points, predictions, strict=True)):
                pooled = (np.bincount(self._group, prediction) / self._sizes)[self._group]
                if target.problem.stochastic:
                    outputs[index] = target.problem.objective.compared(pooled)[rows]
                else:
                    outputs[index] = target.likelihood.noisy(target.space.from_unit(point), Prediction(pooled), rng)[
                        rows
                    ]
        return outputs

    def rescale(self, outputs: np.ndarray) -> None:
        """Take each output's median absolute deviation over these simulations. Those with none are dropped."""
        whole = outputs[np.isfinite(outputs).all(axis=1)]
        if len(whole) < 2:
            raise CalibrationError(
                "Almost no simulation predicted every observation. Narrow the priors or raise the budget."
            )
        deviation = np.median(np.abs(whole - np.median(whole, axis=0)), axis=0)
        if not deviation.any():
            raise CalibrationError("No weighted output varies between simulations. Check the weights and the priors.")
        self._scale = np.where(deviation > 0, deviation, np.inf)

    def __call__(self, outputs: np.ndarray) -> np.ndarray:
        """Infinite for a simulation with a missing output."""
        with np.errstate(all="ignore"):
            distances = np.sqrt(((outputs - self._observed) / self._scale) ** 2 @ self._weight)
        return np.where(np.isnan(distances), np.inf, distances)


def abc_draws(target: Target, points: np.ndarray, predictions: np.ndarray, distances: np.ndarray, ess: float) -> Draws:
    doubts = []
    if ess < SMALLEST_ESS:
        doubts.append(
            f"The effective sample size is {ess:.0f}, and should be at least {SMALLEST_ESS}. Raise the budget or the"
            " share kept."
        )
    if not target.problem.stochastic:
        fits = [
            target.likelihood.pointwise(target.space.from_unit(point), Prediction(row)).sum()
            for point, row in zip(points, predictions, strict=True)
        ]
        # In the exact posterior, the median draw lies about n/2 below the best.
        if (gap := np.max(fits) - np.median(fits)) > target.n_axes + 2:
            doubts.append(
                f"The tolerance is too wide: the median draw's log likelihood is {gap:.0f} below the best one's, where"
                f" the exact posterior would give about {target.n_axes / 2:.0f}. Use"
                ' `method="mcmc"`, or a far larger budget.'
            )
    per_axis = np.ones(target.n_axes)
    return Draws(
        points[None],
        predictions[None],
        -distances[None],
        ess * per_axis,
        np.nan * per_axis,
        doubts,
        {"tolerance": distances.max()},
    )
