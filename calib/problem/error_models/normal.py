"""Independent normal or Student's t errors, on any scale of comparison.

With g the scale of comparison (the value itself, or a logarithm) and σ the spread of the row's quantity, a row has

    s = σ · scale / √weight,    z = (g(predicted) - g(observed)) / s

    normal:       log density = -log(2π) / 2 - log s - z² / 2
    Student's t:  log density = log Γ((df + 1) / 2) - log Γ(df / 2) - log(df π) / 2 - log s
                                - (df + 1) / 2 · log(1 + z² / df)

Where standard deviations are known, they are the scale, and σ is 1. Log-normal errors have g = log, and their density
has a further -log(observed).

The most likely σ² is the mean of (σ z)². For Student's t it is found by the EM algorithm, which takes that mean again
and again, with each row weighted by (df + 1) / (df + z²).
"""

import math
from functools import cached_property

import numpy as np
from scipy.special import stdtr

from ...errors import in_words
from ..objective import Objective, Prediction, log_stretch_of, relative_rows
from ..observations import sums_in_each_set, total_in_each_set
from ..parameters import Parameter, Values
from ..sets import Sets
from .base import Batched, Departures, ResidualErrors, Rows, Standardised, normal_scores
from .spreads import ceiling_of, floor_of, held, spread_parameter

# The usual range of a spread. Its floor is a plain number for residuals that have no unit, and otherwise a share of
# the observations' standard deviation. Its ceiling is a plain number too, or else a multiple of their size.
_RELATIVE_FLOOR = 0.001
_ABSOLUTE_FLOOR = 1e-5
_CEILING = 10
_EM_ITERATIONS = 30
_NO_OBSERVATIONS = 1e-9  # stands in for a count of 0, which cannot divide


