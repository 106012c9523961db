"""What every criterion gives to a search, and to the standard errors."""

import copy
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..error_models.base import Standardised
from ..objective import Prediction
from ..parameters import Values
from ..problem import Problem

ROUNDING = 1e-9  # of a slope by differences, as a share of the predictions


class Scatter(NamedTuple):
    variances: np.ndarray  # of each residual
    left: np.ndarray  # for each estimated spread: how many of its observations the fit has not used up
    freedom: float  # for Student's t; infinite if no spread was estimated
    shared: np.ndarray  # rows with one label have one error
    noise: np.ndarray  # a root of the covariance of the residuals along the basis
    real_share: float = 1.0  # of `variances`, where a floor has raised them
    is_used_up: np.ndarray | bool = False  # by row: the fit meets every observation behind its spread


class PilotEstimates(NamedTuple):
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
    pilot: PilotEstimates | None = None

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def on(self, problem: Problem) -> "Criterion":
        """The same, for a copy of the problem with other bounds or weights."""
        other = type(self)(problem)
        other.pilot = self.pilot
        return other

    def with_pilot(self, pilot: PilotEstimates) -> "Criterion":
        other = copy.copy(self)
        other.pilot = pilot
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

    def squares_at(self, total: float) -> float:
        """The sum of squared residuals that gives this total."""
        return total

    def magnitude(self, squares: float) -> float:
        """What a search by least squares measures its gains against."""
        return squares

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
        return {**values, **self.pilot.spreads} if self.pilot and is_random(self.problem) else values

    @abstractmethod
    def standardised(self, values: Values, prediction: Prediction, centre: Prediction) -> Standardised:
        """Residuals whose slopes show how closely the data hold the parameters. `values` include the `spreads`."""

    @abstractmethod
    def scatter(self, values: Values, centre: Prediction, here: Standardised, basis: np.ndarray) -> Scatter:
        """Of those residuals, given an orthonormal `basis` of the ways in which the fit could move them."""

    def rise(self, t_squared: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        """At the end of a linear regression's interval, in residual variances."""
        return t_squared


def is_random(problem: Problem) -> bool:
    return any(family.random for family in problem.families)
