"""Yearly estimates against a user's covariates, and gaps in an index filled from them."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...calib.errors import check_choice
from ...calib.problem import Tables
from ...calib.problem.parameters import Values
from ...observations import InputError
from .study import GrowthStudy

ESTIMATES = ("asymptote_mm", "growth_rate", "settlement_day", "start_day", "end_day", "window_days")
FEWEST_YEARS = 4


class Line(NamedTuple):
    slope: float = np.nan
    intercept: float = np.nan
    r_squared: float = np.nan
    p_value: float = np.nan
    slope_se: float = np.nan


def regress(response: pd.Series, covariate: pd.Series) -> Line:
    """Over the years that have both; all NaN if they are too few or either is constant."""
    from scipy.stats import linregress

    y, x = response.to_numpy(), covariate.reindex(response.index).to_numpy()
    both = np.isfinite(x + y)
    if both.sum() < FEWEST_YEARS or np.ptp(x[both]) == 0 or np.ptp(y[both]) == 0:
        return Line()
    slope, intercept, r, p_value, slope_se = linregress(x[both], y[both])
    return Line(slope, intercept, r**2, p_value, slope_se)


def _covariates(study: GrowthStudy) -> pd.DataFrame:
    if study.covariates is None or study.covariates.columns.empty:
        raise InputError(
            "This experiment needs covariates.csv: a year column, and a column of numbers for each covariate."
        )
    return study.covariates


class Covariates:
    """Each yearly estimate on each covariate alone."""

    def __init__(self, study: GrowthStudy) -> None:
        self._seasons, self._covariates = study.seasons, _covariates(study)
        if len(self._covariates.index.intersection(study.seasons.curves.years)) < FEWEST_YEARS:
            raise InputError(f"The covariates and the lengths share fewer than {FEWEST_YEARS} years. Add years.")

    def __call__(self, values: Values) -> Tables:
        yearly, pairs = self._seasons.yearly(values), list(product(ESTIMATES, self._covariates))
        lines = [regress(yearly[estimate], self._covariates[covariate]) for estimate, covariate in pairs]
        return {"regressions": pd.DataFrame(lines, pd.MultiIndex.from_tuples(pairs, names=["estimate", "covariate"]))}


class FilledIndex:
    """Each gap in one column gets the R²-weighted mean of its regressions on the other columns known that year."""

    def __init__(self, study: GrowthStudy, column: str = "abundance_index") -> None:
        self._covariates, self._column = _covariates(study), column
        check_choice("column of covariates", column, self._covariates.columns)

    def __call__(self, values: Values) -> Tables:
        index, others = self._covariates[self._column], self._covariates.drop(columns=self._column)
        lines = pd.DataFrame([regress(index, others[name]) for name in others], others.columns, Line._fields)
        guesses = others * lines["slope"] + lines["intercept"]
        mean = (guesses * lines["r_squared"]).sum(axis=1) / (guesses.notna() * lines["r_squared"]).sum(axis=1)
        return {"filled_index": pd.DataFrame({"value": index.fillna(mean), "filled": index.isna() & mean.notna()})}


EXPERIMENTS = {"covariates": Covariates, "fill-index": FilledIndex}
