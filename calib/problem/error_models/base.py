"""What a likelihood asks of each of its parts.

An error model has some rows of the observations, and gives each its part of the log likelihood:

    pointwise = share · log density(observed | predicted, the error model's parameters)

A row's share is how much of one observation it counts for.
"""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...errors import CalibrationError, in_words
from ..objective import Objective
from ..observations import measurements_of, row_weights, sums_by, total_in_each_set
from ..open_ends import is_open, reaching
from ..parameters import Parameter, Values
from ..sets import Sets, each_set, sets_of
from ..user_functions import Ledger, Watch, watched
from .spreads import floor_of, limits_of
from .whitening import Whitening

# Each value is a number, or else an array with one for each row of a batch of predictions.
Batched = Mapping[str, Any]
_LEAST_CHANCE = 1e-300  # keeps a normal score finite
# How far the log density may rise away from an exact prediction, and still be taken to peak there.
_PEAK_TOLERANCE = 0.1
_JITTER = 1e-9  # on a correlation matrix's diagonal, so that it always has a Cholesky factor


class Rows(NamedTuple):
    """Some of the observations, from which to make an error model."""

    table: pd.DataFrame  # indexed by their places among all
    share: np.ndarray  # of one observation; 0 leaves a row out
    given: Mapping[str, Parameter] = {}  # in place of the defaults of those names
    student_df: float | None = None
    sd: np.ndarray | None = None
    is_assumed: np.ndarray | bool = False  # by row: its error is a relative one, and nobody named its kind
    pooled: Mapping[str, str] = {}  # by quantity, the label of a spread that it shares with others
    n_fitted: int | None = None  # how many parameters the model has to meet them with

    @property
    def weight(self) -> np.ndarray:
        """Each row's `error_weight`, and 1 for any that has none. One that is left out keeps it, for its forecast."""
        weights = row_weights(self.table)
        return np.where(weights > 0, weights, 1.0)

    def spread_labels(self) -> pd.Series:
        """For each row, the label of its spread: its quantity, or the pool that its quantity is in."""
        return self.table["quantity"].map(lambda quantity: self.pooled.get(quantity, quantity))

    def chosen(self, default: Parameter) -> Parameter:
        """The user's parameter of this name in the default's role, or else the default itself."""
        parameter = self.given.get(default.name, default)
        if default.lower > 0 and floor_of(parameter) <= 0:
            raise CalibrationError(f"{parameter.name}: its value and bounds must be above 0. Raise them.")
        # A prior with no bounds gets at least the room that the data might need, and more if they turn out to.
        wider = reaching(parameter, [default.lower, default.upper])
        usual_range = parameter.usual_range
        if is_open(parameter) and any(default.has_usual_ends) and wider.lower > 0:
            lower_is_open, upper_is_open = parameter._open
            usual_lower = float(wider.lower) if lower_is_open else np.nan
            usual_upper = float(wider.upper) if upper_is_open else np.nan
            usual_range = (usual_lower, usual_upper)
        return dataclasses.replace(wider, role=default.role, usual_range=usual_range)

    def refuse(self, bad: np.ndarray, complaint: str) -> None:
        """Complain of the first of the `bad` rows that is in use, if any is."""
        bad_in_use = bad & (self.share > 0)
        if bad_in_use.any():
            row = self.table.index[bad_in_use][0]
            raise CalibrationError(f"Observation {row + 1} is {self.table['observed'][row]:g}, {complaint}.")


class Standardised(NamedTuple):
    """Residuals whose slopes J give the Fisher information as J'J."""

    residuals: np.ndarray
    scatter: np.ndarray  # which estimated spread each is measured by, or -1 where the spread is known
    counts: np.ndarray  # how many observations each is worth


def end_to_end(pieces: Sequence[Standardised]) -> Standardised:
    """Several sets of standardised residuals as one. Their labels of spreads are kept as they are."""
    return Standardised(
        residuals=np.concatenate([piece.residuals for piece in pieces]),
        scatter=np.concatenate([piece.scatter for piece in pieces]),
        counts=np.concatenate([piece.counts for piece in pieces]),
    )


class Departures(NamedTuple):
    """How far each observation lies above its prediction, for checks of the model."""

    scores: np.ndarray  # standard normal if the model is right, and NaN where that cannot be told
    deviations: np.ndarray  # the rise in the prediction that takes one off its score
    are_exact: bool = True


class Bias(NamedTuple):
    """A parameter of an error model that is the log ratio by which some observations differ from others."""

    name: str
    quantity: str
    of: str  # what made those observations, as in "the dredge"
    against: str  # and the others
    advice: str  # if it is clear. There is none for one that the user expects


