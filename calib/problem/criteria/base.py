"""What every criterion gives to a search, and to the standard errors.

    total = Σ residual²

A criterion that has no residuals gives its terms in their place, and the total is their plain sum.
"""

import copy
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..error_models.base import Batched, Standardised
from ..objective import Prediction
from ..parameters import Values
from ..problem import Problem
from ..sets import Sets

ROUNDING = 1e-9  # of a slope by differences, as a share of the predictions
LEAST_REAL_SHARE = 1e-30  # stands in for 0 as the `real_share` of a `Scatter`, which is divided by


class Scatter(NamedTuple):
    """How a criterion's standardised residuals scatter about a fit, which sets the width of its intervals."""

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
    """What a search makes small: a sum of squared residuals, or of terms where it has no residuals.

    This is with every group's value given. `calib/groups/` integrates the random ones out of it.
    """

    name: str
    aim: str  # what a fit does, for a report's Methods
    curvature: str  # where standard errors come from, for a report's Methods
    has_residuals = True
    pilot: PilotEstimates | None = None

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def on(self, problem: Problem) -> "Criterion":
        """This criterion for a copy of the problem that has other bounds or weights."""
        other = type(self)(problem)
        other.pilot = self.pilot
        return other

    def roughly(self) -> "Criterion":
        """A copy with fewer axes to search, if it set aside a shortcut: that solves its parameters nearly right."""
        other = copy.copy(self)
        other.problem = self.problem.with_rough_shortcut()
        return other

    def with_pilot(self, pilot: PilotEstimates) -> "Criterion":
        """A copy that holds what a first search has learnt."""
        other = copy.copy(self)
        other.pilot = pilot
        return other

    def outcome(self, values: Values, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, always finite, and which of them are penalties for a missing prediction."""
        with np.errstate(all="ignore"):
            return self.outcome_at({**values, **self.spreads(values, prediction)}, prediction)

    @abstractmethod
    def outcome_at(self, values: Batched, prediction: Prediction) -> tuple[np.ndarray, np.ndarray]:
        """The `outcome` of one prediction or of a batch, where the values already hold the `spreads`."""

    def total(self, residuals: np.ndarray) -> float:
        """The criterion's value, from what `outcome` gave."""
        if self.has_residuals:
            return float(residuals @ residuals)
        return float(residuals.sum())

    @abstractmethod
    def noticeable(self, total: float) -> float:
        """The change in this total that the data could begin to tell from none."""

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

    def figures(self, values: Values, prediction: Prediction) -> dict[str, float]:
        """Any measures of a fit that go with this criterion, for a summary."""
        return {}

    def is_greatest_likelihood(self) -> bool:
        """Whether its least total is also where the likelihood is greatest."""
        return True

    def spreads(self, values: Values, prediction: Prediction) -> Values:
        """The likelihood's own parameters, as far as this needs them."""
        return {}

    def spreads_of_each(self, sets: Sets, predictions: Prediction) -> Sets:
        """The `spreads` for each prediction of a batch."""
        return {}

    @property
    def held_for_slopes(self) -> tuple[str, ...]:
        """Those `spreads` that a Jacobian may take from its centre, and need not solve for each column."""
        return ()

    def with_spreads(self, values: Values) -> Values:
        """The values with the pilot's spreads if groups are random, since the residuals alone cannot tell them then."""
        if self.pilot and is_random(self.problem):
            return {**values, **self.pilot.spreads}
        return values

    @abstractmethod
    def standardised(self, values: Values, prediction: Prediction, centre: Prediction) -> Standardised:
        """Residuals whose slopes show how closely the data hold the parameters. `values` include the `spreads`."""

    @abstractmethod
    def scatter(self, values: Values, centre: Prediction, here: Standardised, basis: np.ndarray) -> Scatter:
        """How the residuals `here` scatter, given an orthonormal `basis` of the ways that the fit can move them."""

    def rise(self, t_squared: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        """How far the total rises at the end of a linear regression's interval, in residual variances."""
        return t_squared


def is_random(problem: Problem) -> bool:
    """Whether any of the problem's parameters scatters at random between groups."""
    return any(family.random for family in problem.families)
