"""The likelihood of one quantity's means, whose departures from their levels follow year, age and year class.

    log observed ~ Normal(log predicted, K)

K has the same terms as a forecast's. Its settings are estimated from the rows in use by restricted likelihood, which
does not depend on the levels. So they are found once, and a fit is generalised least squares. K is the mean over
draws of the settings, so that their uncertainty widens the intervals.
"""

from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from ...calib.problem.error_models.base import Batched, Departures, ResidualErrors, Rows, Standardised
from ...calib.problem.parameters import Values
from ..forecast.departures.conditioning import SETTINGS_DRAWN, sizes_of
from ..forecast.departures.covariance import variances_of
from ..forecast.departures.estimation import Settings, estimated
from ..forecast.departures.terms import OF_SIZES, STATES, Terms
from ..forecast.known import Known
from ..forecast.measured import MOST_ROWS
from ..forecast.places import places_of


class Field(NamedTuple):
    """The covariance of all of a quantity's rows, as some of them show it."""

    covariance: np.ndarray
    of_states: np.ndarray  # the part of it that is not a survey's error
    variances: dict[str, float]  # of each term, in the mean row
    settings: Settings  # the most probable


class Fields:
    """Estimates a `Field` once for each choice of rows. `known` has one quantity, and `design` has its predictors."""

    def __init__(self, known: Known, design: np.ndarray) -> None:
        self._known = known
        self._design = design
        self._estimated: dict[bytes, Field] = {}

    def from_rows(self, is_used: np.ndarray) -> Field:
        key = is_used.tobytes()
        if key not in self._estimated:
            self._estimated[key] = self._estimate(is_used)
        return self._estimated[key]

    def _estimate(self, is_used: np.ndarray) -> Field:
        known = self._known
        learnt_from = np.flatnonzero(is_used)[-MOST_ROWS:]
        order = np.concatenate([learnt_from, np.setdiff1d(np.arange(len(is_used)), learnt_from)])
        n_past = len(learnt_from)
        rows = known.surveyed.iloc[order].reset_index(drop=True)
        places = places_of(known, rows, n_past)
        design = self._design[order]

        logs = np.log(rows["observed"].to_numpy()[:n_past])
        departures = logs - design[:n_past] @ np.linalg.lstsq(design[:n_past], logs)[0]
        size, _ = sizes_of(places, departures, known.quantity(rows["quantity"][0]).usual_departure)
        terms = Terms(places, size, OF_SIZES)
        with_levels = terms.covariance(None, design)
        estimate = estimated(with_levels.of_first(n_past), departures)

        # The draws only stand in for an integral, so they are the same whatever the seed of a run is.
        drawn = estimate.draws(SETTINGS_DRAWN, np.random.default_rng(0))
        means = {}
        for term in with_levels.terms:
            means[term.name] = reduce(np.add, map(term.at, drawn)) / len(drawn)
        covariance = with_levels._replace(fixed=np.diag(terms.known_variances())).total(means)
        as_given = np.ix_(np.argsort(order), np.argsort(order))
        variances = {name: float(variances_of(part).mean()) for name, part in means.items()}
        of_states = sum(means[name] for name in STATES)
        return Field(covariance[as_given], np.asarray(of_states)[as_given], variances, estimate.peak)


class FieldErrors(ResidualErrors):
    """Its rows are in order of time, so each one's whitened residual is its surprise, given all before it."""

    law = "log-normal"

    def __init__(self, rows: Rows, fields: Fields) -> None:
        super().__init__(rows)
        self._fields = fields
        self._is_used = rows.share > 0
        self._logs = np.log(rows.table["observed"].to_numpy(float))
        self.groups = np.zeros(len(self.rows), int)

    @cached_property
    def _covariance(self) -> np.ndarray:
        if not self._is_used.any():
            return np.eye(len(self.rows))
        return self._fields.from_rows(self._is_used).covariance

    @cached_property
    def _inverse_root(self) -> np.ndarray:
        """Of the covariance of the rows in use."""
        return np.linalg.inv(np.linalg.cholesky(self._covariance[np.ix_(self._is_used, self._is_used)]))

    @cached_property
    def _root(self) -> np.ndarray:
        return np.linalg.cholesky(self._covariance)

    def _whitened(self, predicted: np.ndarray) -> np.ndarray:
        """It is 0 for a row that is left out."""
        whitened = np.zeros(predicted.shape)
        misfits = (np.log(predicted) - self._logs)[..., self._is_used]
        whitened[..., self._is_used] = misfits @ self._inverse_root.T
        return whitened

    def pointwise(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        log_peaks = np.zeros(len(self.rows))
        log_peaks[self._is_used] = np.log(np.diag(self._inverse_root) / np.sqrt(2 * np.pi)) - self._logs[self._is_used]
        return log_peaks - self._whitened(predicted) ** 2 / 2

    def deviance_residuals(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        return self._whitened(predicted)

    def standardised(self, values: Values, predicted: np.ndarray, centre: np.ndarray) -> Standardised:
        return Standardised(self._whitened(predicted), np.full(len(self.rows), -1), self.share)

    def noisy_of_each(self, sets: Batched, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.noisy(sets, predicted, rng)

    def noisy(self, values: Batched, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return predicted * np.exp(rng.standard_normal(predicted.shape) @ self._root.T)

    def given_the_rest(self, values: Batched, simulated: np.ndarray) -> np.ndarray:
        weighted = -self._whitened(simulated)[..., self._is_used] @ self._inverse_root
        expected = weighted @ self._covariance[self._is_used]
        return np.where(self._is_used, simulated, simulated * np.exp(expected))

    def departures(self, values: Values, predicted: np.ndarray, rng: np.random.Generator) -> Departures:
        sd = np.sqrt(np.diag(self._covariance))
        return Departures((self._logs - np.log(predicted)) / sd, deviations=sd * predicted)

    def correlation(self, values: Values, rows: np.ndarray) -> np.ndarray:
        sd = np.sqrt(np.diag(self._covariance))[rows]
        return self._covariance[np.ix_(rows, rows)] / np.outer(sd, sd)

    def choices(self) -> list[str]:
        return ["the departures that follow year, age and year class"]

    def description(self) -> str:
        return (
            "In logarithms, each mean departed from its level by the sum of a slow trend; a state of its year class,"
            " which neighbouring year classes partly shared and which faded with time; and the survey's errors. We"
            " estimated their sizes and ranges by restricted likelihood (Gilmour et al. 1995)."
        )
