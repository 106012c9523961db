"""The likelihood and the posterior as criteria."""

import dataclasses
from collections.abc import Sequence
from typing import cast

import numpy as np

from ..error_models.base import Batched, Standardised
from ..error_models.newton import most_likely
from ..error_models.normal import NormalErrors
from ..objective import MISSING_PENALTY, Prediction
from ..parameters import Parameter, Values
from ..prior_residuals import PriorResiduals
from ..problem import Problem
from .base import ROUNDING, Criterion, Scatter, is_random

_MISSING_RESIDUAL = 100.0
_MISSING_DEVIANCE = 1e6
# Rows that the fit has used up say nothing of their scatter. This stands in for infinity, times the spread's floor.
_USED_UP = 0.1
_UNKNOWN_SCATTER = 1e6
# A deviance's constant is arbitrary, so its own size means nothing. A search measures its gains against this.
_TYPICAL_DEVIANCE = 50.0


class Deviance(Criterion):
    """-2 × the log likelihood at the best spreads, plus a constant."""

    name = "likelihood"
    aim = "maximising the likelihood"
    curvature = "the information matrix"

    def __init__(self, problem: Problem) -> None:
        likelihood = problem.likelihood
        likelihood.check_decided()
        if likelihood.student_df is not None or likelihood.is_chosen or likelihood.is_assumed.any():
            problem = problem.without_shortcut()
        self.problem = problem
        self.has_residuals = likelihood.is_least_squares

    def spreads(self, values: Values, prediction: Prediction) -> Values:
        if self.pilot and is_random(self.problem):
            return self.pilot.spreads
        return self._best_spreads(values, prediction)

    def _best_spreads(self, values: Values, prediction: Prediction) -> Values:
        return self.problem.likelihood.best(prediction, values)

    def terms(self, values: Values, prediction: Prediction) -> np.ndarray:
        return -2 * self.problem.likelihood.pointwise(values, prediction)

    def outcome(self, values: Values, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(all="ignore"):
            return self._outcome_at({**values, **self.spreads(values, prediction)}, prediction)

    def _outcome_at(self, values: Values, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        likelihood = self.problem.likelihood
        with np.errstate(all="ignore"):
            if self.has_residuals:
                residuals = likelihood.deviance_residuals(values, prediction)
                penalty = _MISSING_RESIDUAL
            else:
                residuals = -2 * likelihood.pointwise(values, prediction)
                penalty = _MISSING_DEVIANCE
        usable = np.abs(residuals) < 1e50
        # The shortfall leads a search toward values that have a prediction.
        return np.where(usable, residuals, penalty * np.sqrt(1 + np.mean(prediction.shortfall))), ~usable

    def noticeable(self, total: float) -> float:
        return 2.0

    def rival_limit(self, total: float, n_axes: int) -> float:
        return total + 20 + n_axes

    def in_deviance(self, total: float, least: float) -> float:
        return total - least

    def by_row(self, values: Values, prediction: Prediction) -> np.ndarray:
        with np.errstate(all="ignore"):
            return -2 * self.problem.likelihood.pointwise({**values, **self.spreads(values, prediction)}, prediction)

    def magnitude(self, squares: float) -> float:
        return _TYPICAL_DEVIANCE

    def is_implausible(self, total: float) -> bool:
        likelihood = self.problem.likelihood
        is_chi_squared = self.has_residuals and not any(p.free for p in likelihood.parameters)
        return is_chi_squared and total > 3 * likelihood.share.sum() + 10

    def constant(self, total: float, log_likelihood: float) -> float:
        return total + 2 * log_likelihood if np.isfinite(log_likelihood) else 0.0

    def standardised(self, values: Values, prediction: Prediction, centre: Prediction) -> Standardised:
        return self.problem.likelihood.standardised(values, prediction, centre)

    def scatter(self, values: Values, centre: Prediction, here: Standardised, basis: np.ndarray) -> Scatter:
        """The most likely spread is too small in a small sample, by the share of its data that the fit has used."""
        counts, used = (np.bincount(here.scatter + 1, part)[1:] for part in (here.counts, np.sum(basis**2, axis=1)))
        variances = np.append(np.maximum(counts, 1) / np.maximum(counts - used, 1), 1.0)[here.scatter]
        freedom = np.sum(counts - used) if counts.any() else np.inf
        has_none_left = (counts > 0) & (counts - used < _USED_UP * np.minimum(counts, 1))
        is_used_up = np.append(has_none_left, False)[here.scatter] & (freedom > _USED_UP)
        deviations = np.where(is_used_up, _UNKNOWN_SCATTER, np.sqrt(variances))
        if is_random(self.problem):
            # As is usual, standard errors rest on the most likely variances. Intervals allow for their being too small.
            variances = deviations = np.ones(len(basis))
            freedom = max(freedom, 1)
            is_used_up[:] = False
        real_share = self._share_above_rounding(values, centre) if counts.any() and self.has_residuals else 1.0
        noise = np.linalg.qr(basis * deviations[:, None]).R.T / np.sqrt(real_share)
        if real_share < 1:
            # A spread may have stopped at its last floor, and the residuals show by how much it is still too large.
            is_estimated = here.scatter >= 0
            real_share *= np.clip(np.sum(here.residuals[is_estimated] ** 2) / counts.sum(), 1e-30, 1)
        return Scatter(variances, counts - used, freedom, np.arange(len(variances)), noise, real_share, is_used_up)

    def _share_above_rounding(self, values: Values, centre: Prediction) -> float:
        """Below 1 if the fit is so exact that it has no noise to measure flatness against."""
        with np.errstate(all="ignore"):
            values = {**values, **self.spreads(values, centre)}
            here = self.standardised(values, centre, centre).residuals
            nudged = self.standardised(values, Prediction(1.01 * centre.values), centre).residuals
        squared_size = np.nansum((100 * (nudged - here)) ** 2)
        return 1 / max(ROUNDING**2 * squared_size, 1.0)

    def rise(self, t_squared: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        return freedom * np.log1p(t_squared / freedom)  # the spreads grow to take up some of it


class ConcentratedDeviance(Deviance):
    """The same, for normal errors whose spreads are all unknown, with residuals that are nearly linear in the misfits.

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
        floors = np.array([p.lower if p.free else p.value for p in problem.likelihood.limits])
        self._count = counts.sum()
        self._unit = self._count * np.exp(2 * counts @ np.log(floors) / self._count - 1)

    @staticmethod
    def suits(problem: Problem) -> bool:
        likelihood = problem.likelihood
        is_normal = all(isinstance(model, NormalErrors) and model.parameters for model in likelihood.models)
        if problem.families or likelihood.student_df or not is_normal or not likelihood.share.any():
            return False
        in_use = [p for model in likelihood.models for p in model.parameters if model.rows_behind(p).any()]
        return all(p.has_usual_ends[1] for p in in_use)

    def on(self, problem: Problem) -> Criterion:
        return deviance_of(problem)

    def _outcome_at(self, values: Values, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(all="ignore"):
            standard = np.concatenate([m.standard(values, prediction.values[m.rows]) for m in self._models])
            is_missing = ~np.isfinite(standard)
            squares = np.sum(standard[~is_missing] ** 2)
            deviance = squares + sum(model.excess_of_spreads(values) for model in self._models)
            residuals = standard * np.sqrt(self.squares_at(deviance) / max(squares, 1e-300))
        is_missing |= ~(np.abs(residuals) < 1e50)
        if not is_missing.any():
            return residuals, is_missing
        typical = self.problem.objective.size() / np.sqrt(self._count)
        penalty = typical * np.sqrt(MISSING_PENALTY * (1 + np.mean(prediction.shortfall)))
        return np.where(is_missing, penalty, residuals), is_missing

    def total(self, residuals: np.ndarray) -> float:
        return float(self._count * np.log1p(residuals @ residuals / self._unit))

    def squares_at(self, total: float) -> float:
        with np.errstate(over="ignore"):
            return float(self._unit * np.expm1(total / self._count))

    def magnitude(self, squares: float) -> float:
        return squares


def deviance_of(problem: Problem) -> Deviance:
    """In the form that is quickest to search."""
    return ConcentratedDeviance(problem) if ConcentratedDeviance.suits(problem) else Deviance(problem)


class Posterior(Deviance):
    """The deviance, less twice the log of the priors' density on the scales on which the parameters are searched."""

    name = "posterior"
    aim = "finding the mode of the posterior"
    curvature = "the information of the data and the priors"

    def __init__(self, problem: Problem, priors: PriorResiduals | None = None) -> None:
        super().__init__(problem)
        self.priors = priors or PriorResiduals([*problem.space, *problem.likelihood.parameters])
        if self.problem.shortcut and set(self.problem.shortcut.names) & set(self.priors.names):
            self.problem = problem.without_shortcut()

    def on(self, problem: Problem) -> Criterion:
        other = Posterior(problem, self.priors)
        other.pilot = self.pilot
        return other

    def _best_spreads(self, values: Values, prediction: Prediction) -> Values:
        likelihood = self.problem.likelihood
        best = super()._best_spreads(values, prediction)
        if not best.keys() & set(self.priors.names):
            return best
        given = np.fromiter(values.values(), float)[:, None]

        def log_posteriors(trials: Batched) -> np.ndarray:
            count = len(next(iter(trials.values())))
            batch = dict(zip(values, given.repeat(count, axis=1), strict=True)) | dict(trials)
            rows = likelihood.pointwise(batch, Prediction(np.tile(prediction.values, (count, 1))))
            return np.nansum(rows, axis=1) - np.sum(self.priors(batch, best.keys()) ** 2, axis=1) / 2

        return most_likely(_reaching(likelihood.limits, best), log_posteriors, best)

    def _outcome_at(self, values: Values, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        residuals, missing = super()._outcome_at(values, prediction)
        pulls = self.priors(values)
        return np.append(residuals, pulls if self.has_residuals else pulls**2), np.pad(missing, (0, len(pulls)))

    def terms(self, values: Values, prediction: Prediction) -> np.ndarray:
        return np.append(super().terms(values, prediction), self.priors(values) ** 2)

    def standardised(self, values: Values, prediction: Prediction, centre: Prediction) -> Standardised:
        pulls = self.priors(values)
        more = Standardised(pulls, np.full(len(pulls), -1), 0 * pulls)
        return Standardised(*map(np.append, super().standardised(values, prediction, centre), more))

    def is_greatest_likelihood(self) -> bool:
        return not self.priors.names


def _reaching(limits: Sequence[Parameter], best: Values) -> list[Parameter]:
    """A shared spread's floor follows the rows' own spread down."""
    return [dataclasses.replace(p, lower=best[p.name]) if p.free and best[p.name] < p.lower else p for p in limits]
