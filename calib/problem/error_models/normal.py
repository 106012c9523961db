"""Independent normal or Student's t errors, on any scale of comparison."""

import math

import numpy as np
from scipy.special import stdtr

from ...errors import in_words
from ..objective import Objective, Prediction, log_stretch_of, relative_rows
from ..parameters import Parameter, Values
from .base import Batched, Departures, ResidualErrors, Rows, Standardised, normal_scores
from .spreads import held, spread_parameter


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
        self._known = rows.sd is not None
        self._quantity = comparison.quantity
        self._unused = np.flatnonzero(rows.share == 0)
        self.counts = np.bincount(self._quantity, self.share)
        self._root_weight = np.sqrt(rows.weight)
        if not self._known:
            spreads = [rows.chosen(self.default_spread(index)) for index in range(len(self.counts))]
            self.parameters = [p if count else held(p) for p, count in zip(spreads, self.counts, strict=True)]
            self.measure = np.where(relative_rows(comparison), "relative", "density")
        self._log_peak = log_peak(self._df) + np.log(self._root_weight / comparison.scale)

    def default_spread(self, index: int) -> Parameter:
        """Relative residuals have no unit. Any others are in that of the observations, and so are the bounds."""
        comparison = self.comparison
        name = self.comparison.quantities[index]
        of_quantity = (self._quantity == index) & (self.share > 0)
        if not of_quantity.any():
            return spread_parameter(name)
        sizes = (comparison.observed / comparison.scale)[of_quantity]
        # A spread is that of a row of weight 1, however far from 1 the weights are.
        unit = math.exp(np.log(self._root_weight[of_quantity]).mean())
        if isinstance(comparison, LogRatios) or comparison.is_ratio[of_quantity].all() or np.allclose(np.abs(sizes), 1):
            return spread_parameter(name, 0.001 * unit, 10 * unit)
        typical = math.sqrt(np.mean(sizes**2)) or 1.0
        return spread_parameter(name, 1e-5 * unit * (sizes.std() if np.ptp(sizes) else typical), 10 * unit * typical)

    def pointwise(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        spreads = self.spreads(values)
        return self.share * (self._log_peak - np.log(spreads) - self._surprise(self.misfit(predicted) / spreads))

    def log_peaks(self, values: Batched) -> np.ndarray:
        """`pointwise`, if every prediction were exact."""
        return self.share * (self._log_peak - np.log(self.spreads(values)))

    def noisy(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        comparison = self.comparison
        size = len(self.share)
        noise = rng.standard_normal(size) if self._df is None else rng.standard_t(self._df, size)
        deviation = self.spreads(values) * comparison.scale / self._root_weight
        return comparison.natural(comparison.compared(predicted) + deviation * noise)

    def best(self, values: Values, predicted: np.ndarray) -> dict[str, float]:
        if self._known:
            return {}
        quantity = self._quantity
        squares = self.misfit(predicted) ** 2
        # A row with no prediction says nothing of the scatter.
        share = self.share * np.isfinite(squares)
        squares = np.where(share > 0, squares, 0)
        counts = np.maximum(np.bincount(quantity, share), 1e-9)
        lower, upper = np.array([(p.lower, p.upper) if p.free else (p.value, p.value) for p in self.limits]).T
        damping = np.ones(len(squares))
        for _ in range(1 if self._df is None else 30):
            variances = np.bincount(quantity, share * damping * squares) / counts
            spreads = np.clip(np.where(counts > 1e-9, np.sqrt(variances), upper), lower, upper)
            if self._df is not None:
                damping = (self._df + 1) / (self._df + squares / spreads[quantity] ** 2)
        return {p.name: spread for p, spread in zip(self.parameters, spreads.tolist(), strict=True)}

    def standard(self, values: Values, predicted: np.ndarray) -> np.ndarray:
        """Each row's signed root of its part in the deviance, besides its spread's."""
        standard = self.misfit(predicted) / self.spreads(values)
        return np.sign(standard) * np.sqrt(2 * self.share * self._surprise(standard))

    def excess_of_spreads(self, values: Values) -> float:
        """What the spreads add to the deviance by being above their floors."""
        return float(2 * self.counts @ self._logs_above_floors(values))

    def _logs_above_floors(self, values: Values) -> np.ndarray:
        return np.log(self.stacked(values) / [p.lower if p.free else p.value for p in self.limits])

    def deviance_residuals(self, values: Values, predicted: np.ndarray) -> np.ndarray:
        of_rows = self.standard(values, predicted)
        if self._known:
            return of_rows
        # The offset keeps these terms far from 0, where a square root bends sharply.
        return np.concatenate([of_rows, np.sqrt(2 * self.counts * (self._logs_above_floors(values) + 1))])

    def standardised(self, values: Values, predicted: np.ndarray, centre: np.ndarray) -> Standardised:
        information = 1 if self._df is None else (self._df + 1) / (self._df + 3)
        estimated = np.array([p.free for p in self.parameters] or [False] * len(self.counts))[self._quantity]
        residuals = np.sqrt(information * self.share) * self.misfit(predicted) / self.spreads(values)
        return Standardised(residuals, np.where(estimated, self._quantity, -1), self.share)

    def departures(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> Departures:
        comparison = self.comparison
        spreads = self.spreads(values)
        misfit = self.misfit(predicted)
        step = 1e-6 * (np.abs(predicted) + np.abs(predicted).mean() / 1e3) + 1e-300
        slopes = (self.misfit(predicted + step) - misfit) / step
        # Dividing by the observed value skews the residuals. Roots of ratios suit normal and log-normal noise alike.
        ratios = comparison.observed / comparison.compared(predicted)
        ratios = np.where(relative_rows(comparison) & (ratios > 0), ratios, 1)
        gaps = -misfit * 2 * ratios / (1 + np.sqrt(ratios)) / spreads
        return Departures(with_normal_tails(gaps, self._df), spreads / slopes / ratios)

    def agrees_with(self, objective: Objective) -> bool:
        weight = objective.weight
        in_likelihood = self.share * self._root_weight**2
        is_one_quantity = len(set(objective.quantity[weight > 0])) <= 1
        is_in_proportion = np.allclose(in_likelihood * weight.sum(), weight * in_likelihood.sum(), atol=0)
        return self._df is None and self.comparison is objective and is_one_quantity and is_in_proportion

    def description(self) -> str:
        pooled = f" One spread served {in_words(self.made_from.pooled)}." if self.made_from.pooled else ""
        return super().description() + pooled + tails(self._df)

    def spreads(self, values: Batched) -> np.ndarray:
        return np.ones(1) if self._known else self.stacked(values)[..., self._quantity]

    def misfit(self, predicted: np.ndarray) -> np.ndarray:
        misfit = self.comparison.misfit(Prediction(predicted)) * self._root_weight
        misfit[..., self._unused] = 0
        return misfit

    def _surprise(self, standard: np.ndarray) -> np.ndarray:
        df = self._df
        return standard * standard / 2 if df is None else (df + 1) / 2 * np.log1p(standard * standard / df)


def with_normal_tails(scores: np.ndarray, df: float | None) -> np.ndarray:
    return scores if df is None else normal_scores(stdtr(df, scores), stdtr(df, -scores))


def tails(df: float | None) -> str:
    return f" Student's t with {df:g} degrees of freedom replaced the normal." if df else ""


def log_peak(df: float | None, dimensions: float = 1) -> float:
    """The log density at 0 of a standard normal, or of Student's t."""
    if df is None:
        return -dimensions * math.log(2 * math.pi) / 2
    return math.lgamma((df + dimensions) / 2) - math.lgamma(df / 2) - dimensions * math.log(df * math.pi) / 2


class LogRatios(Objective):
    def compared(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.log(values)

    def natural(self, compared: np.ndarray) -> np.ndarray:
        return np.exp(compared)


def absolute_errors(rows: Rows) -> NormalErrors:
    scale = rows.table.get("scale", 1.0) if rows.sd is None else rows.sd
    return NormalErrors(rows, Objective(rows.table.assign(scale=scale, error_weight=rows.share)), "normal")


def log_normal_errors(rows: Rows) -> NormalErrors:
    """The prediction is the median."""
    observed = rows.table["observed"].to_numpy(float)
    rows.refuse(observed <= 0, "but log-normal errors need values above 0. Remove it, or choose other errors")
    observed = np.where(observed > 0, observed, 1.0)
    by_spread = rows.table["quantity"].map(lambda quantity: rows.pooled.get(quantity, quantity))
    scale = 1 if rows.sd is None else rows.sd
    comparison = LogRatios(rows.table.assign(observed=observed, quantity=by_spread, scale=scale))
    errors = NormalErrors(rows, comparison, "log-normal")
    # A density of the values and not of their logarithms, so that it can be set against any other.
    errors._log_peak -= np.log(observed)
    return errors
