"""The model of a weight-at-age study: a level for each age, season and gear, and the effects of any covariates.

    log size = log level + Σ effect · covariate

Each covariate has an effect in each of the ways that a forecast allows. It is in standard deviations from its mean, and
a year that lacks it is taken as usual.
"""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...calib import Parameter
from ...calib.problem.parameters import labelled
from ..forecast.covariates import WAYS, weights_of_years

UNITS = {"weight": "g", "length": "cm"}
_FAMILIES = dict(zip(WAYS, ("effect", "effect_a_year_later", "effect_over_life"), strict=True))
_ROOM = 10.0  # a level's bounds are this many times below and above the mean of its rows
_LARGEST_EFFECT = 2.0


class Levels:
    """Called with one set of values or with a column of each, it predicts every row."""

    def __init__(self, surveyed: pd.DataFrame, covariates: pd.DataFrame | None) -> None:
        self._covariates = covariates
        self._surveyed = surveyed
        self._level_of_row, level_names = pd.factorize(_level_names(surveyed))
        self._level_names = list(level_names)
        self._columns = {} if covariates is None else _covariate_columns(surveyed, covariates, covariates)

    def under(self, series: pd.Series) -> "Levels":
        """With this in place of the covariate of its name. It keeps the real one's mean and standard deviation."""
        assert self._covariates is not None
        changed = copy.copy(self)
        covariates = self._covariates.assign(**{str(series.name): series})
        changed._columns = _covariate_columns(self._surveyed, covariates, self._covariates)
        return changed

    def parameters(self) -> list[Parameter]:
        rows = self._surveyed.assign(level=self._level_of_row, log=np.log(self._surveyed["observed"]))
        by_level = rows.groupby(["quantity", "season", "gear", "age", "level"])["log"].mean()
        parameters = []
        for (*_, level), log in zip(by_level.index, by_level, strict=True):
            mean = float(np.exp(log))
            parameters.append(Parameter(self._level_names[level], mean, mean / _ROOM, mean * _ROOM, log=True))
        return parameters + [Parameter(name, 0.0, -_LARGEST_EFFECT, _LARGEST_EFFECT) for name in self._columns]

    def design(self) -> np.ndarray:
        """(row, parameter): the slopes of the logarithm of each prediction."""
        of_levels = self._level_of_row[:, None] == np.arange(len(self._level_names))
        return np.column_stack([of_levels, *self._columns.values()]).astype(float)

    def __call__(self, values: Mapping[str, Any]) -> np.ndarray:
        effects = sum(values[name] * column for name, column in self._columns.items())
        return self.in_a_usual_year(values) * np.exp(effects)

    def in_a_usual_year(self, values: Mapping[str, Any]) -> np.ndarray:
        """Each row's level, with every covariate at its mean."""
        levels = np.hstack([values[name] for name in self._level_names])
        return levels[..., self._level_of_row]


def _level_names(surveyed: pd.DataFrame) -> pd.Series:
    """Such as weight[age 2], with the season and the gear only if there are several."""
    labels = "age " + surveyed["age"].astype(str)
    if surveyed["season"].nunique() > 1:
        labels += " on " + surveyed["season"]
    if surveyed["gear"].nunique() > 1:
        labels += " by " + surveyed["gear"]
    return pd.Series([labelled(*pair) for pair in zip(surveyed["quantity"], labels, strict=True)])


def _covariate_columns(surveyed: pd.DataFrame, covariates: pd.DataFrame, real: pd.DataFrame) -> dict[str, np.ndarray]:
    """By the name of the parameter that multiplies each."""
    quantities = surveyed["quantity"].unique()
    years, weights = weights_of_years(surveyed["year"].to_numpy(), surveyed["age"].to_numpy())
    columns = {}
    for name, series in covariates.items():
        in_surveyed_years = real[name].reindex(surveyed["year"].unique())
        scores = (series - in_surveyed_years.mean()) / in_surveyed_years.std()
        for way, weight in weights.items():
            by_row = weight @ scores.reindex(years).fillna(0).to_numpy()
            for quantity in quantities:
                label = f"{name} on {quantity}" if len(quantities) > 1 else str(name)
                columns[labelled(_FAMILIES[way], label)] = by_row * (surveyed["quantity"] == quantity).to_numpy()
    return columns
