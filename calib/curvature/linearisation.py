"""Slopes and covariance at a point. Standard errors, flat directions, profiles and forecasts all come from here.

Let J be the slopes of the standardised residuals r, and Q an orthonormal basis of its columns. A fit sees only Qᵀr.
The rows are weighted as the criterion has them, but their errors are as they really scatter. So with N Nᵀ the
covariance of Qᵀr, the slopes and residuals that `covariance.py` is given are

    N⁻¹ QᵀJ   and   N⁻¹ Qᵀr                                                         (1)

Where several spreads are estimated, let spread k have a share a_k in a parameter's variance, and n_k observations that
the fit has not used up. That parameter's degrees of freedom are then (Satterthwaite 1946)

    1 / Σ (a_k² / n_k)                                                              (2)

Random groups have their own corrections, in `variances.py`.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..checks.residuals import ParameterEffects
from ..execution.evaluator import Evaluator
from ..problem.criteria import Criterion, Deviance, is_random
from ..problem.objective import Prediction
from ..problem.parameters import ParameterSpace, Values
from .covariance import WIDEST_DETERMINED, Covariance
from .second_differences import quadratic_model
from .slopes import information_at
from .variances import unit_columns

# A weaker direction is flat as far as differences can tell, as a share of the strongest.
_ROUNDING = 1e-8
_NUDGE = 0.01  # of a standard error


class SpreadEstimates(NamedTuple):
    """The likelihood's own parameters, and their errors on their own unit cube."""

    space: ParameterSpace  # with each at its best value
    covariance: Covariance  # given the model's parameters
    following: np.ndarray  # (spread, column of the model's `Covariance.root`): how they move with that error


