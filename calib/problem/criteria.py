"""What a search makes small."""

import copy
from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

import numpy as np

from ..errors import CalibrationError, check_choice
from .error_models.base import Standardised
from .objective import Prediction
from .observations import measurements_of
from .parameters import Values
from .problem import Problem

_MISSING_RESIDUAL, _MISSING_DEVIANCE = 100.0, 1e6
# A quantity with fewer residual degrees of freedom borrows the scatter of all.
_FEWEST_FOR_OWN_SCATTER = 5


class Scatter(NamedTuple):
    variances: np.ndarray  # of each residual
    left: np.ndarray  # for each estimated spread: how many of its observations the fit has not used up
    freedom: float  # for Student's t; infinite if no spread was estimated
    shared: np.ndarray  # rows with one label have one error
    real_share: float = 1.0  # of `variances`, where a floor has raised them


def sums_by(labels: np.ndarray, rows: np.ndarray) -> np.ndarray:
    sums = np.zeros((labels.max() + 1, rows.shape[1]))
    np.add.at(sums, labels, rows)
    return sums


class Criterion(ABC):
    """A sum of squared residuals. Where it has none, its terms stand in their place, and are summed as they are."""

    name: str
    aim: str  # for a report's Methods
    curvature: str  # the same: where standard errors come from
    has_residuals = True

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def on(self, problem: Problem) -> "Criterion":
        """The same, for a copy of the problem with other bounds or weights."""
        return type(self)(problem)

    @abstractmethod
    def outcome(self, values: Values, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, always finite, and which of them are penalties for a missing prediction."""

    def total(self, residuals: np.ndarray) -> float:
        return float(residuals @ residuals if self.has_residuals else residuals.sum())

    @abstractmethod
    def noticeable(self, total: float) -> float:
        """A gap that the data could begin to tell from none."""

    @abstractmethod
    def rival_limit(self, total: float, n_axes: int) -> float:
        """The largest total of an optimum that is worth listing beside this one."""

    @abstractmethod
    def in_deviance(self, total: float, least: float) -> float:
        """The gap between two totals, as -2 × the log of a likelihood ratio."""

    @abstractmethod
    def by_row(self, values: Values, prediction: Prediction) -> np.ndarray:
        """Each observation's part of the total, but for a constant."""

    def magnitude(self, total: float) -> float:
        """What a search measures its gains against."""
        return total

    def constant(self, total: float, log_likelihood: float) -> float:
        """What to take off its totals before they are shown."""
        return 0.0

    def is_greatest_likelihood(self) -> bool:
        return True

    def spreads(self, values: Values, prediction: Prediction) -> Values:
        """The likelihood's own parameters, as far as this needs them."""
        return {}

    @abstractmethod
    def standardised(self, values: Values, prediction: Prediction, centre: Prediction) -> Standardised:
        """Residuals whose slopes show how closely the data hold the parameters. `values` include the `spreads`."""

    @abstractmethod
    def scatter(self, here: Standardised, basis: np.ndarray) -> Scatter:
        """Of those residuals, given an orthonormal `basis` of the ways in which the fit could move them."""

    def rise(self, t_squared: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        """At the end of a linear regression's interval, in residual variances."""
        return t_squared


class Error(Criterion):
    """The problem's objective."""

    name, aim, curvature = "error", "minimising the error", "the slopes of the residuals"

    def outcome(self, values: Values, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        return self.problem.objective.outcome(prediction)

    def noticeable(self, total: float) -> float:
        """Twice the residual variance, up to 2%."""
        objective = self.problem.objective
        freedom = int(np.count_nonzero(objective.weight)) - len(self.problem.space.names)
        return 2 * total / max(freedom, 100) + 1e-18 * objective.size() ** 2

    def rival_limit(self, total: float, n_axes: int) -> float:
        return 1.25 * total + 1e-10 * self.problem.objective.size() ** 2

    def in_deviance(self, total: float, least: float) -> float:
        """As if the measurements were independent, with one unknown spread."""
        freedom, floor = self.problem.likelihood.share.sum() - len(self.problem.space.names), self.noticeable(0)
        return max(freedom, 1) * np.log((total + floor + 1e-300) / (least + floor + 1e-300))

    def by_row(self, values: Values, prediction: Prediction) -> np.ndarray:
        return self.problem.objective.residuals(prediction) ** 2

    def is_greatest_likelihood(self) -> bool:
        return self.problem.likelihood.agrees_with_objective()

    def standardised(self, values: Values, prediction: Prediction, centre: Prediction) -> Standardised:
        objective = self.problem.objective
        residuals, missing = objective.outcome(prediction)
        return Standardised(np.where(missing, np.nan, residuals), objective.quantity, 1.0 * (objective.weight > 0))

    def scatter(self, here: Standardised, basis: np.ndarray) -> Scatter:
        """Each quantity has its own, and rows that compare one measurement share its error."""
        labels, quantity, squares = measurements_of(self.problem.observations), here.scatter, here.residuals**2
        left = np.bincount(quantity, here.counts - np.sum(basis * sums_by(labels, basis)[labels], axis=1))
        pooled, own = squares.sum() / max(left.sum(), 1e-9), np.bincount(quantity, squares) / np.maximum(left, 1)
        # An exact fit has no noise to measure flatness against, so rounding sets a floor.
        floor = 1e-18 * self.problem.objective.size() ** 2 + 1e-200
        real_share = np.clip(pooled / floor, 1e-30, 1)
        variances = np.maximum(np.where(left >= _FEWEST_FOR_OWN_SCATTER, own, pooled) / real_share, floor)
        freedom = len(set(labels[here.counts > 0])) - basis.shape[1]
        return Scatter(variances[quantity], left, freedom, labels, real_share)


class Deviance(Criterion):
    """-2 × the log likelihood at the best spreads, plus a constant."""

    name, aim, curvature = "likelihood", "maximising the likelihood", "the information matrix"

    def __init__(self, problem: Problem) -> None:
        if problem.likelihood.student_df is not None or problem.likelihood.is_chosen:
            # A shortcut's solver minimises the objective's squares.
            problem = copy.copy(problem)
            problem.shortcut = None
        self.problem, self.has_residuals = problem, problem.likelihood.is_least_squares

    def spreads(self, values: Values, prediction: Prediction) -> Values:
        return self.problem.likelihood.best(prediction, values)

    def outcome(self, values: Values, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        likelihood = self.problem.likelihood
        with np.errstate(all="ignore"):
            values = {**values, **self.spreads(values, prediction)}
            if self.has_residuals:
                residuals, penalty = likelihood.deviance_residuals(values, prediction), _MISSING_RESIDUAL
            else:
                residuals, penalty = -2 * likelihood.pointwise(values, prediction), _MISSING_DEVIANCE
        usable = np.abs(residuals) < 1e50
        return np.where(usable, residuals, penalty), ~usable

    def noticeable(self, total: float) -> float:
        return 2.0

    def rival_limit(self, total: float, n_axes: int) -> float:
        return total + 20 + n_axes

    def in_deviance(self, total: float, least: float) -> float:
        return total - least

    def by_row(self, values: Values, prediction: Prediction) -> np.ndarray:
        with np.errstate(all="ignore"):
            return -2 * self.problem.likelihood.pointwise({**values, **self.spreads(values, prediction)}, prediction)

    def magnitude(self, total: float) -> float:
        return 50.0  # the constant is arbitrary, so the total's own size means nothing

    def constant(self, total: float, log_likelihood: float) -> float:
        return total + 2 * log_likelihood if np.isfinite(log_likelihood) else 0.0

    def standardised(self, values: Values, prediction: Prediction, centre: Prediction) -> Standardised:
        return self.problem.likelihood.standardised(values, prediction, centre)

    def scatter(self, here: Standardised, basis: np.ndarray) -> Scatter:
        """The most likely spread is too small in a small sample, by the share of its data that the fit has used."""
        counts, used = (np.bincount(here.scatter + 1, part)[1:] for part in (here.counts, np.sum(basis**2, axis=1)))
        variances = np.append(np.maximum(counts, 1) / np.maximum(counts - used, 1), 1.0)[here.scatter]
        freedom = np.sum(counts - used) if counts.any() else np.inf
        return Scatter(variances, counts - used, freedom, np.arange(len(variances)))

    def rise(self, t_squared: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        return freedom * np.log1p(t_squared / freedom)  # the spreads grow to take up some of it


CriterionName = Literal["error", "likelihood"]
CRITERIA: dict[str, type[Criterion]] = {"error": Error, "likelihood": Deviance}


def criterion_of(problem: Problem, name: str | None = None) -> Criterion:
    """By default, the likelihood if the user chose one. Refuses a problem that has nothing to estimate."""
    name = name or ("likelihood" if problem.likelihood.is_chosen else "error")
    check_choice("criterion", name, CRITERIA)
    if problem.observations.empty:
        raise CalibrationError("There are no observations to compare the model with. Add some, or use simulate.")
    if not problem.space.names:
        raise CalibrationError("No parameter is free. Give at least one a lower and an upper bound.")
    if problem.stochastic and name != "error":
        raise CalibrationError("That needs a likelihood, which a stochastic model lacks. Sample it by ABC.")
    return CRITERIA[name](problem)
