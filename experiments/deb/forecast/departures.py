"""How surveys depart from the model, and how much of a departure lasts.

In logarithms, a departure is the sum of a steady bias for that gear, season and age; states of the year class, the
stock and that gear in that season, which fade with time; and the survey's errors. All are normal, so given past
departures, later ones are too. That is a Kalman filter, in the form of a Gaussian process.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..inputs.timeline import YEAR
from .known import SEASON_DAYS, days_apart

# With no surveys to go by, departures are taken to be about this large.
_USUAL_SIZE = {"length": 0.04, "weight": 0.12, "reserve_ratio": 0.2, "abundance": 0.7}
_BIAS, _COHORT, _STOCK, _DRIFT, _SHARED, _OWN, _COHORT_YEARS, _STOCK_YEARS = range(8)
# The priors are log-normal, with this much doubt about each size and time, and about each season's own noise.
_DOUBT = 1.0
_DOUBT_OF_SEASONS = 0.4
_LASTING_YEARS = 2.0
_PROPOSALS = 120
_KEPT = 24
_MOST_ROWS = 400
_VAGUE = 100.0


class Carried(NamedTuple):
    """For each draw of the sizes and times above, and each later row."""

    weights: np.ndarray  # (draw, row, past row): times the past departures, they give its expected one
    level: np.ndarray  # (row,): to add to that
    state: np.ndarray  # variances: of what is unsure today,
    misses: np.ndarray  # of what will arise from today on,
    survey: np.ndarray  # and of a survey's errors
    lasting: float  # the share of a year class's departure that is expected to be there a year later


def carried(
    past: pd.DataFrame, departures: np.ndarray, later: pd.DataFrame, origin: pd.Timestamp, rng: np.random.Generator
) -> Carried:
    """Rows are of one quantity. Any with one `level` share an unknown constant, as those of an index do."""
    used = np.arange(len(past))[-_MOST_ROWS:]
    rows = pd.concat([past.iloc[used], later], ignore_index=True)
    means = pd.Series(departures[used]).groupby(past["level"].to_numpy()[used]).mean().drop("", errors="ignore")
    level = rows["level"].map(means).fillna(0).to_numpy()
    count = len(used)
    centred = departures[used] - level[:count]
    usual = _USUAL_SIZE[later["quantity"].iloc[0]]
    size = np.sqrt((centred @ centred + 2 * usual**2) / (count + 2))
    whole = _Covariance(rows, size)
    of_past = _Covariance(rows[:count], size)
    ahead = (later["date"] - origin).dt.days.to_numpy() / YEAR
    is_seen = later["year_class"].isin(past["year_class"]).to_numpy()
    weights = np.zeros((_KEPT, len(later), len(past)))
    parts = []
    lasting = []
    for draw, logs in enumerate(_likely(of_past, centred, rng)):
        x = np.exp(np.pad(logs, (0, len(whole.prior) - len(logs))))
        real = whole.real(x)
        errors = whole.errors(x)
        weights[draw][:, used] = gains = np.linalg.solve((real + errors)[:count, :count], real[:count, count:]).T
        unsure = np.diag(real)[count:] - np.sum(gains * real[count:, :count], axis=1)
        misses = x[_COHORT] ** 2 * (1 - is_seen * np.exp(-2 * ahead / x[_COHORT_YEARS]))
        misses += (x[_STOCK] ** 2 + x[_DRIFT] ** 2) * (1 - np.exp(-2 * ahead / x[_STOCK_YEARS]))
        parts.append((np.maximum(unsure - misses, 0), np.minimum(misses, unsure), np.diag(errors)[count:]))
        states = x[[_COHORT, _STOCK, _DRIFT]] ** 2
        lasting.append(
            states
            @ np.exp(-1 / x[[_COHORT_YEARS, _STOCK_YEARS, _STOCK_YEARS]])
            / (states.sum() + np.diag(errors).mean())
        )
    offset = level[count:] - (weights[:, :, used] @ level[:count]).mean(axis=0)
    state, drift, noise = np.swapaxes(parts, 0, 1)
    return Carried(weights, offset, state, drift, noise, float(np.mean(lasting)))


class _Covariance:
    def __init__(self, rows: pd.DataFrame, size: float) -> None:
        def same(column: str) -> np.ndarray:
            codes = pd.factorize(rows[column])[0]
            return codes[:, None] == codes

        years = (rows["date"] - pd.Timestamp(2000, 1, 1)).dt.days.to_numpy() / YEAR
        apart = days_apart(rows["date"], rows["date"])
        self._years = np.abs(years[:, None] - years)
        around = (YEAR / (2 * np.pi * SEASON_DAYS)) ** 2 * (np.cos(2 * np.pi * apart / YEAR) - 1)
        self._series = same("gear") * np.exp(around)
        self._bias = self._series * (1 + same("age")) / 2
        self._cohort = same("year_class")
        self._survey = same("date") & same("gear")
        self._levels = _VAGUE * size**2 * (same("level") & (rows["level"] != "").to_numpy())
        # Each gear and season is named by its first row, so the past's keep their numbers when later rows are added.
        first = np.argmax(same("gear") & (apart <= SEASON_DAYS), axis=1) if len(rows) else np.empty(0, int)
        self._season = pd.factorize(first[first])[0]
        seasons = self._season.max(initial=-1) + 1
        self.prior = np.log([*[size / 2] * 6, _LASTING_YEARS, _LASTING_YEARS, *[1] * seasons])
        self.doubt = np.array([*[_DOUBT] * 8, *[_DOUBT_OF_SEASONS] * seasons])

    def real(self, x: np.ndarray) -> np.ndarray:
        cohort = x[_COHORT] ** 2 * self._cohort * np.exp(-self._years / x[_COHORT_YEARS])
        stock = (x[_STOCK] ** 2 + x[_DRIFT] ** 2 * self._series) * np.exp(-self._years / x[_STOCK_YEARS])
        return self._levels + x[_BIAS] ** 2 * self._bias + cohort + stock

    def errors(self, x: np.ndarray) -> np.ndarray:
        noise = x[_STOCK_YEARS + 1 :][self._season]
        return (x[_SHARED] ** 2 * self._survey + x[_OWN] ** 2 * np.eye(len(noise))) * np.outer(noise, noise)

    def __call__(self, logs: np.ndarray) -> np.ndarray:
        x = np.exp(logs)
        return self.real(x) + self.errors(x)


def _likely(covariance: _Covariance, departures: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Posterior draws of the logarithms. Fisher scoring finds the peak, and draws around it are resampled."""
    from scipy.linalg import solve_triangular

    peak = covariance.prior.copy()
    nudge = 1e-6
    for _ in range(40):
        here = covariance(peak)
        inverse = np.linalg.inv(here)
        slopes = np.array([inverse @ (covariance(peak + step) - here) / nudge for step in nudge * np.eye(len(peak))])
        rise = (departures @ slopes @ (inverse @ departures) - np.trace(slopes, axis1=1, axis2=2)) / 2
        information = np.einsum("iab,jba->ij", slopes, slopes, optimize=True) / 2 + np.diag(covariance.doubt**-2)
        step = np.linalg.solve(information, rise - (peak - covariance.prior) / covariance.doubt**2)
        peak += step / max(1.5, 2 * np.abs(step).max())
        if np.abs(step).max() < 0.02:
            break

    def log_posterior(logs: np.ndarray) -> float:
        root = np.linalg.cholesky(covariance(logs))
        white = np.append(solve_triangular(root, departures, lower=True), (logs - covariance.prior) / covariance.doubt)
        return -white @ white / 2 - np.log(np.diag(root)).sum()

    normals = rng.standard_normal((_PROPOSALS // 2, len(peak)))
    normals = np.vstack([normals, -normals])
    proposals = peak + normals @ np.linalg.cholesky(np.linalg.inv(information)).T
    merit = np.array([log_posterior(proposal) for proposal in proposals]) + (normals**2).sum(axis=1) / 2
    # Cutting the largest weights keeps one lucky proposal from standing for all.
    merit = np.exp(merit - merit.max())
    shares = np.cumsum(np.minimum(merit, merit.mean() * np.sqrt(_PROPOSALS)))
    return proposals[np.searchsorted(shares / shares[-1], (np.arange(_KEPT) + 0.5) / _KEPT)]