class NormalErrors(ResidualErrors):
    """The residuals of `comparison`, with one spread for each quantity, unless the rows have their own `sd`."""

    def __init__(
        self, rows: Rows, comparison: Objective, law: str = "normal on the scale of the error's terms"
    ) -> None:
        super().__init__(rows)
        self.law = law if rows.sd is None else f"{law} with known standard deviations"
        self.log_stretch = log_stretch_of(comparison)
        self.comparison = comparison
        self._df = rows.student_df
        self._is_sd_known = rows.sd is not None
        self._quantity = comparison.quantity
        self._unused_rows = np.flatnonzero(rows.share == 0)
        self.counts = np.bincount(self._quantity, self.share)  # of each quantity's observations
        self._root_weight = np.sqrt(rows.weight)
        if not self._is_sd_known:
            spreads = []
            for index, count in enumerate(self.counts):
                spread = rows.chosen(self.default_spread(index))
                spreads.append(spread if count else held(spread))
            self.parameters = spreads
            self.measure = np.where(relative_rows(comparison), "relative", "density")
        # Each row's log density at z = 0 and σ = 1.
        self._log_peak = log_peak(self._df) + np.log(self._root_weight / comparison.scale)

    def default_spread(self, index: int) -> Parameter:
        """The spread of the quantity at this place, with a usual range that follows its observations.

        Relative residuals have no unit. Any others are in that of the observations, and so are the bounds.
        """
        comparison = self.comparison
        name = comparison.quantities[index]
        rows = (self._quantity == index) & (self.share > 0)
        if not rows.any():
            return spread_parameter(name)
        sizes = (comparison.observed / comparison.scale)[rows]
        # A spread is that of a row of weight 1, however far from 1 the weights are.
        unit = math.exp(np.log(self._root_weight[rows]).mean())
        is_log_ratio = isinstance(comparison, LogRatios) or comparison.is_ratio[rows].all()
        if is_log_ratio or np.allclose(np.abs(sizes), 1):
            return spread_parameter(name, _RELATIVE_FLOOR * unit, _CEILING * unit)
        typical_size = math.sqrt(np.mean(sizes**2)) or 1.0
        variation = sizes.std() if np.ptp(sizes) else typical_size
        return spread_parameter(name, _ABSOLUTE_FLOOR * unit * variation, _CEILING * unit * typical_size)

    @cached_property
    def _floors(self) -> np.ndarray:
        """The least that each spread can be in a fit."""
        return np.array([floor_of(p) for p in self.limits], dtype=float)

    @cached_property
    def _ceilings(self) -> np.ndarray:
        """The greatest that each spread can be in a fit."""
        return np.array([ceiling_of(p) for p in self.limits], dtype=float)

    def pointwise(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        spreads = self.spreads(values)
        z = self.misfit(predicted) / spreads
        return self.share * (self._log_peak - np.log(spreads) - self._fall_from_peak(z))

    def log_peaks(self, values: Batched) -> np.ndarray:
        """What `pointwise` would give if every prediction were exact."""
        return self.share * (self._log_peak - np.log(self.spreads(values)))

    def totals(self, sets: Sets, predicted: np.ndarray) -> np.ndarray:
        falls = self._fall_from_peak(self.misfit(predicted) / self.spreads(sets))
        totals = self._log_peak_in_all - total_in_each_set(self.share * falls)
        if not self._is_sd_known:
            totals -= total_in_each_set(self.counts * np.log(self.stacked(sets)))
        return totals[:, 0]

    @cached_property
    def _log_peak_in_all(self) -> float:
        return float(self.share @ self._log_peak)

    def noisy_of_each(self, sets: Sets, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.noisy(sets, predicted, rng)

    def noisy(self, values: Batched, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        comparison = self.comparison
        shape = predicted.shape
        noise = rng.standard_normal(shape) if self._df is None else rng.standard_t(self._df, shape)
        deviation = self.spreads(values) * comparison.scale / self._root_weight
        return comparison.natural(comparison.compared(predicted) + deviation * noise)

    def best(self, values: Values, predicted: np.ndarray) -> dict[str, float]:
        return {name: float(spread) for name, spread in self.best_of_each({}, predicted).items()}

    def best_of_each(self, sets: Sets, predicted: np.ndarray) -> Sets:
        if self._is_sd_known:
            return {}
        squares = self.misfit(predicted) ** 2
        # A row with no prediction says nothing of the scatter.
        share = np.where(np.isfinite(squares), self.share, 0.0)
        squares = np.where(share > 0, squares, 0)
        counts = np.maximum(sums_in_each_set(self._quantity, share), _NO_OBSERVATIONS)

        spreads = self._root_mean_by_quantity(share * squares, counts)
        if self._df is not None:
            for _ in range(1, _EM_ITERATIONS):
                z_squared = squares / spreads[..., self._quantity] ** 2
                em_weight = (self._df + 1) / (self._df + z_squared)
                spreads = self._root_mean_by_quantity(share * em_weight * squares, counts)
        return {p.name: spread for p, spread in zip(self.parameters, spreads.T, strict=True)}

    def _root_mean_by_quantity(self, weighted_squares: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """The spreads that these squares imply, within their limits. A quantity with no rows gets its ceiling."""
        variances = sums_in_each_set(self._quantity, weighted_squares) / counts
        spreads = np.where(counts > _NO_OBSERVATIONS, np.sqrt(variances), self._ceilings)
        return np.minimum(np.maximum(spreads, self._floors), self._ceilings)

    def row_residuals(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        """Each row's signed root of its part in the deviance, besides its spread's."""
        z = self.misfit(predicted) / self.spreads(values)
        return np.sign(z) * np.sqrt(2 * self.share * self._fall_from_peak(z))

    def excess_of_spreads(self, values: Batched) -> np.ndarray:
        """(..., 1): what the spreads add to the deviance by being above their floors."""
        return total_in_each_set(2 * self.counts * self._logs_above_floors(values))

    def _logs_above_floors(self, values: Batched) -> np.ndarray:
        return np.log(self.stacked(values) / self._floors)

    def deviance_residuals(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        """A residual for each row, and then one for each spread."""
        of_rows = self.row_residuals(values, predicted)
        if self._is_sd_known:
            return of_rows
        # The 1 keeps these terms far from 0, where a square root bends sharply.
        of_spreads = np.sqrt(2 * self.counts * (self._logs_above_floors(values) + 1))
        return np.concatenate([of_rows, of_spreads], axis=-1)

    def standardised(self, values: Values, predicted: np.ndarray, centre: np.ndarray) -> Standardised:
        # The Fisher information on the location, as a share of a normal's.
        information = 1 if self._df is None else (self._df + 1) / (self._df + 3)
        residuals = np.sqrt(information * self.share) * self.misfit(predicted) / self.spreads(values)
        if self.parameters:
            is_estimated = np.array([p.free for p in self.parameters])
        else:
            is_estimated = np.zeros(len(self.counts), bool)
        labels = np.where(is_estimated[self._quantity], self._quantity, -1)
        return Standardised(residuals, labels, self.share)

    def departures(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> Departures:
        comparison = self.comparison
        spreads = self.spreads(values)
        misfit = self.misfit(predicted)
        slopes = self._slopes_of_misfit(predicted, misfit)
        # Dividing by the observed value skews the residuals. Roots of ratios suit normal and log-normal noise alike:
        # for a ratio r = observed / predicted, the misfit 1 / r - 1 becomes 2 (√r - 1).
        ratios = comparison.observed / comparison.compared(predicted)
        ratios = np.where(relative_rows(comparison) & (ratios > 0), ratios, 1)
        scores = -misfit * 2 * ratios / (1 + np.sqrt(ratios)) / spreads
        return Departures(with_normal_tails(scores, self._df), deviations=spreads / slopes / ratios)

    def _slopes_of_misfit(self, predicted: np.ndarray, misfit: np.ndarray) -> np.ndarray:
        """How fast each row's misfit rises with its prediction, by a forward difference."""
        sizes = np.abs(predicted)
        # A prediction of 0 borrows its step from the others.
        step = 1e-6 * (sizes + sizes.mean() / 1e3) + 1e-300
        return (self.misfit(predicted + step) - misfit) / step

    def agrees_with(self, objective: Objective) -> bool:
        weight = objective.weight
        in_likelihood = self.share * self._root_weight**2
        is_one_quantity = len(set(objective.quantity[weight > 0])) <= 1
        is_in_proportion = np.allclose(in_likelihood * weight.sum(), weight * in_likelihood.sum(), atol=0)
        return self._df is None and self.comparison is objective and is_one_quantity and is_in_proportion

    def description(self) -> str:
        text = super().description()
        if self.made_from.pooled:
            text += f" One spread served {in_words(self.made_from.pooled)}."
        return text + tails(self._df)

    def spreads(self, values: Batched) -> np.ndarray:
        """Each row's σ along the last axis, or a single 1 if the standard deviations are known."""
        if self._is_sd_known:
            return np.ones(1)
        return self.stacked(values).take(self._quantity, axis=-1)

    def misfit(self, predicted: np.ndarray) -> np.ndarray:
        """Each row's σ z, which is its weighted residual. It is 0 for a row that is left out."""
        misfit = self.comparison.misfits(Prediction(predicted)) * self._root_weight
        if len(self._unused_rows):
            misfit[..., self._unused_rows] = 0
        return misfit

    def _fall_from_peak(self, z: np.ndarray) -> np.ndarray:
        """How far the log density at z is below that at 0."""
        df = self._df
        if df is None:
            return z * z / 2
        return (df + 1) / 2 * np.log1p(z * z / df)


def with_normal_tails(scores: np.ndarray, df: float | None) -> np.ndarray:
    """The standard normal scores that are as extreme as these of Student's t. With no `df` they are normal already."""
    if df is None:
        return scores
    return normal_scores(below=stdtr(df, scores), above=stdtr(df, -scores))


def tails(df: float | None) -> str:
    """A sentence on Student's t for a report's Methods, with a space before it. With no `df` it is empty."""
    return f" Student's t with {df:g} degrees of freedom replaced the normal." if df else ""


def log_peak(df: float | None, dimensions: float = 1) -> float:
    """The log density at 0 of a standard normal, or of Student's t."""
    if df is None:
        return -dimensions * math.log(2 * math.pi) / 2
    log_gamma_ratio = math.lgamma((df + dimensions) / 2) - math.lgamma(df / 2)
    return log_gamma_ratio - dimensions * math.log(df * math.pi) / 2


class LogRatios(Objective):
    """An objective that compares natural logarithms."""

    def compared(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.log(values)

    def natural(self, compared: np.ndarray) -> np.ndarray:
        return np.exp(compared)


def absolute_errors(rows: Rows) -> NormalErrors:
    """Normal errors in the observations' own unit, or in that of a `scale` column or of known standard deviations."""
    scale = rows.table.get("scale", 1.0) if rows.sd is None else rows.sd
    comparison = Objective(rows.table.assign(scale=scale, error_weight=rows.share))
    return NormalErrors(rows, comparison, "normal")


def log_normal_errors(rows: Rows) -> NormalErrors:
    """Normal errors in natural logarithms. The prediction is the median."""
    observed = rows.table["observed"].to_numpy(float)
    rows.refuse(observed <= 0, "but log-normal errors need values above 0. Remove it, or choose other errors")
    observed = np.where(observed > 0, observed, 1.0)  # any others are left out
    scale = 1 if rows.sd is None else rows.sd
    comparison = LogRatios(rows.table.assign(observed=observed, quantity=rows.spread_labels(), scale=scale))
    errors = NormalErrors(rows, comparison, "log-normal")
    # A density of the values and not of their logarithms, so that it can be set against any other.
    errors._log_peak -= np.log(observed)
    return errors
