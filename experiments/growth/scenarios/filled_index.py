"""Gaps in an index of abundance, filled from regressions on the other covariates.

Each predictor x gives a prediction exp(a + b·x), from least squares on the logarithm of the index ("log-log"), from a
Poisson GLM ("glm"), or one from each. x is logged first unless it has values below 0. A gap then gets

    Σ R²·prediction / Σ R²

over the regressions whose predictor is known in that year. A GLM's R² is the share of the deviance that it explains.
"""

import re
import warnings
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from ....calib.errors import check_choice
from ....calib.problem import Tables
from ....calib.problem.parameters import Values
from ....observations import InputError
from ..study import GrowthStudy
from .regressions import Line, regress, required_covariates

_METHODS_IN_WORDS = {"log-log": "least squares on its logarithm", "glm": "a Poisson GLM"}


class FilledIndex:
    """Each gap in one column gets the R²-weighted mean of its regressions on the other columns known that year.

    `year_before` names a column whose value a year earlier is a predictor too, as age 0 is for age 1.
    """

    def __init__(
        self,
        study: GrowthStudy,
        column: str = "abundance_index",
        year_before: str | None = None,
        model: Literal["both", "log-log", "glm"] = "both",
    ) -> None:
        covariates = required_covariates(study)
        year_before = year_before or _age_0_column(column, covariates)
        for name in (column, year_before):
            if name:
                check_choice("column of covariates", name, covariates.columns)
        abundance = covariates[column]
        if (abundance < 0).any():
            raise InputError(f"{column} has values below 0, so it is no index of abundance. Choose another column.")

        predictors = covariates.drop(columns=column)
        if year_before:
            lagged = covariates[year_before].reindex(covariates.index - 1)
            predictors[f"{year_before}, year before"] = lagged.to_numpy()
        methods: list[str] = list(_METHODS_IN_WORDS) if model == "both" else [model]
        self._tables = _fill_gaps(abundance, predictors, methods)
        self.description = _description(column, year_before, methods)

    def __call__(self, values: Values) -> Tables:
        return self._tables


def _age_0_column(column: str, covariates: pd.DataFrame) -> str | None:
    """For a column such as "age_1", the name of its "age_0", if the covariates have one."""
    younger = re.sub(r"(?i)(age.?)1(?!\d)", r"\g<1>0", column)
    if younger != column and younger in covariates:
        return younger
    return None


def _fill_gaps(abundance: pd.Series, predictors: pd.DataFrame, methods: Sequence[str]) -> Tables:
    """The index with its gaps filled, and the regressions that filled them."""
    lines = {}
    predictions = {}
    for name in predictors:
        x = _logged_unless_negative(predictors[name])
        for method in methods:
            line = _fit_log_link(abundance, x, method)
            if line is not None:
                lines[name, method] = line
                predictions[name, method] = np.exp(line.intercept + line.slope * x)

    predicted = pd.DataFrame(predictions, abundance.index)
    weights = np.array([line.r_squared for line in lines.values()])
    weighted_sum = (predicted * weights).sum(axis=1)
    total_weight = (predicted.notna() * weights).sum(axis=1)
    mean = weighted_sum / total_weight
    filled = pd.DataFrame({"value": abundance.fillna(mean), "filled": abundance.isna() & mean.notna()})

    keys = pd.MultiIndex.from_tuples(list(lines), names=["predictor", "model"])
    regressions = pd.DataFrame(list(lines.values()), index=keys, columns=Line._fields, dtype=float)
    return {"filled_index": filled, "fill_models": regressions[["slope", "intercept", "r_squared"]]}


def _logged_unless_negative(predictor: pd.Series) -> pd.Series:
    if (predictor < 0).any():
        return predictor
    return _log_of_positive(predictor)


def _log_of_positive(series: pd.Series) -> pd.Series:
    """The logarithm, with NaN in place of that of 0."""
    return np.log(series.where(series > 0))


def _fit_log_link(abundance: pd.Series, x: pd.Series, method: str) -> Line | None:
    """The line of log abundance against x, or None if the years are too few or either is constant."""
    response = _log_of_positive(abundance) if method == "log-log" else abundance
    line = regress(response, x)
    if np.isnan(line.slope):
        return None
    if method == "glm":
        return _poisson_glm(abundance, x)
    return line


def _poisson_glm(abundance: pd.Series, x: pd.Series) -> Line:
    """A Poisson regression with a log link. It is fitted to abundance over its mean, so that units do not matter."""
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    has_both = abundance.notna() & x.notna()
    mean = abundance.mean()
    design = np.column_stack([x[has_both], np.ones(has_both.sum())])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # statsmodels warns of a perfect fit
        fitted = GLM(abundance[has_both] / mean, design, Poisson()).fit()
    slope, intercept = fitted.params
    explained = 1 - fitted.deviance / fitted.null_deviance
    return Line(slope, intercept + np.log(mean), explained)


def _description(column: str, year_before: str | None, methods: Sequence[str]) -> str:
    """The experiment's paragraph in a report's Methods."""
    predictors = "each other covariate"
    if year_before:
        predictors += f", and on {year_before} of the year before"
    how = " and by ".join(_METHODS_IN_WORDS[method] for method in methods)
    return (
        f"We regressed {column} on {predictors}, by {how}. A covariate was logged unless it had values below 0. Each"
        " gap was filled with the mean of those regressions' predictions, weighted by R²."
    )
