"""A log likelihood of the user's own: a function, or a subclass of `Likelihood`."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import CalibrationError
from ..objective import Prediction, log_stretch_of
from ..parameters import Parameter, Values
from ..returned import RowOrder, numbers_from
from ..user_functions import called
from .base import Batched, ErrorModel, Rows
from .newton import most_likely

LogLikelihood = Callable[[np.ndarray, np.ndarray, Values], ArrayLike]


class FunctionErrors(ErrorModel):
    """`function(observed, predicted, p)` gives one log density for each observation, or else their total."""

    measure = "unknown"

    def __init__(
        self, rows: Rows, function: LogLikelihood, order: RowOrder, shown: Callable[[Any], Any] = copy.copy
    ) -> None:
        super().__init__(rows)
        self._shown = shown
        self._observed = rows.table["observed"].to_numpy(float)
        self._function = function
        self._order = order
        self.power = rows.weight
        self._factor = self.share * rows.weight

    def pointwise(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        if predicted.ndim > 1:
            each = [dict(zip(values, row, strict=True)) for row in np.transpose(list(values.values())).tolist()]
            return np.array(list(map(self.pointwise, each, predicted)))
        densities = self._densities(values, predicted)
        if len(densities) < len(self.share):
            return self.share / self.share.sum() * densities[0]
        return np.where(self.share > 0, densities, 0) * self._factor

    def gives_only_a_total(self, values: Values, predicted: np.ndarray) -> bool:
        return len(self._densities(values, predicted)) < len(self.share)

    def description(self) -> str:
        return f"The likelihood was a function of our own.{self.weighting()}"

    def choices(self) -> list[str]:
        return ["the likelihood that you wrote"]

    def _densities(self, values: Values, predicted: np.ndarray) -> np.ndarray:
        rows = len(self.share)
        if np.isnan(predicted).all():
            return np.full(rows, np.nan)
        with np.errstate(all="ignore"):
            densities = called(
                self._function,
                (self._observed.copy(), predicted.copy(), values),
                "(observed, predicted, p): two arrays and a dict of the values",
                lambda result: numbers_from(self._order.of_result(result), "The log likelihood"),
                lambda: np.full(rows, np.nan),
                self._shown,
            )
        if densities.shape not in ((1,), (rows,)):
            raise CalibrationError(
                f"The log likelihood returned an array of shape {densities.shape} for {rows} observations. Return one"
                " number for each, or their total."
            )
        if len(densities) < rows and not np.all(self._factor == 1):
            raise CalibrationError(
                "Some observations are left out, weighted or repeated, so a total log likelihood will not do. Return"
                " one number for each observation."
            )
        return densities


class SubclassErrors(FunctionErrors):
    """The `pointwise` of a subclass."""

    def __init__(self, rows: Rows, written: Any, parameters: Sequence[Parameter], simulates: bool) -> None:
        super().__init__(
            rows, lambda _, predicted, p: written.pointwise(p, Prediction(predicted)), RowOrder(rows.table, None)
        )
        self._own = written
        self.parameters = parameters
        self._simulates = simulates
        self.power = np.ones(len(self.rows))
        self._factor = 1.0 * (self.share > 0)
        self.log_stretch = log_stretch_of(written.objective)

    @property
    def simulates(self) -> bool:
        return self._simulates

    def noisy(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if not self._simulates:
            return super().noisy(values, predicted, rng)
        return self._own.objective.natural(self._own.noisy(values, Prediction(predicted), rng))

    def best(self, values: Values, predicted: np.ndarray) -> dict[str, float]:
        def totals(batch: Batched) -> np.ndarray:
            each = (dict(zip(batch, row, strict=True)) for row in zip(*batch.values(), strict=True))
            return np.array([self.pointwise({**values, **row}, predicted).sum() for row in each])

        return most_likely(self.limits, totals, {})

    def weighting(self) -> str:
        return ""
