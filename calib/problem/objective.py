"""How far predictions are from observations."""

import copy
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import CalibrationError, as_names, check_choice, in_words
from .observations import Observed, observation_table, row_weights

# What one observation that the model cannot predict adds to the error: as much as being 1,000% out.
MISSING_PENALTY = 100.0
_LARGEST_MISFIT = 1e50
CHOOSE_ERRORS = (
    'Choose "normal" errors, or for counts "poisson" or "negative-binomial": as the key errors under [likelihood] in a'
    ' study, or as the likelihood of a Problem. Or add a "scale" column to divide the residuals by'
)
_BY_ROW = ("is_log", "is_ratio", "_offset", "quantity_weight", "weight", "observed", "scale", "_typical")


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

    def __init__(
        self,
        observations: Observed,
        weights: Mapping[str, float] | None = None,
        log: Collection[str] = (),
        *,
        log_ratio: Collection[str] = (),
    ) -> None:
        observations = observation_table(observations)
        log = as_names(log)
        log_ratio = as_names(log_ratio)
        self.quantity, names = pd.factorize(observations["quantity"])
        self.quantities: tuple[str, ...] = tuple(names)
        weights = {} if weights is None else dict(weights)
        for name in (*weights, *log, *log_ratio):
            check_choice("quantity", name, self.quantities)
        self.is_ratio = observations["quantity"].isin(log_ratio).to_numpy()
        self.is_log = observations["quantity"].isin(log).to_numpy() | self.is_ratio
        self._offset = 1.0 * (self.is_log & ~self.is_ratio)
        of_quantities = np.array([weights.get(name, 1.0) for name in self.quantities], dtype=float)
        self.quantity_weight = of_quantities[self.quantity]
        self.weight = self.quantity_weight * row_weights(observations)
        self.observed = self.compared(observations["observed"].to_numpy(float))
        self.scale = np.abs(np.asarray(observations.get("scale", self.observed), dtype=float))
        if "scale" not in observations:
            self.scale[self.is_ratio] = 1
        for bad, complaint in (
            (self.is_ratio & (observations["observed"] <= 0).to_numpy(), "is 0 or less, and has no log. Remove it"),
            (~np.isfinite(self.observed), "is missing or not finite. Remove it"),
            (~(self.scale > 0), f"is 0, so its relative error is undefined. {CHOOSE_ERRORS}"),
            (~(self.weight >= 0), "has a negative or missing weight. Use 0 or more"),
        ):
            if (bad := bad & (self.weight != 0)).any():
                raise CalibrationError(f"Observation {np.flatnonzero(bad)[0] + 1} {complaint}.")
        self.scale[~((self.scale > 0) & np.isfinite(self.scale))] = 1
        # With a scale of the user's own, being 1,000% out is a residual in its unit.
        self._typical = np.ones(len(self.quantities))
        np.maximum.at(self._typical, self.quantity, self._sizes())
        self._typical = self._typical[self.quantity]

    def description(self) -> str:
        """What the error is, as a phrase."""
        if type(self).misfit is not Objective.misfit:
            return f"one of our own ({type(self).__name__})"
        terms: dict[str, list[str]] = {}
        for index, name in enumerate(self.quantities):
            rows = (self.quantity == index) & (self.weight > 0)
            if rows.any():
                terms.setdefault(self._term(rows), []).append(str(name).replace("_", " "))
        return "the sum of " + ", and of ".join(f"{term} for {in_words(names)}" for term, names in terms.items())

    def _term(self, rows: np.ndarray) -> str:
        scale = self.scale[rows]
        weight = self.weight[rows]
        ours, theirs = (
            ("log10(predicted + 1)", "log10(observed + 1)") if self.is_log[rows][0] else ("predicted", "observed")
        )
        term = "log10(predicted / observed)" if self.is_ratio[rows][0] else f"({ours} − {theirs})"
        if np.array_equal(scale, np.abs(self.observed[rows])):
            term = f"({term} / {theirs})"
        elif np.any(scale != 1):
            term = f"({term} / {'the scale of each row' if np.ptp(scale) else format(scale[0], '.4g')})"
        factor = "the weight of each row × " if np.ptp(weight) else "" if weight[0] == 1 else f"{weight[0]:g} × "
        return f"{factor}{term}²"

    def renamed(self, name_of: Callable[[str], str]) -> "Objective":
        other = copy.copy(self)
        other.quantities = tuple(map(name_of, self.quantities))
        return other

    def of_rows(self, rows: np.ndarray) -> "Objective":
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
        other.observed = np.log10(self.observed, out=self.observed.copy(), where=rows & (self.observed > 0))
        other.scale = np.where(rows, 1 / np.log(10), self.scale)
        return other

    def compared(self, values: np.ndarray) -> np.ndarray:
        """Values on the scale on which they are compared."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.log10(values + self._offset, out=np.array(values, dtype=float), where=self.is_log)

    def natural(self, compared: np.ndarray) -> np.ndarray:
        """The inverse of `compared`, for arrays whose last axis is the observations."""
        return np.power(10, compared, out=np.array(compared, dtype=float), where=self.is_log) - self._offset

    def misfit(self, prediction: Prediction) -> np.ndarray:
        """Unweighted residuals: not finite where there is no prediction."""
        return (self.compared(prediction.values) - self.observed) / self.scale

    def residuals(self, prediction: Prediction) -> np.ndarray:
        """Always finite, and their squares sum to the error."""
        return self.outcome(prediction)[0]

    def outcome(self, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, and which of them are penalties for a missing prediction."""
        misfit = self.misfit(prediction)
        missing = ~(np.abs(misfit) < _LARGEST_MISFIT)
        if missing.any():
            misfit = np.where(missing, self._typical * np.sqrt(MISSING_PENALTY * (1 + prediction.shortfall)), misfit)
            missing &= self.weight > 0
        return np.sqrt(self.weight) * misfit, missing

    def size(self) -> float:
        """The root of the error that predicting 0 throughout would have."""
        return float(np.sqrt(self.weight @ self._sizes() ** 2))

    def _sizes(self) -> np.ndarray:
        # The size of a logarithm depends on the unit.
        return np.where(self.weight > 0, np.where(self.is_ratio, 1, np.abs(self.observed) / self.scale), 0)

    def terms(self, prediction: Prediction) -> dict[str, float]:
        """The error of each quantity."""
        sums = np.bincount(self.quantity, self.residuals(prediction) ** 2)
        return dict(zip(self.quantities, sums.tolist(), strict=True))

    def r_squared(self, prediction: Prediction) -> dict[str, float | None]:
        """Each quantity's squared correlation of predicted with observed, or None where it is undefined."""
        predicted = self.compared(prediction.values)
        found = dict.fromkeys(self.quantities)
        for index, name in enumerate(self.quantities):
            rows = (self.quantity == index) & np.isfinite(predicted) & (self.weight > 0)
            if rows.sum() > 2 and np.ptp(predicted[rows]) > 0 and np.ptp(self.observed[rows]) > 0:
                found[name] = float(np.corrcoef(predicted[rows], self.observed[rows])[0, 1] ** 2)
        return found


