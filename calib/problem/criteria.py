"""What a search makes small."""

import copy
from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

import numpy as np

from ..errors import CalibrationError, check_choice
from .error_models.base import Batched, Standardised
from .error_models.newton import most_likely
from .exact import Exact
from .objective import Prediction
from .observations import measurements_of
from .parameters import Values
from .prior_residuals import PriorResiduals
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


class Footing(NamedTuple):
    """What a first search has learnt of a problem whose groups are solved inside each evaluation."""

    spreads: Values  # the likelihood's own parameters, which are then searched with the rest
    errors: Values  # by group_sd: how closely its own rows typically hold one group


class Criterion(ABC):
    """A sum of squared residuals. Where it has none, its terms stand in their place, and are summed as they are.

    This is with every group's value given. `calib/groups/` integrates the random ones out of it.
    """

    name: str
    aim: str  # for a report's Methods
    curvature: str  # the same: where standard errors come from
    has_residuals = True
    footing: Footing | None = None

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def on(self, problem: Problem) -> "Criterion":
        """The same, for a copy of the problem with other bounds or weights."""
        other = type(self)(problem)
        other.footing = self.footing
        return other

    def with_footing(self, footing: Footing) -> "Criterion":
        other = copy.copy(self)
        other.footing = footing
        return other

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

    def terms(self, values: Values, prediction: Prediction) -> np.ndarray:
        """The parts of the total, the rows' first, where the `values` hold the spreads. NaN where one is missing."""
        residuals, missing = self.outcome(values, prediction)
        return np.where(missing, np.nan, residuals**2)

    def magnitude(self, total: float) -> float:
        """What a search measures its gains against."""
        return total

    def is_implausible(self, total: float) -> bool:
        """Whether errors of a known size could never give so poor a fit."""
        return False

    def constant(self, total: float, log_likelihood: float) -> float:
        """What to take off its totals before they are shown."""
        return 0.0

    def is_greatest_likelihood(self) -> bool:
        return True

    def spreads(self, values: Values, prediction: Prediction) -> Values:
        """The likelihood's own parameters, as far as this needs them."""
        return {}

    def with_spreads(self, values: Values) -> Values:
        """Where groups are random, the spreads cannot be told from the residuals alone."""
        return {**values, **self.footing.spreads} if self.footing and is_random(self.problem) else values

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
        if self.footing and is_random(self.problem):
            return self.footing.spreads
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

    def is_implausible(self, total: float) -> bool:
        likelihood = self.problem.likelihood
        is_chi_squared = self.has_residuals and not any(p.free for p in likelihood.parameters)
        return is_chi_squared and total > 3 * likelihood.share.sum() + 10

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


class Posterior(Deviance):
    """The deviance, less twice the log of the priors' density on the scales on which the parameters are searched."""

    name, aim, curvature = (
        "posterior",
        "finding the mode of the posterior",
        "the information of the data and the priors",
    )

    def __init__(self, problem: Problem, priors: PriorResiduals | None = None) -> None:
        super().__init__(problem)
        self.priors = priors or PriorResiduals([*problem.space, *problem.likelihood.parameters])
        if self.problem.shortcut and set(self.problem.shortcut.names) & set(self.priors.names):
            self.problem = copy.copy(problem)
            self.problem.shortcut = None

    def on(self, problem: Problem) -> Criterion:
        other = Posterior(problem, self.priors)
        other.footing = self.footing
        return other

    def _best_spreads(self, values: Values, prediction: Prediction) -> Values:
        likelihood, best = self.problem.likelihood, super()._best_spreads(values, prediction)
        if not best.keys() & set(self.priors.names):
            return best
        given = np.fromiter(values.values(), float)[:, None]

        def log_posteriors(own: Batched) -> np.ndarray:
            count = len(next(iter(own.values())))
            batch = dict(zip(values, given.repeat(count, axis=1), strict=True)) | dict(own)
            rows = likelihood.pointwise(batch, Prediction(np.tile(prediction.values, (count, 1))))
            return np.nansum(rows, axis=1) - np.sum(self.priors(batch, best.keys()) ** 2, axis=1) / 2

        return most_likely(likelihood.parameters, log_posteriors, best)

    def _outcome_at(self, values: Values, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        (residuals, missing), pulls = super()._outcome_at(values, prediction), self.priors(values)
        return np.append(residuals, pulls if self.has_residuals else pulls**2), np.pad(missing, (0, len(pulls)))

    def terms(self, values: Values, prediction: Prediction) -> np.ndarray:
        return np.append(super().terms(values, prediction), self.priors(values) ** 2)

    def standardised(self, values: Values, prediction: Prediction, centre: Prediction) -> Standardised:
        pulls = self.priors(values)
        more = Standardised(pulls, np.full(len(pulls), -1), 0 * pulls)
        return Standardised(*map(np.append, super().standardised(values, prediction, centre), more))

    def is_greatest_likelihood(self) -> bool:
        return not self.priors.names


CriterionName = Literal["error", "likelihood", "posterior"]
CRITERIA: dict[str, type[Criterion]] = {"error": Error, "likelihood": Deviance, "posterior": Posterior}


def is_random(problem: Problem) -> bool:
    return any(family.random for family in problem.families)


def check_estimable(problem: Problem) -> None:
    if problem.observations.empty:
        raise CalibrationError("There are no observations to compare the model with. Add some, or use simulate.")
    if not problem.space.names:
        raise CalibrationError("No parameter is free. Give at least one a lower and an upper bound.")


def exact_of(problem: Problem) -> Exact | None:
    """It lapses if one of its parameters is held, or an observation is left out."""
    exact = problem.exact
    is_whole = exact and set(exact.names) <= set(problem.space.names) and np.all(problem.objective.weight > 0)
    return exact if is_whole else None


def criterion_of(problem: Problem, name: str | None = None) -> Criterion:
    """By default the problem's own, or else the likelihood if the user chose one or anything is random."""
    name = (
        name or problem.criterion or ("likelihood" if problem.likelihood.is_chosen or is_random(problem) else "error")
    )
    check_choice("criterion", name, CRITERIA)
    if name == "error" and is_random(problem) and not problem.stochastic:
        raise CalibrationError('Random parameters have no least error. Use `criterion="likelihood"`.')
    check_estimable(problem)
    if problem.stochastic and (name != "error" or is_random(problem)):
        raise CalibrationError("That needs a likelihood, which a stochastic model lacks. Sample it by ABC.")
    return CRITERIA[name](problem)
