"""A log likelihood of the user's own: a function, or a subclass of `Likelihood`.

a function f of each row:   pointwise = share · weight · f(observed, predicted, p)
a function f of them all:   pointwise = share / Σ share · f(observed, predicted, p)
a subclass:                 pointwise = its own `pointwise`, in the rows that are in use
"""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import CalibrationError
from ..objective import Prediction, log_stretch_of
from ..parameters import Parameter, Values
from ..returned import RowOrder, numbers_from
from ..sets import each_set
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
        self._factor = self.share * rows.weight  # what multiplies each row's log density

    def pointwise(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        if predicted.ndim > 1:
            return self._pointwise_of_batch(values, predicted)
        log_densities = self._log_densities(values, predicted)
        if self._is_total(log_densities):
            return self.share / self.share.sum() * log_densities[0]
        return np.where(self.share > 0, log_densities, 0) * self._factor

    def _pointwise_of_batch(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        """`pointwise` of each set in turn, since the user's function takes only one."""
        by_set = []
        for its_values, its_prediction in zip(each_set(values), predicted, strict=False):
            by_set.append(self.pointwise(its_values, its_prediction))
        return np.array(by_set)

    def gives_only_a_total(self, values: Values, predicted: np.ndarray) -> bool:
        return self._is_total(self._log_densities(values, predicted))

    def _is_total(self, log_densities: np.ndarray) -> bool:
        """Whether the function gave one number for all the rows."""
        return len(log_densities) < len(self.share)

    def description(self) -> str:
        return f"The likelihood was a function of our own.{self.weighting()}"

    def choices(self) -> list[str]:
        return ["the likelihood that you wrote"]

    def _log_densities(self, values: Values, predicted: np.ndarray) -> np.ndarray:
        """What the user's function returns, checked: a number for each row, or one in all. NaN if it fails."""
        n_rows = len(self.share)
        if np.isnan(predicted).all():
            return self._no_densities()
        with np.errstate(all="ignore"):
            log_densities = called(
                self._function,
                arguments=(self._observed.copy(), predicted.copy(), values),
                wanted="(observed, predicted, p): two arrays and a dict of the values",
                read=self._as_numbers,
                instead=self._no_densities,
                shown=self._shown,
            )
        if log_densities.shape not in ((1,), (n_rows,)):
            raise CalibrationError(
                f"The log likelihood returned an array of shape {log_densities.shape} for {n_rows} observations."
                " Return one number for each, or their total."
            )
        if self._is_total(log_densities) and not np.all(self._factor == 1):
            raise CalibrationError(
                "Some observations are left out, weighted or repeated, so a total log likelihood will not do. Return"
                " one number for each observation."
            )
        return log_densities

    def _as_numbers(self, result: Any) -> np.ndarray:
        return numbers_from(self._order.of_result(result), "The log likelihood")

    def _no_densities(self) -> np.ndarray:
        return np.full(len(self.share), np.nan)


def _pointwise_of(written: Any, observed: np.ndarray, predicted: np.ndarray, values: Values) -> np.ndarray:
    """A subclass's `pointwise`, called as a user's function is. It has the observations already."""
    return written.pointwise(values, Prediction(predicted))


class SubclassErrors(FunctionErrors):
    """The `pointwise` of a subclass of `Likelihood`, of which `written` is an instance."""

    def __init__(self, rows: Rows, written: Any, parameters: Sequence[Parameter], simulates: bool) -> None:
        super().__init__(rows, partial(_pointwise_of, written), RowOrder(rows.table, None))
        self._written = written
        self.parameters = parameters
        self._simulates = simulates
        self.power = np.ones(len(self.rows))
        self._factor = (self.share > 0).astype(float)
        self.log_stretch = log_stretch_of(written.objective)

    @property
    def simulates(self) -> bool:
        return self._simulates

    def noisy(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if not self._simulates:
            return super().noisy(values, predicted, rng)
        compared = self._written.noisy(values, Prediction(predicted), rng)
        return self._written.objective.natural(compared)

    def best(self, values: Values, predicted: np.ndarray) -> dict[str, float]:
        def log_likelihoods(trials: Batched) -> np.ndarray:
            totals = []
            for numbers in zip(*trials.values(), strict=True):
                trial = dict(zip(trials, numbers, strict=True))
                totals.append(self.pointwise({**values, **trial}, predicted).sum())
            return np.array(totals)

        return most_likely(self.limits, log_likelihoods, guess={})

    def weighting(self) -> str:
        return ""
