"""How probable the observations are, given a prediction."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..errors import CalibrationError, check_choice
from .objective import Objective, Prediction
from .observations import Observed, observation_table
from .parameters import Parameter, Values


def spread_parameter(quantity: str, lower: float = 0.001, upper: float = 10.0) -> Parameter:
    return Parameter(f"spread[{quantity}]", math.sqrt(lower * upper), lower, upper, log=True)


def shares_of(observations: pd.DataFrame) -> np.ndarray:
    """Rows with the same `observation` label compare one observed value, and share one observation's say."""
    if "observation" not in observations:
        return np.ones(len(observations))
    return 1 / observations.groupby("observation")["observed"].transform("size").to_numpy()


class Likelihood:
    """The objective's unweighted residuals are independent and normal, with one spread per quantity.

    Each spread is unknown, with a log-uniform prior from 0.001 to 10, unless `spreads` has a parameter called
    `spread[quantity]`. With `student_df` the residuals follow Student's t instead. A row's `error_weight` divides its
    variance. A quantity's weight is absorbed by its spread, except that a weight of 0 leaves it out.
    """

    def __init__(
        self,
        observations: Observed,
        objective: Objective,
        spreads: Iterable[Parameter] = (),
        student_df: float | None = None,
    ) -> None:
        if student_df is not None and not student_df > 0:
            raise CalibrationError(
                f"student_df is {student_df}. Make it above 0, or leave it out for normal residuals."
            )
        observations = observation_table(observations)
        self.objective, self.student_df = objective, student_df
        self.share = shares_of(observations) * (objective.weight > 0)
        self._counts = np.bincount(objective.quantity, self.share)
        by_name = {p.name: p for p in map(spread_parameter, objective.quantities)}
        for parameter in spreads:
            check_choice("spread", parameter.name, by_name)
            if (parameter.lower if parameter.free else parameter.value) <= 0:
                raise CalibrationError(f"{parameter.name}: a spread and its bounds must be above 0. Raise them.")
            by_name[parameter.name] = parameter
        self.parameters = tuple(
            p if count else Parameter(p.name, p.value) for p, count in zip(by_name.values(), self._counts, strict=True)
        )
        row_weight = np.asarray(observations.get("error_weight", 1.0), dtype=float)
        self._root_weight = np.sqrt(np.where(self.share > 0, row_weight, 1.0))
        self._unused = np.flatnonzero(self.share == 0)
        df = student_df
        peak = (
            -math.log(2 * math.pi) / 2
            if df is None
            else math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(df * math.pi) / 2
        )
        self._log_peak = peak + np.log(self._root_weight / objective.scale)

    def pointwise(self, values: Values, prediction: Prediction) -> np.ndarray:
        """Each row's log likelihood: not finite where it has no prediction."""
        spreads = self._spreads(values)
        surprise = self._surprise(self._misfit(prediction) / spreads[self.objective.quantity])
        return self.share * (self._log_peak - np.log(spreads)[self.objective.quantity] - surprise)

    def noisy(self, values: Values, prediction: Prediction, rng: np.random.Generator) -> np.ndarray:
        """Observations that the prediction might have given, on the scale on which they are compared."""
        size = len(self.share)
        noise = rng.standard_normal(size) if self.student_df is None else rng.standard_t(self.student_df, size)
        deviation = self._spreads(values)[self.objective.quantity] * self.objective.scale / self._root_weight
        return self.objective.compared(prediction.values) + deviation * noise

    def best(self, prediction: Prediction) -> dict[str, float]:
        """The values of `parameters` with the greatest likelihood."""
        squares = np.nan_to_num(self._misfit(prediction) ** 2, nan=1.0, posinf=1.0)
        quantity = self.objective.quantity
        lower, upper = np.array([(p.lower, p.upper) if p.free else (p.value, p.value) for p in self.parameters]).T
        damping = np.ones(len(squares))
        for _ in range(1 if self.student_df is None else 30):
            variances = np.bincount(quantity, self.share * damping * squares) / np.maximum(self._counts, 1e-9)
            spreads = np.clip(np.sqrt(variances), lower, upper)
            if self.student_df is not None:
                damping = (self.student_df + 1) / (self.student_df + squares / spreads[quantity] ** 2)
        return {p.name: spread for p, spread in zip(self.parameters, spreads.tolist(), strict=True)}

    def deviance_residuals(self, values: Values, prediction: Prediction) -> np.ndarray:
        """Numbers whose squares sum to -2 × the log likelihood, plus a constant, for least squares."""
        spreads = self._spreads(values)
        standard = self._misfit(prediction) / spreads[self.objective.quantity]
        # The offset keeps these terms far from 0, where a square root bends sharply.
        widths = 2 * self._counts * (np.log(spreads / [p.lower if p.free else p.value for p in self.parameters]) + 1)
        return np.concatenate([np.sign(standard) * np.sqrt(2 * self.share * self._surprise(standard)), np.sqrt(widths)])

    def _spreads(self, values: Values) -> np.ndarray:
        return np.array([values[p.name] for p in self.parameters])

    def _misfit(self, prediction: Prediction) -> np.ndarray:
        misfit = self.objective.misfit(prediction) * self._root_weight
        misfit[self._unused] = 0
        return misfit

    def _surprise(self, standard: np.ndarray) -> np.ndarray:
        df = self.student_df
        return standard * standard / 2 if df is None else (df + 1) / 2 * np.log1p(standard * standard / df)
