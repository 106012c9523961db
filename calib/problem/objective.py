"""How far predictions are from observations.

    error = Σ weight · misfit²,    misfit = (compared(predicted) - compared(observed)) / scale

`compared` is the value itself, log10(x + 1) or log10(x). By default the scale is the size of compared(observed), and 1
for log10(x). A row that has no prediction gets a penalty that grows with its shortfall, which leads a search back:

    misfit² = MISSING_PENALTY · (1 + shortfall) · (the size of its quantity's largest observation, in misfits)²
"""

import copy
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arguments import as_meant
from ..errors import CalibrationError, check_choice, in_words
from .observations import Observed, observation_table, row_weights

# What one observation that the model cannot predict adds to the error: as much as being 1,000% out.
MISSING_PENALTY = 100.0
# A residual beyond this counts as a missing prediction, so that sums of squares cannot overflow.
LARGEST_RESIDUAL = 1e50
CHOOSE_ERRORS = (
    'Choose "normal" errors, or for counts "poisson" or "negative-binomial": as the key errors under [likelihood] in a'
    ' study, or as the likelihood of a Problem. Or add a "scale" column to divide the residuals by'
)
# The attributes of an Objective that have an entry for each row, besides `quantity`.
_BY_ROW = ("is_log", "is_ratio", "_offset", "quantity_weight", "weight", "observed", "scale", "_penalty_unit")


class Prediction(NamedTuple):
    """One value per observation. Where a value is NaN, `shortfall` (0 or more) says how far it is from existing."""

    values: np.ndarray
    shortfall: np.ndarray | float = 0.0


