"""The likelihood as a criterion.

    deviance = -2 log likelihood + a constant

The likelihood's own parameters, such as its spreads, are at their most likely values for each prediction. So they are
profiled out, and a search never sees them. At those values the deviance has no slope along them, so a Jacobian may
hold them and still give the right gradient (the envelope theorem).

The most likely variance of n observations is too small, so standard errors multiply it by

    n / (n - the sum of their leverages)

With f degrees of freedom left, an interval that reaches t standard errors ends where the deviance has risen by

    f · log(1 + t² / f)
"""

from typing import cast

import numpy as np

from ..error_models.base import Batched, Standardised
from ..error_models.normal import NormalErrors
from ..error_models.spreads import floor_of
from ..objective import LARGEST_RESIDUAL, MISSING_PENALTY, Prediction
from ..observations import total_in_each_set
from ..parameters import Values
from ..problem import Problem
from ..sets import Sets, repeated
from .base import LEAST_REAL_SHARE, ROUNDING, Criterion, Scatter, is_random

# What stands in for a row that has no prediction: as a residual, and as a term where there are no residuals.
_MISSING_RESIDUAL = 100.0
_MISSING_DEVIANCE = 1e6
# Rows with fewer degrees of freedom left than this are used up by the fit, and say nothing of their scatter.
_USED_UP = 0.1
_UNKNOWN_SCATTER = 1e6  # stands in for their infinite standard deviation, times the spread's floor
# A deviance's constant is arbitrary, so its own size means nothing. A search measures its gains against this.
_TYPICAL_DEVIANCE = 50.0
_NOTICEABLE_DEVIANCE = 2.0  # one unit of log likelihood
# An optimum is listed beside the best if its deviance is within this, and one more for each axis.
_RIVAL_DEVIANCE = 20
# A chi-squared is implausible beyond this many times its number of observations, plus the margin.
_IMPLAUSIBLE_RATIO = 3
_IMPLAUSIBLE_MARGIN = 10


