"""The terms of a departure, and what is assumed of them before any data are seen.

    departure = levels + trend + cohort + the survey's errors

levels   a curve over age, and a steady bias of each gear, group, season and age
trend    a slow change, which neighbouring ages share
cohort   a state that a cohort carries on as it ages, and partly shares with the cohorts next to it. It stands for the
         good and bad years that they grew through together
errors   one that the neighbouring ages of a survey share, and each row's own

Sizes are relative to those of the departures themselves, so the priors have no unit. They were chosen on the stocks of
benchmarks/stocks.py, where halving or doubling any of the main ones changes the miss by about 1% or less.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .covariance import Covariance, Prior, Term

STATES = ("trend", "cohort")
ERRORS = ("survey", "own", "sample")
SEASON = 30 / 365  # of a year. Rows that are this near in the year are of one season
_SD_OF_SIZES = 1.0  # the prior standard deviation of a size's or a range's logarithm
_SD_OF_SLOPES = 0.3  # and that of how a size's logarithm changes with age, or differs for one age or season
_SD_OF_CURVATURE = 0.2
_CURVE_AGES = 1.5  # over which the curve of levels bends
_VAGUE = 10.0  # times a size, for what nothing is known of beforehand
_NEGLIGIBLE = 0.01  # of a size. It keeps the covariance from being singular


class Places(NamedTuple):
    """Where each row lies. The past rows come first. Labels are whole numbers."""

    n_past: int
    time: np.ndarray  # in years, or else in the usual step between rows
    age: np.ndarray | None  # in whole years
    share_of_year: np.ndarray | None  # gone by, if the time is in years
    season: np.ndarray  # a label for each gear in each season
    gear: np.ndarray
    group: np.ndarray  # a label for each tank, site or other lot of individuals
    known_error: np.ndarray  # a standard error, or 0
    sample_size: np.ndarray  # how many individuals are behind it, or NaN

    @property
    def exact_age(self) -> np.ndarray:
        """With its share of the year. It is 0 throughout if the rows have no ages."""
        if self.age is None or self.share_of_year is None:
            return np.zeros(len(self.time))
        return self.age + self.share_of_year

    def cells(self) -> np.ndarray:
        """A label for each group, gear, season and age: the rows that differ only in their year."""
        age = np.zeros(len(self.time)) if self.age is None else self.age
        return np.unique(np.column_stack([self.group, self.season, age]), axis=0, return_inverse=True)[1].ravel()


class Habits(NamedTuple):
    """What is usual for a kind of quantity. Sizes are shares of that of the whole departure."""

    trend: float
    cohort: float
    survey: float
    own: float
    cohort_years: float  # over which a cohort's state fades to a third
    cohorts_apart: float  # over which it is shared
    # Whether one survey a year shows the error that its rows share. No real good year makes a cohort more numerous.
    is_survey_error_plain: bool


OF_SIZES = Habits(
    trend=0.5, cohort=0.5, survey=0.2, own=0.35, cohort_years=6, cohorts_apart=2, is_survey_error_plain=False
)
# A cohort that is born numerous stays so, whatever its neighbours are.
OF_NUMBERS = Habits(
    trend=0.3, cohort=0.7, survey=0.4, own=0.35, cohort_years=15, cohorts_apart=0.7, is_survey_error_plain=True
)
_TREND_YEARS = 10.0
_TREND_AGES = 12.0
_SURVEY_AGES = 3.0
_SURVEY_YEARS = 14 / 365  # about as long as a cruise
_LABELS_APART = 1.5  # two groups or seasons share exp(-1 / this) of a state


class Terms:
    """Builds the covariance of some rows. Only the past ones decide which settings there are."""

    def __init__(self, places: Places, size: float, habits: Habits) -> None:
        """`size` is the standard deviation of the past departures from their cells' means."""
        self._places = places
        self._size = size
        self._habits = habits
        self._priors: dict[str, Prior] = {}
        self._ones = np.ones(len(places.time))
        self._age_score = self._standardised_age()

    def covariance(self, size_of_levels: float | None, unknown_levels: np.ndarray) -> Covariance:
        """With no `size_of_levels` it has no such terms. Nothing is known of the columns of `unknown_levels`."""
        terms = [*self._states(), *self._errors()]
        largest = self._size
        if size_of_levels is not None:
            terms += self._levels(size_of_levels)
            largest = max(self._size, size_of_levels)
        fixed = (_VAGUE * largest) ** 2 * unknown_levels @ unknown_levels.T
        fixed[np.diag_indices_from(fixed)] += self.known_variances()
        return Covariance(terms, self._priors, fixed)

    def known_variances(self) -> np.ndarray:
        """The part of each row's error that has no setting."""
        return self._places.known_error**2 + (_NEGLIGIBLE * self._size) ** 2

    def _states(self) -> Iterator[Term]:
        places = self._places
        habits = self._habits
        apart_in_time = _gaps(places.time)
        of_trend = self._range("trend_years_squared", _TREND_YEARS**2, apart_in_time**2)
        of_cohort = self._range("cohort_years", habits.cohort_years, apart_in_time)
        if places.age is not None and self._varies(places.age):
            of_trend |= self._range("trend_ages", _TREND_AGES, _gaps(places.age))
            cohort = np.floor(places.time) - places.age
            of_cohort |= self._range("cohorts_apart", habits.cohorts_apart, _gaps(cohort))
        if self._varies(places.season):
            of_trend |= self._range("trend_seasons", _LABELS_APART, 1.0 - _same(places.season))
        if self._varies(places.group):
            of_trend |= self._range("trend_groups", _LABELS_APART, 1.0 - _same(places.group))
            of_cohort |= self._range("cohort_groups", _LABELS_APART, 1.0 - _same(places.group))
        yield Term("trend", self._by_age("trend", habits.trend), of_trend)
        yield Term("cohort", self._by_age("cohort", habits.cohort), of_cohort)

    def _errors(self) -> Iterator[Term]:
        places = self._places
        by_season = self._for_each("error_in_season", places.season)
        is_one_survey = _same(places.time) & _same(places.gear) & _same(places.group)
        if self._can_tell_shared_error(is_one_survey):
            loadings = self._by_age("survey", self._habits.survey) | by_season
            over_ages = {}
            if places.age is not None and self._varies(places.age):
                over_ages = self._range("survey_ages", _SURVEY_AGES, _gaps(places.age))
            yield Term("survey", loadings, over_ages, pattern=self._shared_by_hauls(is_one_survey))

        loadings = self._by_age("own", self._habits.own) | by_season
        if places.age is not None and self._varies(places.age):
            # The youngest fish are poorly caught and the oldest are few, so both ends tend to be noisy.
            loadings |= self._setting("own_at_both_ends", Prior(0, _SD_OF_CURVATURE), self._age_score**2 - 1)
            loadings |= self._for_each("own_at_age", places.age)
        yield Term("own", loadings, pattern=self._ones)

        counts = places.sample_size[: places.n_past]
        if np.isfinite(counts).any() and np.nanmax(counts) > np.nanmin(counts):
            # Its size is that of a sample of the usual count. Its variance is in inverse proportion to the count.
            relative_count = np.nan_to_num(places.sample_size / np.nanmedian(counts), nan=1.0)
            loadings = self._sized("sample", self._habits.own * self._size / 2)
            yield Term("sample", loadings, pattern=1 / relative_count)

    def _shared_by_hauls(self, is_one_survey: np.ndarray) -> np.ndarray:
        """A gear that fishes again the next day errs in much the same way."""
        places = self._places
        if places.share_of_year is None:
            return is_one_survey.astype(float)
        return _same(places.gear) * _same(places.group) * np.exp(-_gaps(places.time) / _SURVEY_YEARS)

    def _can_tell_shared_error(self, is_one_survey: np.ndarray) -> bool:
        """For sizes it takes two surveys in a year. With one, such a term would explain away a real bad year."""
        n_past = self._places.n_past
        is_one_survey = is_one_survey[:n_past, :n_past]
        if is_one_survey.sum() == n_past:  # each has a single row
            return False
        if self._places.share_of_year is None or self._habits.is_survey_error_plain:
            return True
        is_one_year = _same(np.floor(self._places.time[:n_past])) & _same(self._places.group[:n_past])
        return bool(np.any(is_one_year & ~is_one_survey))

    def _levels(self, size: float) -> Iterator[Term]:
        places = self._places
        bias = (_same(places.gear) & _same(places.group)).astype(float)
        if places.share_of_year is not None:
            bias *= np.exp(-((_gaps(places.share_of_year) / SEASON) ** 2) / 2)
        if places.age is not None:
            bias *= (1 + _same(places.age)) / 2
        yield Term("bias", self._sized("bias", size / 2), pattern=bias)
        curve = np.exp(-((_gaps(places.exact_age) / _CURVE_AGES) ** 2) / 2)
        yield Term("curve", self._sized("curve", size), pattern=curve)

    def _setting(self, name: str, prior: Prior, values: np.ndarray) -> dict[str, np.ndarray]:
        self._priors[name] = prior
        return {name: values}

    def _sized(self, name: str, size: float) -> dict[str, np.ndarray]:
        return self._setting(name, Prior(math.log(size), _SD_OF_SIZES), self._ones)

    def _range(self, name: str, usual: float, distance: np.ndarray) -> dict[str, np.ndarray]:
        return self._setting(name, Prior(math.log(usual), _SD_OF_SIZES), distance)

    def _by_age(self, name: str, share: float) -> dict[str, np.ndarray]:
        """The loadings of a size that may rise or fall with age."""
        loadings = self._sized(name, share * self._size)
        if self._age_score.any():
            loadings |= self._setting(f"{name}_with_age", Prior(0, _SD_OF_SLOPES), self._age_score)
        return loadings

    def _for_each(self, name: str, labels: np.ndarray) -> dict[str, np.ndarray]:
        """The loadings that let a size differ for each label of the past rows."""
        loadings: dict[str, np.ndarray] = {}
        if self._varies(labels):
            for label in np.unique(labels[: self._places.n_past]):
                loadings |= self._setting(f"{name}[{label}]", Prior(0, _SD_OF_SLOPES), 1.0 * (labels == label))
        return loadings

    def _varies(self, labels: np.ndarray) -> bool:
        return len(np.unique(labels[: self._places.n_past])) > 1

    def _standardised_age(self) -> np.ndarray:
        """log(1 + age), less its mean, over its standard deviation. A later row stays within the past's range."""
        age = self._places.age
        if age is None or not self._varies(age):
            return np.zeros(len(self._ones))
        logs = np.log1p(age)
        past = logs[: self._places.n_past]
        return (np.clip(logs, past.min(), past.max()) - past.mean()) / past.std()


def _gaps(values: np.ndarray) -> np.ndarray:
    return np.abs(values[:, None] - values).astype(float)


def _same(labels: np.ndarray) -> np.ndarray:
    return labels[:, None] == labels
