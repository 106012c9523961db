"""What a search makes small."""

import copy
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from ..errors import CalibrationError, check_choice, in_words
from .error_models.base import Batched, Standardised
from .error_models.newton import most_likely
from .error_models.spreads import FEWEST_FOR_A_SPREAD
from .exact import Exact
from .objective import Objective, Prediction
from .observations import measurements_of
from .parameters import Parameter, Values
from .prior_residuals import PriorResiduals
from .problem import Problem

_MISSING_RESIDUAL, _MISSING_DEVIANCE = 100.0, 1e6
# Rows that the fit has used up say nothing of their scatter. This stands in for infinity, times the spread's floor.
_USED_UP, _UNKNOWN_SCATTER = 0.1, 1e6
_ROUNDING = 1e-9  # of a slope by differences, as a share of the predictions


class Scatter(NamedTuple):
    variances: np.ndarray  # of each residual
    left: np.ndarray  # for each estimated spread: how many of its observations the fit has not used up
    freedom: float  # for Student's t; infinite if no spread was estimated
    shared: np.ndarray  # rows with one label have one error
    noise: np.ndarray  # a root of the covariance of the residuals along the basis
    real_share: float = 1.0  # of `variances`, where a floor has raised them
    is_used_up: np.ndarray | bool = False  # by row: the fit meets every observation behind its spread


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
    def scatter(self, values: Values, centre: Prediction, here: Standardised, basis: np.ndarray) -> Scatter:
        """Of those residuals, given an orthonormal `basis` of the ways in which the fit could move them."""

    def rise(self, t_squared: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        """At the end of a linear regression's interval, in residual variances."""
        return t_squared


class Error(Criterion):
    """The problem's objective."""

    name, aim, curvature = "error", "minimising the error", "the slopes of the residuals"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.objective: Objective = problem.objective

    def outcome(self, values: Values, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        return self.objective.outcome(prediction)

    def noticeable(self, total: float) -> float:
        """Twice the residual variance, up to 2%."""
        freedom = int(np.count_nonzero(self.objective.weight)) - len(self.problem.space.names)
        return 2 * total / max(freedom, 100) + 1e-18 * self.objective.size() ** 2

    def rival_limit(self, total: float, n_axes: int) -> float:
        return 1.25 * total + 1e-10 * self.objective.size() ** 2

    def in_deviance(self, total: float, least: float) -> float:
        """As if the measurements were independent, with one unknown spread."""
        freedom, floor = self.problem.likelihood.share.sum() - len(self.problem.space.names), self.noticeable(0)
        return max(freedom, 1) * np.log((total + floor + 1e-300) / (least + floor + 1e-300))

    def by_row(self, values: Values, prediction: Prediction) -> np.ndarray:
        return self.objective.residuals(prediction) ** 2

    def is_greatest_likelihood(self) -> bool:
        return self.problem.likelihood.agrees_with_objective()

    def standardised(self, values: Values, prediction: Prediction, centre: Prediction) -> Standardised:
        residuals, missing = self.objective.outcome(prediction)
        return Standardised(
            np.where(missing, np.nan, residuals), self.objective.quantity, 1.0 * (self.objective.weight > 0)
        )

    def scatter(self, values: Values, centre: Prediction, here: Standardised, basis: np.ndarray) -> Scatter:
        """Each quantity has its own variance, and the likelihood says which rows' errors go together."""
        quantity, squares = here.scatter, here.residuals**2
        correlated = self._correlations(values, centre)
        left = np.bincount(quantity, here.counts - np.sum(basis * correlated(basis), axis=1))
        pooled = squares.sum() / max(left.sum(), 1e-9)
        by_quantity = np.bincount(quantity, squares) / np.maximum(left, 1)
        # An exact fit has no noise to measure flatness against, so rounding sets a floor.
        floor = (_ROUNDING * self.objective.size()) ** 2 + 1e-200
        real_share = np.clip(pooled / floor, 1e-30, 1)
        variances = np.where(left >= FEWEST_FOR_A_SPREAD, by_quantity, pooled)
        variances = np.maximum(variances / real_share, floor)[quantity]

        scaled = basis * np.sqrt(variances)[:, None]
        eigenvalues, eigenvectors = np.linalg.eigh(scaled.T @ correlated(scaled))
        noise = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))
        measurements = measurements_of(self.problem.observations)
        freedom = len(set(measurements[here.counts > 0])) - basis.shape[1]
        return Scatter(variances, left, freedom, measurements, noise, real_share)

    def _correlations(self, values: Values, centre: Prediction) -> Callable[[np.ndarray], np.ndarray]:
        """What multiplies a matrix by the correlations between the rows' errors."""
        likelihood = self.problem.likelihood
        with np.errstate(all="ignore"):
            spreads = {} if self.problem.stochastic else likelihood.best(centre, values)
        return partial(likelihood.correlated, {**values, **spreads})