class Deviance(Criterion):
    """-2 × the log likelihood at the best spreads, plus a constant."""

    name = "likelihood"
    aim = "maximising the likelihood"
    curvature = "the information matrix"

    def __init__(self, problem: Problem) -> None:
        likelihood = problem.likelihood
        likelihood.check_decided()
        differs_from_objective = (
            likelihood.student_df is not None or likelihood.is_chosen or likelihood.is_assumed.any()
        )
        # Beside random groups, a shortcut's parameters are solved along with those, by this very criterion.
        has_shared_errors = any(model.has_levels for model in likelihood.models) and not is_random(problem)
        if differs_from_objective or has_shared_errors:
            problem = problem.without_shortcut()
        self.problem = problem
        self.has_residuals = likelihood.is_least_squares

    def spreads(self, values: Values, prediction: Prediction) -> Values:
        if self.pilot and is_random(self.problem):
            return self.pilot.spreads
        return self._best_spreads(values, prediction)

    def spreads_of_each(self, sets: Sets, predictions: Prediction) -> Sets:
        if self.pilot and is_random(self.problem):
            return repeated(self.pilot.spreads, len(predictions.values))
        return self._best_spreads_of_each(sets, predictions)

    @property
    def held_for_slopes(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.problem.likelihood.parameters)

    def _best_spreads(self, values: Values, prediction: Prediction) -> Values:
        """The values of the likelihood's own parameters that make this criterion least for the prediction."""
        return self.problem.likelihood.best(prediction, values)

    def _best_spreads_of_each(self, sets: Sets, predictions: Prediction) -> Sets:
        return self.problem.likelihood.best_of_each(predictions, sets)

    def _with_best_spreads(self, values: Values, prediction: Prediction) -> Values:
        return {**values, **self.spreads(values, prediction)}

    def terms(self, values: Values, prediction: Prediction) -> np.ndarray:
        return -2 * self.problem.likelihood.pointwise(values, prediction)

    def outcome_at(self, values: Batched, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        likelihood = self.problem.likelihood
        with np.errstate(all="ignore"):
            if self.has_residuals:
                residuals = likelihood.deviance_residuals(values, prediction)
                penalty = _MISSING_RESIDUAL
            else:
                residuals = -2 * likelihood.pointwise(values, prediction)
                penalty = _MISSING_DEVIANCE
        is_usable = np.abs(residuals) < LARGEST_RESIDUAL
        if is_usable.all():
            return residuals, ~is_usable
        return np.where(is_usable, residuals, penalty * _pull_back(prediction)), ~is_usable

    def _with_penalties(
        self, outcome: tuple[np.ndarray, np.ndarray], penalties: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """An outcome with more residuals, which no prediction can lack."""
        if not penalties.size:
            return outcome
        residuals, is_missing = outcome
        added = penalties if self.has_residuals else penalties**2
        return np.append(residuals, added, axis=-1), np.append(is_missing, np.zeros(added.shape, bool), axis=-1)

    def noticeable(self, total: float) -> float:
        return _NOTICEABLE_DEVIANCE

    def rival_limit(self, total: float, n_axes: int) -> float:
        return total + _RIVAL_DEVIANCE + n_axes

    def in_deviance(self, total: float, least: float) -> float:
        return total - least

    def by_row(self, values: Values, prediction: Prediction) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = self._with_best_spreads(values, prediction)
            return -2 * self.problem.likelihood.pointwise(values, prediction)

    def magnitude(self, squares: float) -> float:
        return _TYPICAL_DEVIANCE

    def is_implausible(self, total: float) -> bool:
        likelihood = self.problem.likelihood
        is_chi_squared = self.has_residuals and not any(p.free for p in likelihood.parameters)
        return is_chi_squared and total > _IMPLAUSIBLE_RATIO * likelihood.share.sum() + _IMPLAUSIBLE_MARGIN

    def constant(self, total: float, log_likelihood: float) -> float:
        return total + 2 * log_likelihood if np.isfinite(log_likelihood) else 0.0

    def standardised(self, values: Values, prediction: Prediction, centre: Prediction) -> Standardised:
        return self.problem.likelihood.standardised(values, prediction, centre)

    def scatter(self, values: Values, centre: Prediction, here: Standardised, basis: np.ndarray) -> Scatter:
        """The most likely spread is too small in a small sample, by the share of its data that the fit has used."""
        counts = _sums_by_spread(here, here.counts)
        leverages = np.sum(basis**2, axis=1)
        left = counts - _sums_by_spread(here, leverages)
        freedom = np.sum(left) if counts.any() else np.inf
        n_rows = len(basis)

        if is_random(self.problem):
            # As is usual, standard errors rest on the most likely variances. Intervals allow for their being too small.
            variances = np.ones(n_rows)
            deviations = variances
            is_used_up = np.zeros(n_rows, bool)
            freedom = max(freedom, 1)
        else:
            inflation = np.maximum(counts, 1) / np.maximum(left, 1)
            variances = _to_rows(here, inflation, if_known=1.0)
            has_none_left = (counts > 0) & (left < _USED_UP * np.minimum(counts, 1))
            is_used_up = _to_rows(here, has_none_left, if_known=False) & (freedom > _USED_UP)
            deviations = np.where(is_used_up, _UNKNOWN_SCATTER, np.sqrt(variances))

        real_share = 1.0
        if counts.any() and self.has_residuals:
            real_share = self._share_above_rounding(values, centre)
        cholesky_factor = np.linalg.qr(basis * deviations[:, None]).R.T
        noise = cholesky_factor / np.sqrt(real_share)
        if real_share < 1:
            # A spread may have stopped at its last floor, and the residuals show by how much it is still too large.
            is_estimated = here.scatter >= 0
            mean_square = np.sum(here.residuals[is_estimated] ** 2) / counts.sum()
            real_share *= np.clip(mean_square, LEAST_REAL_SHARE, 1)
        each_alone = np.arange(n_rows)
        return Scatter(variances, left, freedom, each_alone, noise, real_share, is_used_up)

    def _share_above_rounding(self, values: Values, centre: Prediction) -> float:
        """The variance of the errors over that of rounding, up to 1.

        It is below 1 if the fit is so exact that it has no noise to measure flatness against.
        """
        with np.errstate(all="ignore"):
            values = self._with_best_spreads(values, centre)
            here = self.standardised(values, centre, centre).residuals
            nudged = self.standardised(values, Prediction(1.01 * centre.values), centre).residuals
        # A hundred times the effect of 1% is the size of the predictions, in standard deviations.
        sizes = 100 * (nudged - here)
        rounding_variance = ROUNDING**2 * np.nansum(sizes**2)
        return 1 / max(rounding_variance, 1.0)

    def rise(self, t_squared: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        return freedom * np.log1p(t_squared / freedom)  # the spreads grow to take up some of it


def _pull_back(prediction: Prediction) -> np.ndarray:
    """(..., 1): a factor on the penalties that grows with the shortfall, and so leads a search toward a prediction."""
    shortfall = np.broadcast_to(prediction.shortfall, prediction.values.shape)
    return np.sqrt(1 + total_in_each_set(shortfall) / shortfall.shape[-1])


def _sums_by_spread(here: Standardised, by_row: np.ndarray) -> np.ndarray:
    """For each estimated spread, the sum over its rows. Rows whose spread is known are in none of the sums."""
    return np.bincount(here.scatter + 1, by_row)[1:]


def _to_rows(here: Standardised, by_spread: np.ndarray, if_known: float) -> np.ndarray:
    """Give each row the entry of its estimated spread, or `if_known` if its spread is known."""
    return np.append(by_spread, if_known)[here.scatter]  # the label -1 picks the last


class ConcentratedDeviance(Deviance):
    """The deviance of normal errors whose spreads are all unknown, with residuals nearly linear in the misfits.

    A deviance falls like a logarithm as a fit becomes exact, which least squares follows badly. So the standardised
    residuals are stretched until their squares sum to

        S = (N f² / e) (exp(D / N) - 1),

    where D is the deviance above its least possible value, N the number of observations, and f the geometric mean of
    the spreads' floors. For one quantity that is its plain sum of squares. The total is still D.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._models = cast(list[NormalErrors], problem.likelihood.models)
        counts = np.concatenate([model.counts for model in self._models])
        floors = np.array([floor_of(p) for p in problem.likelihood.limits])
        self._n_observations = counts.sum()
        log_floor_squared = 2 * counts @ np.log(floors) / self._n_observations
        self._unit = self._n_observations * np.exp(log_floor_squared - 1)  # N f² / e

    @staticmethod
    def suits(problem: Problem) -> bool:
        """Whether the problem has no families, and only normal errors whose spreads are free to grow."""
        likelihood = problem.likelihood
        if problem.families or likelihood.student_df or not likelihood.share.any():
            return False
        for model in likelihood.models:
            if not isinstance(model, NormalErrors) or not model.parameters:
                return False
            for spread in model.parameters:
                _, upper_is_ours = spread.has_usual_ends
                if not upper_is_ours and model.rows_behind(spread).any():
                    return False
        return True

    def on(self, problem: Problem) -> Criterion:
        return deviance_of(problem)

    @property
    def held_for_slopes(self) -> tuple[str, ...]:
        return ()  # its residuals are linear only with the spreads solved, which takes no search

    def outcome_at(self, values: Batched, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(all="ignore"):
            by_model = [each.row_residuals(values, prediction.values.take(each.rows, axis=-1)) for each in self._models]
            standardised = np.concatenate(by_model, axis=-1)
            is_missing = ~np.isfinite(standardised)
            squares = total_in_each_set(np.where(is_missing, 0, standardised) ** 2)
            deviance = squares + sum(model.excess_of_spreads(values) for model in self._models)
            stretched_squares = self._unit * np.expm1(deviance / self._n_observations)
            residuals = standardised * np.sqrt(stretched_squares / np.maximum(squares, 1e-300))
        is_missing |= ~(np.abs(residuals) < LARGEST_RESIDUAL)
        if not is_missing.any():
            return residuals, is_missing
        typical_size = self.problem.objective.size() / np.sqrt(self._n_observations)
        penalty = typical_size * np.sqrt(MISSING_PENALTY) * _pull_back(prediction)
        return np.where(is_missing, penalty, residuals), is_missing

    def total(self, residuals: np.ndarray) -> float:
        return float(self._n_observations * np.log1p(residuals @ residuals / self._unit))

    def squares_at(self, total: float) -> float:
        with np.errstate(over="ignore"):
            return float(self._unit * np.expm1(total / self._n_observations))

    def magnitude(self, squares: float) -> float:
        return squares


def deviance_of(problem: Problem) -> Deviance:
    """The problem's deviance, in the form that is quickest to search."""
    return ConcentratedDeviance(problem) if ConcentratedDeviance.suits(problem) else Deviance(problem)
