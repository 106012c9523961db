"""Slopes and covariance at a point. Standard errors, flat directions, profiles and forecasts all come from here."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..checks.residuals import ParameterEffects
from ..execution.evaluator import Evaluator
from ..problem.criteria import Criterion, Deviance, is_random
from ..problem.objective import Prediction
from ..problem.parameters import ParameterSpace, Values
from .covariance import WIDEST_DETERMINED, Covariance
from .second_differences import quadratic_model
from .slopes import information_at

# A weaker direction is flat as far as differences can tell, as a share of the strongest.
_ROUNDING = 1e-8
_NUDGE = 0.01  # of a standard error


class Linearisation:
    """On the unit cube of the criterion's problem. It takes the evaluations of `information_cost`."""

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
        found = information_at(criterion, values, centre, evaluator, rough, followed)
        self.slopes, self.here, self.of_predictions, self._variances, self._sds = found
        lengths = np.linalg.norm(self.slopes, axis=0)
        basis, strengths, turns = np.linalg.svd(self.slopes / np.where(lengths > 0, lengths, 1), full_matrices=False)
        solid = strengths > _ROUNDING * strengths[0]
        basis = basis[:, solid]
        self.scatter = criterion.scatter(values, centre, self.here, basis)
        # The rows are weighted as the criterion has them, but their errors are as they really scatter.
        whitened = np.linalg.pinv(self.scatter.noise)
        self._rows = whitened @ (strengths[:, None] * turns * lengths)[solid]
        self._residuals = whitened @ basis.T @ self.here.residuals
        self.is_known = bool(self.scatter.freedom > 1 - 1e-6 and solid.any())

    def covariance(self, held: np.ndarray | None = None) -> Covariance:
        """Each row of `held` is a direction that is known from elsewhere, over its standard error."""
        return self._plain if held is None or not len(held) else self._covariance(held)

    @cached_property
    def _plain(self) -> Covariance:
        return self._covariance(np.empty((0, len(self.point))))

    def _covariance(self, held: np.ndarray) -> Covariance:
        found = Covariance.of(self.point, np.vstack([self._rows, held]), np.pad(self._residuals, (0, len(held))))
        # The floor only decides what is determined. Those parameters get the errors of the real scatter.
        real = np.where(found.errors() < WIDEST_DETERMINED, np.sqrt(self.scatter.real_share), 1)[:, None]
        return found._replace(from_data=found.from_data * real, from_bounds=found.from_bounds * real)

    def effects(self) -> ParameterEffects:
        """The slopes of the followed predictions, for the parameters that are not on a bound."""
        if is_random(self.criterion.problem):  # the groups are held back, as by a prior
            return ParameterEffects(self.of_predictions @ self.covariance().root, is_posterior=True)
        return ParameterEffects(self.of_predictions[:, self.covariance().on_bound(self.point) == "no"])

    @property
    def has_levels(self) -> bool:
        """Whether some parameters rest on a few groups, and others on many rows."""
        problem = self.criterion.problem
        by_errors = isinstance(self.criterion, Deviance) and any(
            model.has_levels for model in problem.likelihood.models
        )
        return is_random(problem) or by_errors

    def widening(self) -> tuple[np.ndarray, np.ndarray]:
        """For each parameter's interval: a factor on its variance, and the degrees of freedom of Student's t."""
        if self._variances is None:
            freedom = self._by_spreads()[1] if self.has_levels else np.full(len(self.point), self.scatter.freedom)
            return np.ones(len(self.point)), freedom
        return self._variances.widening(self._shares(np.eye(len(self.point)), self.covariance()))

    def sd_intervals(self, level: float) -> dict[str, np.ndarray]:
        """Of each group_sd that the data can tell from the other variances. They are lopsided, and may reach 0."""
        variances = self._variances
        if variances is None or not self.criterion.is_greatest_likelihood():
            return {}
        factors = variances.factors(np.array([[1 - level], [1 + level]]) / 2)
        return {name: sd * factors[:, at] ** 0.5 for name, (at, sd) in self._sds.items() if variances.are_known[at]}

    def widths(self, covariance: Covariance, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draws of what the variances may really be, as factors on each prediction's error and on the spreads."""
        variances = self._variances
        if variances is None:
            freedom = self.scatter.freedom
            is_estimated = self.here.scatter >= 0
            # An estimated scatter makes it Student's t.
            widths = np.sqrt(freedom / rng.chisquare(freedom, count)) if 1 <= freedom < np.inf else np.ones(count)
            return widths, widths * (np.sqrt(self.scatter.variances[is_estimated].mean()) if is_estimated.any() else 1)
        factors = variances.factors(rng.random((count, len(variances.left))))
        weights = np.append(variances.left[: len(variances.left) - len(self._sds)], np.zeros(len(self._sds)))
        of_rows = np.sqrt(np.maximum(1 + self._shares(self.of_predictions, covariance) @ (factors - 1).T, 0))
        return of_rows, np.sqrt(factors @ weights / weights.sum()) if weights.any() else np.ones(count)

    def _shares(self, slopes: np.ndarray, covariance: Covariance) -> np.ndarray:
        """(function, variance): how much of the error of functions with these slopes is due to each variance."""
        assert self._variances is not None
        parts = slopes @ covariance.root
        moved = self.slopes @ covariance.root
        due = [np.sum(parts @ (moved[row].T @ moved[row]) * parts, axis=1) for row in self._variances.rows]
        return np.transpose(due / np.maximum(np.sum(parts**2, axis=1), 1e-300))

    def thresholds(self, level: float) -> np.ndarray:
        """For each parameter, the criterion's rise that makes an interval exact if the model is a linear regression.

        Where several spreads are estimated, each counts by its part in that parameter's variance (Satterthwaite 1946).
        """
        from scipy.special import stdtrit

        variance, freedom = self.widening() if self._variances else self._by_spreads()
        return variance * self.criterion.rise(stdtrit(freedom, (1 + level) / 2) ** 2, freedom)

    def _by_spreads(self) -> tuple[np.ndarray, np.ndarray]:
        unit = np.sqrt(self.scatter.variances.mean())
        root = Covariance.of(np.full(len(self.point), 0.5), self.slopes / unit, self.here.residuals).root
        parts = (root @ root.T @ self.slopes.T / unit) ** 2 + 1e-300
        parts = parts / parts.sum(axis=1, keepdims=True) * self.scatter.variances
        left = np.maximum(self.scatter.left, 1)
        variance = parts.sum(axis=1)
        by_spread = parts @ (self.here.scatter[:, None] == np.arange(len(left))) / variance[:, None]
        return variance, 1 / np.maximum(by_spread**2 @ (1 / left), 1e-9)

    def of_spreads(self, covariance: Covariance) -> tuple[ParameterSpace, Covariance, np.ndarray]:
        """The likelihood's parameters at their best, their covariance given the model's, and how they follow those.

        The last has a column for each of `covariance.root`. It needs the predictions to have been followed.
        """
        likelihood = self.criterion.problem.likelihood
        objective = self.criterion.problem.objective
        best = self.criterion.spreads(self.values, self.centre) or likelihood.best(self.centre, self.values)
        space = ParameterSpace(replace(p, value=best[p.name]) for p in likelihood.with_room_for(best).parameters)

        def deviances(points: np.ndarray) -> np.ndarray:
            each = ({**self.values, **space.from_unit(point)} for point in points)
            return np.array([-2 * likelihood.pointwise(values, self.centre).sum() for values in each])

        def moved(shift: np.ndarray) -> np.ndarray:
            prediction = Prediction(objective.natural(objective.compared(self.centre.values) + shift))
            return space.to_unit(likelihood.best(prediction, self.values))

        shifts = _NUDGE * (self.of_predictions @ covariance.root).T
        following = np.zeros((len(space.names), len(shifts)))
        if not is_random(self.criterion.problem):
            following = np.transpose([(moved(shift) - moved(-shift)) / (2 * _NUDGE) for shift in shifts])
        return space, Covariance.of(space.to_unit(), *quadratic_model(deviances, space.to_unit())), following
