"""Abundance as an index: its series, and a first guess at how they relate.

With each value carried back to its cohort's entry at a typical survival, the guess is from the regression

    ln(value at entry) = the effect of its series + the effect of its cohort

Only ratios of catchabilities can be known, and only between series that year classes link. So the earliest series of
each linked set is held, and each of the others has

    catchability = the held one's catchability · exp(its effect - the held one's effect)
"""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from ....calib import Parameter
from ....calib.problem.parameters import Values
from ....observations.errors import listed
from ..parameters import TYPICAL_SURVIVAL
from .cohorts import EntryCohort

# An index scatters far more than a mean size. With this divisor, being out twofold counts as a size that is 10% out.
INDEX_SCALE = 10**0.5
_CATCHABILITY_RANGE = 1000.0  # a catchability's bounds are this many times below and above its guess


def with_series(targets: pd.DataFrame, by_age: bool) -> pd.DataFrame:
    """The targets with a column `series`. Abundances of one series share a catchability, and sizes have none."""
    series = targets["gear"].astype(str)
    if by_age:
        series = series + " age " + targets["age"].astype(str)
    return targets.assign(series=series.where(targets["quantity"] == "abundance", ""))


def catchabilities(counts: pd.DataFrame, given: Values, notes: list[str]) -> list[Parameter]:
    """A catchability for each series, at its guess. `given` holds any values that the study has for them."""
    counts = counts.sort_values(["date", "series"], kind="stable")
    series_of_row, labels = pd.factorize(counts["series"])
    cohort_of_row, _ = pd.factorize(counts["cohort"])
    names = [f"catchability[{label}]" for label in labels]
    of_series = _indicators(series_of_row)
    of_cohort = _indicators(cohort_of_row)

    cohort_by_series = of_cohort.T @ of_series
    links = cohort_by_series.T @ cohort_by_series  # above 0 where two series count the same cohort
    _, set_of_series = connected_components(links)
    _, held_of_set = np.unique(set_of_series, return_index=True)
    if len(held_of_set) > 1:
        notes.append(
            f"No year class links these series of the index: {listed(labels[held_of_set])}. So the year classes of each"
            " are counted in its own unit."
        )

    design = np.hstack([of_series, of_cohort])
    log_at_entry = np.log(_at_entry(counts).to_numpy())
    coefficients = np.linalg.lstsq(design, log_at_entry, rcond=None)[0]
    effects = coefficients[: len(names)]
    held_of_series = held_of_set[set_of_series]
    held_values = np.array([given.get(names[held], 1.0) for held in held_of_series])
    guesses = np.exp(effects - effects[held_of_series]) * held_values

    parameters = []
    for index, guess in enumerate(guesses.tolist()):
        lower = guess / _CATCHABILITY_RANGE
        upper = guess * _CATCHABILITY_RANGE
        parameters.append(Parameter(names[index], guess, lower, upper, log=True, fixed=index in held_of_set))
    return parameters


def _indicators(codes: np.ndarray) -> np.ndarray:
    """(row, code): 1 in the column of each row's code, and 0 in the others."""
    return np.eye(codes.max() + 1)[codes]


def _at_entry(counts: pd.DataFrame) -> pd.Series:
    """Each value as it would have been on its cohort's entry, at a typical survival."""
    days_since_entry = (counts["date"] - counts["entry_date"]).dt.days
    return counts["observed"] / TYPICAL_SURVIVAL**days_since_entry


def with_trend(counts: pd.DataFrame) -> Collection[int]:
    """The year classes that were counted on two dates or more."""
    n_dates = counts.groupby("year_class")["date"].nunique()
    return set(n_dates.index[n_dates > 1])


def numbered(cohorts: Sequence[EntryCohort], counts: pd.DataFrame, values: Values) -> list[EntryCohort]:
    """The cohorts, each with the number that its first index value suggests, for recruit_scale to correct."""
    in_order = counts.sort_values(["date", "series"], kind="stable")
    first = in_order.drop_duplicates("cohort").set_index("cohort")
    catchability = [values[f"catchability[{label}]"] for label in first["series"]]
    totals = _at_entry(first) / catchability
    with_numbers = []
    for index, cohort in enumerate(cohorts):
        if index in totals:
            cohort = cohort.numbering(totals[index])
        with_numbers.append(cohort)
    return with_numbers