class Linearisation:
    """A criterion near some values, on the unit cube of its problem. It takes the evaluations of `information_cost`.

    `centre` is the prediction at those values. `slopes`, `here` and `of_predictions` are as in `Information`. Unless it
    `is_known`, the data leave no freedom or no slope from which to tell any standard error.
    """

    def __init__(
        self,
        criterion: Criterion,
        values: Values,
        centre: Prediction,
        evaluator: Evaluator,
        rough: bool,
        followed: np.ndarray | None = None,
    ) -> None:
        self.criterion = criterion
        self.values = values
        self.centre = centre
        self.point = criterion.problem.space.to_unit(values)
        information = information_at(criterion, values, centre, evaluator, rough, followed)
        self.slopes = information.slopes
        self.here = information.here
        self.of_predictions = information.of_predictions
        self._variances = information.variances
        self._group_sds = information.group_sds

        scaled, lengths = unit_columns(self.slopes)
        left_vectors, singular_values, right_vectors = np.linalg.svd(scaled, full_matrices=False)
        is_solid = singular_values > _ROUNDING * singular_values[0]
        basis = left_vectors[:, is_solid]
        slopes_along_basis = (singular_values[:, None] * right_vectors * lengths)[is_solid]
        self.scatter = criterion.scatter(values, centre, self.here, basis)

        # Equation (1).
        whitening = np.linalg.pinv(self.scatter.noise)
        self._whitened_slopes = whitening @ slopes_along_basis
        self._whitened_residuals = whitening @ basis.T @ self.here.residuals
        self.is_known = bool(self.scatter.freedom > 1 - 1e-6 and is_solid.any())

    def covariance(self, held: np.ndarray | None = None) -> Covariance:
        """The covariance. Each row of `held` is a direction that is known from elsewhere, over its standard error."""
        if held is None or not len(held):
            return self._plain_covariance
        return self._covariance_with(held)

    @cached_property
    def _plain_covariance(self) -> Covariance:
        return self._covariance_with(np.empty((0, len(self.point))))

    def _covariance_with(self, held: np.ndarray) -> Covariance:
        slopes = np.vstack([self._whitened_slopes, held])
        residuals = np.pad(self._whitened_residuals, (0, len(held)))
        found = Covariance.of(self.point, slopes, residuals)
        # A floor under the scatter only decides what is determined. Those parameters get the real scatter's errors.
        is_determined = found.errors() < WIDEST_DETERMINED
        factors = np.where(is_determined, np.sqrt(self.scatter.real_share), 1)[:, None]
        return found._replace(from_data=found.from_data * factors, from_bounds=found.from_bounds * factors)

    def effects(self) -> ParameterEffects:
        """The slopes of the followed predictions, for the parameters that are not on a bound."""
        covariance = self.covariance()
        if is_random(self.criterion.problem):  # the groups are held back, as by a prior
            return ParameterEffects(self.of_predictions @ covariance.root, is_posterior=True)
        is_inside = covariance.on_bound(self.point) == "no"
        return ParameterEffects(self.of_predictions[:, is_inside])

    @property
    def has_levels(self) -> bool:
        """Whether some parameters rest on a few groups, and others on many rows."""
        problem = self.criterion.problem
        if is_random(problem):
            return True
        return isinstance(self.criterion, Deviance) and any(model.has_levels for model in problem.likelihood.models)

    def widening(self) -> tuple[np.ndarray, np.ndarray]:
        """For each parameter's interval: a factor on its variance, and the degrees of freedom of Student's t."""
        n_axes = len(self.point)
        if self._variances is not None:
            shares = self._variance_shares(self.covariance())
            return self._variances.widening(shares)
        if self.has_levels:
            _, freedom = self._satterthwaite()
        else:
            freedom = np.full(n_axes, self.scatter.freedom)
        return np.ones(n_axes), freedom

    def sd_intervals(self, level: float) -> dict[str, np.ndarray]:
        """An interval for each group_sd that the data can tell from the other variances. It may reach 0."""
        variances = self._variances
        if variances is None or not self.criterion.is_greatest_likelihood():
            return {}
        quantiles = np.array([[1 - level], [1 + level]]) / 2
        factors = variances.factors(quantiles)
        intervals = {}
        for name, sd in self._group_sds.items():
            if variances.are_known[sd.label]:
                intervals[name] = sd.value * factors[:, sd.label] ** 0.5
        return intervals

    def _variance_shares(self, covariance: Covariance) -> np.ndarray:
        """(parameter, variance): how much of each parameter's error is due to each variance."""
        assert self._variances is not None
        # How each independent error moves the parameters, and the residuals.
        of_parameters = covariance.root
        of_residuals = self.slopes @ covariance.root
        due_to_each = []
        for is_its_row in self._variances.rows:
            gram = of_residuals[is_its_row].T @ of_residuals[is_its_row]
            due_to_each.append(np.sum((of_parameters @ gram) * of_parameters, axis=1))
        whole = np.maximum(np.sum(of_parameters**2, axis=1), 1e-300)
        return (np.array(due_to_each) / whole).T

    def thresholds(self, level: float) -> np.ndarray:
        """For each parameter, the criterion's rise that makes an interval exact if the model is a linear regression."""
        from scipy.special import stdtrit

        if self._variances is None:
            variance, freedom = self._satterthwaite()
        else:
            variance, freedom = self.widening()
        t = stdtrit(freedom, (1 + level) / 2)
        return variance * self.criterion.rise(t**2, freedom)

    def _satterthwaite(self) -> tuple[np.ndarray, np.ndarray]:
        """For each parameter, the residual variance of the rows that it rests on, and equation (2)."""
        typical_sd = np.sqrt(self.scatter.variances.mean())
        far_from_bounds = np.full(len(self.point), 0.5)
        root = Covariance.of(far_from_bounds, self.slopes / typical_sd, self.here.residuals).root
        # These three are (parameter, residual).
        squared_influence = (root @ root.T @ self.slopes.T / typical_sd) ** 2 + 1e-300
        weights = squared_influence / squared_influence.sum(axis=1, keepdims=True)
        contributions = weights * self.scatter.variances
        variance = contributions.sum(axis=1)

        n_left = np.maximum(self.scatter.left, 1)
        is_of_spread = self.here.scatter[:, None] == np.arange(len(n_left))
        shares = contributions @ is_of_spread / variance[:, None]
        freedom = 1 / np.maximum(shares**2 @ (1 / n_left), 1e-9)
        return variance, freedom

    def of_spreads(self, covariance: Covariance) -> SpreadEstimates:
        """The likelihood's own parameters, given the model's `covariance`. The predictions must have been followed."""
        likelihood = self.criterion.problem.likelihood
        best = self.criterion.spreads(self.values, self.centre) or likelihood.best(self.centre, self.values)
        parameters = likelihood.with_room_for(best).parameters
        space = ParameterSpace(replace(p, value=best[p.name]) for p in parameters)

        def deviances(points: np.ndarray) -> np.ndarray:
            totals = []
            for point in points:
                values = {**self.values, **space.from_unit(point)}
                totals.append(-2 * likelihood.pointwise(values, self.centre).sum())
            return np.array(totals)

        following = self._spread_slopes(space, covariance)
        point = space.to_unit()
        slopes, residuals = quadratic_model(deviances, point)
        return SpreadEstimates(space, Covariance.of(point, slopes, residuals), following)

    def _spread_slopes(self, space: ParameterSpace, covariance: Covariance) -> np.ndarray:
        """How the best spreads move with each of the model's errors, by central differences in the predictions."""
        problem = self.criterion.problem
        objective = problem.objective
        shifts = _NUDGE * (self.of_predictions @ covariance.root).T
        if is_random(problem):
            return np.zeros((len(space.names), len(shifts)))

        def best_after(shift: np.ndarray) -> np.ndarray:
            shifted = objective.natural(objective.compared(self.centre.values) + shift)
            return space.to_unit(problem.likelihood.best(Prediction(shifted), self.values))

        return np.transpose([(best_after(shift) - best_after(-shift)) / (2 * _NUDGE) for shift in shifts])