def log_stretch_of(objective: Objective) -> np.ndarray:
    """What to take off a log density on the scale of comparison, to have it in the observations' own units."""
    return np.where(objective.is_log, np.log(np.log(10)) + np.log(10) * objective.observed, 0)


def relative_rows(objective: Objective) -> np.ndarray:
    """Those of each quantity whose residuals are all divided by the observed value itself."""
    is_other = (objective.scale != np.abs(objective.observed)) & (objective.weight > 0)
    return np.bincount(objective.quantity, is_other)[objective.quantity] == 0


class JoinedObjective(Objective):
    """Of one's observations followed by another's."""

    def __init__(self, first: Objective, second: Objective) -> None:
        self._both = first, second
        for name in _BY_ROW:
            setattr(self, name, np.append(getattr(first, name), getattr(second, name)))
        self.quantity, names = pd.factorize(
            pd.Series([objective.quantities[i] for objective in self._both for i in objective.quantity])
        )
        self.quantities = tuple(names)

    def description(self) -> str:
        return ", plus ".join(objective.description() for objective in self._both)

    def in_logs(self, rows: np.ndarray) -> Objective:
        first, second = self._both
        of_first, of_second = np.split(rows, [len(first.observed)])
        joined = JoinedObjective(first.in_logs(of_first), second.in_logs(of_second))
        joined.weight = self.weight
        return joined

    def misfit(self, prediction: Prediction) -> np.ndarray:
        halves = np.split(prediction.values, [len(self._both[0].observed)], axis=-1)
        return np.concatenate(
            [objective.misfit(Prediction(x)) for objective, x in zip(self._both, halves, strict=True)], axis=-1
        )