class LogError(Error):
    """The same with its relative terms in logarithms, which do not pull estimates low. It needs no likelihood."""

    name, aim = "log-error", "minimising the error, with its relative terms taken in logarithms"

    def __init__(self, problem: Problem) -> None:
        problem.likelihood.check_decided()
        super().__init__(_without_shortcut(problem))
        self.objective = problem.objective.in_logs(problem.likelihood.is_assumed)

    def is_greatest_likelihood(self) -> bool:
        return False


class Deviance(Criterion):
    """-2 × the log likelihood at the best spreads, plus a constant."""

    name, aim, curvature = "likelihood", "maximising the likelihood", "the information matrix"

    def __init__(self, problem: Problem) -> None:
        likelihood = problem.likelihood
        likelihood.check_decided()
        if likelihood.student_df is not None or likelihood.is_chosen or likelihood.is_assumed.any():
            problem = _without_shortcut(problem)
        self.problem, self.has_residuals = problem, likelihood.is_least_squares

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
        real_share = self._share_above_rounding(values, centre) if counts.any() else 1.0
        noise = np.linalg.qr(basis * deviations[:, None]).R.T / np.sqrt(real_share)
        return Scatter(variances, counts - used, freedom, np.arange(len(variances)), noise, real_share, is_used_up)

    def _share_above_rounding(self, values: Values, centre: Prediction) -> float:
        """Below 1 if the fit is so exact that it has no noise to measure flatness against."""
        with np.errstate(all="ignore"):
            values = {**values, **self.spreads(values, centre)}
            here = self.standardised(values, centre, centre).residuals
            nudged = self.standardised(values, Prediction(1.01 * centre.values), centre).residuals
        squared_size = np.nansum((100 * (nudged - here)) ** 2)
        return 1 / max(_ROUNDING**2 * squared_size, 1.0)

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
            self.problem = _without_shortcut(problem)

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

        return most_likely(_reaching(likelihood.limits, best), log_posteriors, best)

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


CriterionName = Literal["error", "log-error", "likelihood", "posterior"]
CRITERIA: dict[str, type[Criterion]] = {kind.name: kind for kind in (Error, LogError, Deviance, Posterior)}


def _without_shortcut(problem: Problem) -> Problem:
    """A shortcut's solver minimises the objective's squares, and no others."""
    other = copy.copy(problem)
    other.shortcut = None
    return other


def _reaching(limits: Sequence[Parameter], best: Values) -> list[Parameter]:
    """A shared spread's floor follows the rows' own spread down."""
    return [dataclasses.replace(p, lower=best[p.name]) if p.free and best[p.name] < p.lower else p for p in limits]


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


def given_priors(problem: Problem) -> list[str]:
    """The families of parameters whose priors say more than their bounds."""
    parameters = [*problem.space, *(() if problem.stochastic else problem.likelihood.parameters)]
    return list(dict.fromkeys(p.family for p in parameters if p.has_informative_prior))


def unused_by(problem: Problem, name: str) -> list[str]:
    """What the problem was given that this criterion would leave out, in words."""
    priors = given_priors(problem)
    unused = [f"the prior on {in_words(priors)}"] if priors and name != "posterior" else []
    if name in ("likelihood", "posterior"):
        return unused
    for model in (model for model in problem.likelihood.models if model.share.any()):
        unused += model.choices()
        sd = model.made_from.sd
        if sd is not None and not np.array_equal(sd, problem.objective.scale[model.rows]):
            unused.append("the column sd")
    return list(dict.fromkeys(unused))


def criterion_of(problem: Problem, name: str | None = None) -> Criterion:
    """The one that is named, or else one that uses all that the problem was given."""
    check_estimable(problem)
    if problem.criterion_question and not (name or problem.criterion):
        raise CalibrationError(problem.criterion_question)
    chosen = name or problem.criterion or _usual_criterion(problem)
    check_choice("criterion", chosen, CRITERIA)
    needs_likelihood = issubclass(CRITERIA[chosen], Deviance)
    if problem.stochastic and (needs_likelihood or is_random(problem)):
        raise CalibrationError("That needs a likelihood, which a stochastic model lacks. Sample it by ABC.")
    if is_random(problem) and not needs_likelihood:
        raise CalibrationError(f"Random parameters have no least error. {_how_to_use_all(problem)}.")
    unused = [] if name else unused_by(problem, chosen)
    if unused and problem.stochastic:
        raise CalibrationError(
            f"A stochastic model has no likelihood, so a fit cannot use {in_words(unused)}. Sample it by ABC, which"
            f' can. Or give `criterion="{chosen}"` to fit without.'
        )
    if unused:
        raise CalibrationError(
            f"This study goes by the {chosen}, which cannot use {in_words(unused)}. {_how_to_use_all(problem)}. Or give"
            f' `criterion="{chosen}"` to go without.'
        )
    return CRITERIA[chosen](problem)


def _usual_criterion(problem: Problem) -> str:
    if problem.stochastic:
        return "log-error" if problem.likelihood.is_assumed.any() else "error"
    return "posterior" if given_priors(problem) else "likelihood"


def _how_to_use_all(problem: Problem) -> str:
    usual = _usual_criterion(problem)
    return f'Put criterion = "{usual}" in the study' if problem.criterion else f'Use `criterion="{usual}"`'
