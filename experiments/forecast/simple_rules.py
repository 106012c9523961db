"""The rules that assessments forecast by. Each goes by the same series, age and season, in earlier years.

Where a study is not yearly, its times take the place of years.
"""

from collections.abc import Callable
from statistics import fmean, linear_regression
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from .departures.terms import SEASON
from .known import Known

LEVELS = np.arange(1, 100) / 100  # a forecast is held as these quantiles
Q5 = 4
MEDIAN = 49
Q95 = 94
_FEWEST_PAIRS = 4
_FEWEST_ERRORS = 3
_INCREMENTS = 3  # the latest, whose mean is added
Yearly = dict[int, float]


class History(NamedTuple):
    """What a rule has to go by."""

    year: int  # to forecast
    at_age: Yearly
    younger: Yearly  # at the age before. Without ages it is the same series, which then grows from year to year

    def pairs(self) -> list[tuple[float, float]]:
        """The same fish in one year and in the next, the latest last."""
        return [(self.younger[year - 1], value) for year, value in self.at_age.items() if year - 1 in self.younger]


def _mean_of_last(years: int) -> Callable[[History], float]:
    def mean(history: History) -> float:
        last = max(history.at_age)
        return fmean(value for year, value in history.at_age.items() if year > last - years)

    return mean


def _mean_increment(history: History) -> float:
    pairs = history.pairs()[-_INCREMENTS:]
    if history.year - 1 not in history.younger or not pairs:
        return np.nan
    return history.younger[history.year - 1] + fmean(after - before for before, after in pairs)


def _regression(history: History) -> float:
    pairs = history.pairs()
    n_distinct = len({f"{before:.6g}" for before, _ in pairs})
    start = history.younger.get(history.year - 1, 0)
    if n_distinct < _FEWEST_PAIRS or start <= 0 or np.min(pairs) <= 0:
        return np.nan
    slope, intercept = linear_regression(*np.log(pairs).T.tolist())
    return np.exp(intercept + slope * np.log(start))


class Rule(NamedTuple):
    name: str
    name_by_steps: str  # in a study that is not yearly
    forecast: Callable[[History], float]
    suits_numbers: bool = True


RULES = (
    Rule("last year", "last value", _mean_of_last(1)),
    Rule("three-year mean", "mean of the last three", _mean_of_last(3)),
    Rule("five-year mean", "mean of the last five", _mean_of_last(5)),
    Rule("mean increment", "mean increment", _mean_increment, suits_numbers=False),
    Rule("regression", "regression", _regression),
    Rule("mean at age", "mean of all", lambda history: fmean(history.at_age.values())),
)
LAST = (RULES[0].name, RULES[0].name_by_steps)
OF_WORKING_GROUPS = (RULES[1].name, RULES[1].name_by_steps, RULES[3].name)


def medians_by_rules(known: Known, rows: pd.DataFrame) -> dict[str, np.ndarray]:
    """By each rule's name, its forecast of each row on that quantity's scale. NaN where it has too little to go by."""
    surveyed = known.surveyed
    years, years_of_rows = _periods(known, rows)
    is_usable = _are_alike(known, rows)
    values = surveyed["observed"].to_numpy()
    ages, ages_of_rows = (
        table["age"].to_numpy() if known.has_ages else np.zeros(len(table)) for table in (surveyed, rows)
    )
    is_number = [known.quantity(name).is_number for name in rows["quantity"]]

    forecasts = np.full((len(RULES), len(rows)), np.nan)
    for place, (year, age) in enumerate(zip(years_of_rows.tolist(), ages_of_rows, strict=True)):
        is_earlier = is_usable[place] & (years < year)
        at_age = _by_year(years, values, is_earlier & (ages == age))
        if not at_age:
            continue
        younger = _by_year(years, values, is_earlier & (ages == age - 1)) if known.has_ages else at_age
        history = History(year, at_age, younger)
        if not known.time.is_yearly:
            history = _in_own_steps(history)
        for index, rule in enumerate(RULES):
            if rule.suits_numbers or not is_number[place]:
                forecasts[index, place] = rule.forecast(history)
    names = [rule.name if known.time.is_yearly else rule.name_by_steps for rule in RULES]
    if not known.has_ages:
        names[-1] = RULES[-1].name_by_steps
    return dict(zip(names, known.compared(rows, forecasts), strict=True))


def quantiles_by_rules(known: Known, rows: pd.DataFrame) -> dict[str, np.ndarray]:
    """(row, LEVELS). A rule's spread is that of its own earlier errors: at that age and season, or else at any."""
    surveyed = known.surveyed
    observed = known.compared(surveyed, surveyed["observed"].to_numpy())
    years, years_of_rows = _periods(known, rows)
    is_earlier = _same(rows, surveyed, ["quantity"]) & (years < years_of_rows[:, None])
    is_alike = _are_alike(known, rows) & _same(rows, surveyed, ["age"] if known.has_ages else [])
    of_past = medians_by_rules(known, surveyed)

    quantiles = {}
    for name, medians in medians_by_rules(known, rows).items():
        errors = observed - of_past[name]
        pooled = is_earlier & np.isfinite(errors)
        alike = pooled & is_alike
        used = np.where(alike.sum(axis=1, keepdims=True) >= _FEWEST_ERRORS, alike, pooled)
        count = np.where(used.sum(axis=1) >= _FEWEST_ERRORS, used.sum(axis=1), np.nan)
        sd = np.sqrt(used @ np.nan_to_num(errors**2) / count)
        gaps = sd[:, None] * stdtrit(count[:, None], LEVELS)
        gaps[:, MEDIAN] = 0
        quantiles[name] = medians[:, None] + gaps
    return quantiles


def _periods(known: Known, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Those of the surveyed rows, and those of these."""
    periods = known.time.periods(pd.concat([known.times, rows[known.time.column]]))
    return periods[: len(known.surveyed)], periods[len(known.surveyed) :]


def _are_alike(known: Known, rows: pd.DataFrame) -> np.ndarray:
    """(row, surveyed row): whether they are of one series and season."""
    is_in_season = known.time.apart_in_year(rows[known.time.column], known.times) <= SEASON
    return _same(rows, known.surveyed, known.series) & is_in_season


def _same(rows: pd.DataFrame, others: pd.DataFrame, keys: list[str]) -> np.ndarray:
    same = np.ones((len(rows), len(others)), bool)
    for key in keys:
        codes, _ = pd.factorize(pd.concat([rows[key], others[key]]))
        same &= codes[: len(rows), None] == codes[len(rows) :]
    return same


def _by_year(years: np.ndarray, values: np.ndarray, chosen: np.ndarray) -> Yearly:
    distinct, places = np.unique(years[chosen], return_inverse=True)
    means = np.bincount(places, values[chosen]) / np.bincount(places)
    return dict(zip(distinct.tolist(), means.tolist(), strict=True))


def _in_own_steps(history: History) -> History:
    """With the series' own times numbered in order, since other series may have been measured in between."""
    in_order = dict(enumerate(history.at_age.values()))
    return History(len(in_order), in_order, in_order)