def normal_scores(below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """The standard normal quantiles that have these chances of a lower and of a higher value."""
    # The lesser chance is used, since it keeps its digits.
    tail = np.maximum(np.minimum(below, above), _LEAST_CHANCE)
    sign = np.where(below < above, 1, -1)
    return sign * ndtri(tail)


class ErrorModel(ABC):
    """How some of the observations scatter. A kind needs no more than `law` and `pointwise`.

    Its methods take the predictions of its own `rows` only.
    """

    law = ""  # as in "Errors were independent, and ..."
    parameters: Sequence[Parameter] = ()
    # What `pointwise` is the log of: a "density", a "probability", "unknown", or "relative", which is neither.
    measure: np.ndarray | str = "density"
    log_stretch: np.ndarray | float = 0.0  # from the scale of `pointwise` to the observations' own units
    assumed: Sequence[Parameter] = ()  # spreads that it holds at a usual value, for lack of observations
    biases: Sequence[Bias] = ()
    has_levels = False  # whether `standardised` sets differences between groups apart from those within

    def __init__(self, rows: Rows) -> None:
        self.rows = rows.table.index.to_numpy()
        self.share = rows.share
        self.table = rows.table
        self.made_from = rows
        self.sample_size = rows.share.sum()
        self.power = np.ones(len(self.rows))  # weights that multiply a row's log likelihood
        # Rows with one label are not independent.
        self.groups = measurements_of(rows.table)

    @abstractmethod
    def pointwise(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        """Each row's part of the log likelihood, for one prediction or a batch."""

    def totals(self, sets: Sets, predicted: np.ndarray) -> np.ndarray:
        """The sum of `pointwise` for each prediction of a batch."""
        return total_in_each_set(self.pointwise(sets, predicted))[:, 0]

    def noisy_of_each(self, sets: Sets, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """`noisy` for each prediction of a batch."""
        return np.array([self.noisy(values, row, rng) for values, row in zip(each_set(sets), predicted, strict=True)])

    def noisy(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Observations that the prediction might have given, in their own units. NaN if it cannot say."""
        return np.full(len(self.rows), np.nan)

    def as_seen(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        """The typical observations, for one prediction or a batch. Only a bias makes them differ from it."""
        return predicted

    def given_the_rest(self, values: Batched, simulated: np.ndarray) -> np.ndarray:
        """Simulated observations, with each left-out row moved by what the rows in use say of errors that it shares.

        The move is the expected error of that row, if those of the others were observed - simulated. It turns a draw
        of `noisy` into one given the rows in use (Matheron's rule), and `as_seen` into the median of such draws.
        """
        return simulated

    @cached_property
    def limits(self) -> list[Parameter]:
        """Its `parameters`, with the bounds that a fit must keep to."""
        n_fitted = self.made_from.n_fitted or 0
        return [limits_of(p, may_be_met_exactly=self.count_behind(p) <= n_fitted) for p in self.parameters]

    def rows_behind(self, parameter: Parameter) -> np.ndarray:
        """Which of its rows one of its parameters is estimated from."""
        spread_labels = self.made_from.spread_labels().astype(str)
        return (spread_labels == parameter.label).to_numpy() & (self.share > 0)

    def count_behind(self, parameter: Parameter) -> int:
        """How many measurements one of its parameters is estimated from."""
        measurements = measurements_of(self.table)[self.rows_behind(parameter)]
        return len(set(measurements))

    def choices(self) -> list[str]:
        """What a user asked of it that the error cannot use, in words."""
        choices = []
        for parameter in self.parameters:
            given = self.made_from.given.get(parameter.name)
            if given and not given.free:
                choices.append(f"the fixed {given.name}")
        if self.made_from.student_df:
            choices.append("Student's t")
        return choices

    def best(self, values: Values, predicted: np.ndarray) -> dict[str, float]:
        """The values of `parameters` with the greatest likelihood, given the model's."""
        return {}

    def best_of_each(self, sets: Sets, predicted: np.ndarray) -> Sets:
        """The `best` values for each prediction of a batch."""
        if not self.parameters:
            return {}
        each = each_set(sets) if sets else [{}] * len(predicted)
        return sets_of([self.best(values, row) for values, row in zip(each, predicted, strict=True)])

    def best_biases(self, sets: Sets, predicted: np.ndarray) -> Sets:
        """For each prediction of a batch, any `biases` that can be solved at once, given the other `parameters`."""
        return {}

    def departures(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> Departures:
        """How far each observation lies above its prediction.

        By default the scores are signed roots of the deviance, which need a density that peaks at the prediction.
        """
        observed = self.table["observed"].to_numpy(float)
        # Not quite at the observation, where a 0 might have no logarithm. A failure there is no fault of the model.
        nearly_exact = observed + 1e-9 * (predicted - observed)
        with watched(Watch(Ledger())):
            at_peak = self.pointwise(values, nearly_exact)
        at_prediction = self.pointwise(values, predicted)
        half_deviance = (at_peak - at_prediction) / self.share / self.power

        is_known = (self.share > 0) & np.isfinite(at_prediction)
        peaks_there = np.all(half_deviance[is_known] > -_PEAK_TOLERANCE)
        if peaks_there and not self.gives_only_a_total(values, predicted):
            scores = np.sign(observed - predicted) * np.sqrt(2 * np.maximum(half_deviance, 0))
        else:
            scores = np.full(len(half_deviance), np.nan)
        return Departures(scores, deviations=np.full(len(scores), np.inf), are_exact=False)

    def correlation(self, values: Values, rows: np.ndarray) -> np.ndarray:
        """The correlation matrix of some measurements of one of its `groups`, given by their places among its rows."""
        return np.eye(len(rows))

    def correlated(self, values: Values, matrix: np.ndarray) -> np.ndarray:
        """The correlations between its rows' errors, times a matrix that has a row for each."""
        # Rows that compare one measurement have the very same error.
        measurements = measurements_of(self.table)
        _, first_rows = np.unique(measurements, return_index=True)
        by_measurement = sums_by(measurements, matrix)
        for members in self._sharing_an_error(first_rows):
            by_measurement[members] = self.correlation(values, first_rows[members]) @ by_measurement[members]
        return by_measurement[measurements]

    def whitening(self, values: Values, rows: np.ndarray) -> Whitening:
        """For the scores of some measurements, given by their places among its rows.

        By default each group has the inverse of its Cholesky factor, which suits only small groups.
        """
        from scipy import sparse

        groups = self._sharing_an_error(rows)
        alone = np.setdiff1d(np.arange(len(rows)), np.concatenate([[], *groups]))
        blocks = [sparse.eye_array(len(alone))]
        for members in groups:
            correlation = self.correlation(values, rows[members]) + _JITTER * np.eye(len(members))
            blocks.append(np.linalg.inv(np.linalg.cholesky(correlation)))
        return Whitening.joined([Whitening.of_sparse(sparse.block_diag(blocks))], np.concatenate([alone, *groups]))

    def _sharing_an_error(self, rows: np.ndarray) -> list[np.ndarray]:
        """For each group that has several of these rows, their places among them."""
        labels = self.groups[rows]
        shared = np.flatnonzero(np.bincount(labels)[labels] > 1)
        return [shared[places] for places in pd.Series(shared).groupby(labels[shared]).indices.values()]

    def gives_only_a_total(self, values: Values, predicted: np.ndarray) -> bool:
        """Whether `pointwise` only shares out a total, and so says nothing of any one row."""
        return False

    def agrees_with(self, objective: Objective) -> bool:
        """Whether the least error is also its greatest likelihood."""
        return False

    def description(self) -> str:
        """How its observations are taken to scatter, in sentences for a report's Methods."""
        quantities = self.table["quantity"][self.share > 0]
        names = quantities.astype(str).str.replace("_", " ").unique()
        return f"Errors of {in_words(names)} were independent, and {self.law}.{self.weighting()}"

    def weighting(self) -> str:
        """A sentence on what the rows' weights did, with a space before it. It is empty if they are all 1."""
        if np.all(self.made_from.weight[self.share > 0] == 1):
            return ""
        if np.all(self.power == 1):
            return " Each row's weight divided its variance."
        return " Each row's weight multiplied its log likelihood."

    @property
    def simulates(self) -> bool:
        """Whether `noisy` can draw its observations."""
        return type(self).noisy is not ErrorModel.noisy

    def stacked(self, values: Batched) -> np.ndarray:
        """The values of `parameters`, along the last axis."""
        return np.array([values[p.name] for p in self.parameters], dtype=float).T


class ResidualErrors(ErrorModel):
    """An error model that least squares can maximise, which is far quicker than a search by slopes alone."""

    @abstractmethod
    def deviance_residuals(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        """Numbers whose squares sum to -2 × the log likelihood, plus a constant, for one prediction or a batch."""

    @abstractmethod
    def standardised(self, values: Values, predicted: np.ndarray, centre: np.ndarray) -> Standardised:
        """The residuals of `predicted`, divided by the standard deviations that the prediction `centre` implies."""