class Objective:
    """The weighted sum of ((predicted - observed) / observed)².

    `weights` is per quantity. Quantities in `log` are compared as log10(x + 1). Those in `log_ratio` add
    log10(predicted / observed)² instead, which is the same in any unit. Optional columns of the observations:
    `error_weight` multiplies a row's share, and `scale` replaces the observed value as its divisor.
    """

    @as_meant
    def __init__(
        self,
        observations: Observed,
        weights: Mapping[str, float] | None = None,
        log: Collection[str] = (),
        *,
        log_ratio: Collection[str] = (),
    ) -> None:
        observations = observation_table(observations)
        log = list(log)
        log_ratio = list(log_ratio)
        self.quantity, names = pd.factorize(observations["quantity"])  # each row's place among the `quantities`
        self.quantities: tuple[str, ...] = tuple(names)
        weights = {} if weights is None else dict(weights)
        for name in (*weights, *log, *log_ratio):
            check_choice("quantity", name, self.quantities)

        self.is_ratio = observations["quantity"].isin(log_ratio).to_numpy()
        self.is_log = observations["quantity"].isin(log).to_numpy() | self.is_ratio
        self._offset = np.where(self.is_log & ~self.is_ratio, 1.0, 0.0)  # added before taking a logarithm

        weight_by_quantity = np.array([weights.get(name, 1.0) for name in self.quantities], dtype=float)
        self.quantity_weight = weight_by_quantity[self.quantity]
        self.weight = self.quantity_weight * row_weights(observations)

        self.observed = self.compared(observations["observed"].to_numpy(float))
        if "scale" in observations:
            self.scale = np.abs(np.asarray(observations["scale"], dtype=float))
        else:
            self.scale = np.where(self.is_ratio, 1.0, np.abs(self.observed))
        self._check_rows(observations)
        has_usable_scale = (self.scale > 0) & np.isfinite(self.scale)
        self.scale[~has_usable_scale] = 1

        # With a scale of the user's own, being 1,000% out is a residual in its unit.
        largest_size = np.ones(len(self.quantities))
        np.maximum.at(largest_size, self.quantity, self._sizes())
        self._penalty_unit = largest_size[self.quantity]

    def _check_rows(self, observations: pd.DataFrame) -> None:
        """Refuse any row that has a weight, but cannot be compared."""
        is_not_positive = (observations["observed"] <= 0).to_numpy()
        self._refuse(self.is_ratio & is_not_positive, "is 0 or less, and has no log. Remove it")
        self._refuse(~np.isfinite(self.observed), "is missing or not finite. Remove it")
        self._refuse(~(self.scale > 0), f"is 0, so its relative error is undefined. {CHOOSE_ERRORS}")
        self._refuse(~(self.weight >= 0), "has a negative or missing weight. Use 0 or more")

    def _refuse(self, is_bad: np.ndarray, complaint: str) -> None:
        """Complain of the first of these rows that has a weight, if any has."""
        bad_rows = np.flatnonzero(is_bad & (self.weight != 0))
        if len(bad_rows):
            raise CalibrationError(f"Observation {bad_rows[0] + 1} {complaint}.")

    def description(self) -> str:
        """What the error is, as a phrase."""
        if type(self).misfit is not Objective.misfit:
            return f"one of our own ({type(self).__name__})"
        names_by_term: dict[str, list[str]] = {}
        for index, name in enumerate(self.quantities):
            rows = (self.quantity == index) & (self.weight > 0)
            if rows.any():
                term = f"{self._weight_in_words(rows)}{self._misfit_in_words(rows)}²"
                names_by_term.setdefault(term, []).append(str(name).replace("_", " "))
        phrases = [f"{term} for {in_words(names)}" for term, names in names_by_term.items()]
        return "the sum of " + ", and of ".join(phrases)

    def _misfit_in_words(self, rows: np.ndarray) -> str:
        """The formula for the misfit of one quantity's rows."""
        predicted = "predicted"
        observed = "observed"
        if self.is_log[rows][0]:
            predicted = "log10(predicted + 1)"
            observed = "log10(observed + 1)"
        difference = "log10(predicted / observed)" if self.is_ratio[rows][0] else f"({predicted} − {observed})"

        scale = self.scale[rows]
        if np.array_equal(scale, np.abs(self.observed[rows])):
            return f"({difference} / {observed})"
        if np.all(scale == 1):
            return difference
        if np.ptp(scale):
            return f"({difference} / the scale of each row)"
        return f"({difference} / {scale[0]:.4g})"

    def _weight_in_words(self, rows: np.ndarray) -> str:
        """What multiplies the squared misfit of one quantity's rows, with its sign. Nothing, if that is 1."""
        weight = self.weight[rows]
        if np.ptp(weight):
            return "the weight of each row × "
        if weight[0] == 1:
            return ""
        return f"{weight[0]:g} × "

    def renamed(self, name_of: Callable[[str], str]) -> "Objective":
        """A copy whose quantities have other names."""
        other = copy.copy(self)
        other.quantities = tuple(map(name_of, self.quantities))
        return other

    def of_rows(self, rows: np.ndarray) -> "Objective":
        """A copy that has only these rows."""
        other = copy.copy(self)
        for name in _BY_ROW:
            setattr(other, name, getattr(self, name)[rows])
        other.quantity, kept = pd.factorize(self.quantity[rows])
        other.quantities = tuple(self.quantities[index] for index in kept)
        return other

    def in_logs(self, rows: np.ndarray) -> "Objective":
        """A copy in which these rows add ln(predicted / observed)², which a small relative error equals."""
        other = copy.copy(self)
        other.is_ratio = self.is_ratio | rows
        other.is_log = self.is_log | rows
        has_log = rows & (self.observed > 0)
        other.observed = np.log10(self.observed, out=self.observed.copy(), where=has_log)
        other.scale = np.where(rows, 1 / np.log(10), self.scale)
        return other

    def compared(self, values: np.ndarray) -> np.ndarray:
        """Values on the scale on which they are compared."""
        if not self.is_log.any():
            return np.array(values, dtype=float)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.log10(values + self._offset, out=np.array(values, dtype=float), where=self.is_log)

    def natural(self, compared: np.ndarray) -> np.ndarray:
        """The inverse of `compared`, for arrays whose last axis is the observations."""
        with_offset = np.power(10, compared, out=np.array(compared, dtype=float), where=self.is_log)
        return with_offset - self._offset

    def misfit(self, prediction: Prediction) -> np.ndarray:
        """Unweighted residuals: not finite where there is no prediction."""
        return (self.compared(prediction.values) - self.observed) / self.scale

    def misfits(self, prediction: Prediction) -> np.ndarray:
        """The `misfit` of one prediction or of a batch. A subclass's own is given them one at a time."""
        if prediction.values.ndim == 1 or type(self).misfit in (Objective.misfit, JoinedObjective.misfit):
            return self.misfit(prediction)
        shortfalls = np.broadcast_to(prediction.shortfall, prediction.values.shape)
        return np.array([self.misfit(Prediction(*row)) for row in zip(prediction.values, shortfalls, strict=True)])

    def residuals(self, prediction: Prediction) -> np.ndarray:
        """The weighted residuals. They are always finite, and their squares sum to the error."""
        return self.outcome(prediction)[0]

    def outcome(self, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, and which of them are penalties for a missing prediction. It takes a batch too."""
        misfit = self.misfits(prediction)
        is_missing = ~(np.abs(misfit) < LARGEST_RESIDUAL)
        if is_missing.any():
            penalty = self._penalty_unit * np.sqrt(MISSING_PENALTY * (1 + prediction.shortfall))
            misfit = np.where(is_missing, penalty, misfit)
            is_missing &= self.weight > 0
        return np.sqrt(self.weight) * misfit, is_missing

    def size(self) -> float:
        """The root of the error that predicting 0 throughout would have."""
        return float(np.sqrt(self.weight @ self._sizes() ** 2))

    def _sizes(self) -> np.ndarray:
        """The size of each observation, as a misfit. It is 0 for a row that is left out."""
        # The size of a logarithm depends on the unit, so a ratio counts as 1.
        sizes = np.where(self.is_ratio, 1, np.abs(self.observed) / self.scale)
        return np.where(self.weight > 0, sizes, 0)

    def terms(self, prediction: Prediction) -> dict[str, float]:
        """The error of each quantity."""
        sums = np.bincount(self.quantity, self.residuals(prediction) ** 2)
        return dict(zip(self.quantities, sums.tolist(), strict=True))

    def r_squared(self, prediction: Prediction) -> dict[str, float | None]:
        """Each quantity's squared correlation of predicted with observed, or None where it is undefined."""
        compared = self.compared(prediction.values)
        found = dict.fromkeys(self.quantities)
        for index, name in enumerate(self.quantities):
            rows = (self.quantity == index) & np.isfinite(compared) & (self.weight > 0)
            predicted = compared[rows]
            observed = self.observed[rows]
            if len(observed) > 2 and np.ptp(predicted) > 0 and np.ptp(observed) > 0:
                correlation = np.corrcoef(predicted, observed)[0, 1]
                found[name] = float(correlation**2)
        return found


def log_stretch_of(objective: Objective) -> np.ndarray:
    """What to take off a log density on the scale of comparison, to have it in the observations' own units."""
    # With y = log10(x), dx/dy = ln(10) · 10^y.
    log_jacobian = np.log(np.log(10)) + np.log(10) * objective.observed
    return np.where(objective.is_log, log_jacobian, 0)


def relative_rows(objective: Objective) -> np.ndarray:
    """Which rows belong to a quantity whose residuals are all divided by the observed value itself."""
    has_other_scale = (objective.scale != np.abs(objective.observed)) & (objective.weight > 0)
    n_with_other_scale = np.bincount(objective.quantity, has_other_scale)
    return n_with_other_scale[objective.quantity] == 0


def has_unequal_quantities(objective: Objective) -> bool:
    """Whether some of the quantities that are in use have more weight than others."""
    weights = objective.quantity_weight[objective.weight > 0]
    return len(set(weights)) > 1


class JoinedObjective(Objective):
    """The sum of two objectives, over the first one's observations followed by the second one's."""

    def __init__(self, first: Objective, second: Objective) -> None:
        self._first = first
        self._second = second
        for name in _BY_ROW:
            setattr(self, name, np.append(getattr(first, name), getattr(second, name)))
        name_by_row = [first.quantities[index] for index in first.quantity]
        name_by_row += [second.quantities[index] for index in second.quantity]
        self.quantity, names = pd.factorize(pd.Series(name_by_row))
        self.quantities = tuple(names)

    def description(self) -> str:
        return f"{self._first.description()}, plus {self._second.description()}"

    def in_logs(self, rows: np.ndarray) -> Objective:
        of_first, of_second = self._split(rows)
        joined = JoinedObjective(self._first.in_logs(of_first), self._second.in_logs(of_second))
        joined.weight = self.weight
        return joined

    def misfit(self, prediction: Prediction) -> np.ndarray:
        of_first, of_second = self._split(prediction.values)
        misfits = [self._first.misfits(Prediction(of_first)), self._second.misfits(Prediction(of_second))]
        return np.concatenate(misfits, axis=-1)

    def _split(self, by_row: np.ndarray) -> list[np.ndarray]:
        """The first objective's part and the second's, of an array whose last axis is the observations."""
        return np.split(by_row, [len(self._first.observed)], axis=-1)
