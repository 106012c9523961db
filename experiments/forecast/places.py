"""From the rows of one quantity to where each lies, and to the plain curve that stands in for a model."""

import numpy as np
import pandas as pd

from .departures.terms import Places
from .known import Known

# Past rows that lie closer together in age than this show no slope.
_LEAST_SPAN_OF_AGES = 0.1
_RECENT_ROWS = 5  # of a cell, whose samples are taken to be like its later ones


def places_of(known: Known, rows: pd.DataFrame, n_past: int) -> Places:
    """The first `n_past` rows are surveyed ones."""
    axis = known.time
    times = rows[axis.column]
    gear = _labels(rows, ["gear"] if "gear" in rows else [])
    season = pd.DataFrame({"gear": gear, "season": axis.seasons(times, n_past)})
    places = Places(
        n_past=n_past,
        time=axis.as_numbers(times) / known.step(),
        age=rows["age"].to_numpy(int) if known.has_ages else None,
        share_of_year=axis.share_of_year(times) if axis.is_yearly else None,
        season=_labels(season, list(season)),
        gear=gear,
        group=_labels(rows, list(known.groups)),
        known_error=np.zeros(len(rows)),
        sample_size=np.full(len(rows), np.nan),
    )
    return places._replace(
        known_error=np.nan_to_num(_as_lately(rows, "standard_error", places)),
        sample_size=_as_lately(rows, "count", places),
    )


def _labels(rows: pd.DataFrame, columns: list[str]) -> np.ndarray:
    """A number for each combination of these columns, in the order in which they first occur."""
    if not columns:
        return np.zeros(len(rows), int)
    return rows.groupby(columns, sort=False, dropna=False).ngroup().to_numpy()


def _as_lately(rows: pd.DataFrame, column: str, places: Places) -> np.ndarray:
    """A column of the past rows. Any row without a value gets the recent median of its cell, or else of them all."""
    values = np.full(len(rows), np.nan)
    if column in rows:
        values[: places.n_past] = rows[column].to_numpy(float)[: places.n_past]
    given = pd.DataFrame({"cell": places.cells(), "value": values}).dropna()
    if given.empty:
        return values
    by_cell = given.groupby("cell").tail(_RECENT_ROWS).groupby("cell")["value"].median()
    usual = pd.Series(places.cells()).map(by_cell).fillna(given["value"].median())
    return np.where(np.isnan(values), usual, values)


def unit_columns(known: Known, places: Places, is_number: bool) -> np.ndarray:
    """(row, unit): 1 for the rows in each unit. Sizes all have the same, but each gear's numbers have their own."""
    labels = pd.DataFrame({"group": places.group, "gear": places.gear, "age": places.age})
    columns = ["group", "gear", *(["age"] if known.has_index_by_age else [])] if is_number else []
    units = _labels(labels, columns)
    return (units[:, None] == np.unique(units[: places.n_past])).astype(float)


def plain_curve(places: Places, observed: np.ndarray, units: np.ndarray, is_number: bool) -> np.ndarray:
    """A regression of the past rows, with a level for each group in each unit, and one slope with age.

    The logarithm of a number falls with age, and that of a size rises with the logarithm of age.
    """
    n_past = places.n_past
    age = places.exact_age
    if places.share_of_year is None:  # the time since its first row stands in for a group's age
        age = places.time - pd.Series(places.time).groupby(places.group).transform("min").to_numpy()
    if not is_number:
        age = np.log1p(age)
    levels = pd.DataFrame({"group": places.group, "unit": units.argmax(axis=1)})
    level = _labels(levels, list(levels))

    def means_by_level(of_past: np.ndarray) -> np.ndarray:
        means = pd.Series(of_past).groupby(level[:n_past]).mean()
        return pd.Series(level).map(means).fillna(of_past.mean()).to_numpy()

    level_of_observed = means_by_level(observed)
    age = age - means_by_level(age[:n_past])
    past_age = age[:n_past]
    if np.ptp(past_age) < _LEAST_SPAN_OF_AGES:
        return level_of_observed
    slope = past_age @ (observed - level_of_observed[:n_past]) / (past_age @ past_age)
    return level_of_observed + slope * age
