"""Yearly covariates, such as temperature or the size of the stock, as columns that may explain departures.

Each is standardised over the years of the surveys. It enters in three ways, of which the data choose any or none: in
the row's own year, in the year before, and as its mean over the years that the year class has lived before this one.
Years after its last follow a first-order autoregression, unless the user gives them.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...calib.errors import in_words
from ...observations import Findings, InputError, Layout
from ...observations.surveys.seasons import YEAR, read_yearly
from .departures.terms import Places
from .known import Known
from .mechanism import read_ensemble, refuse_drivers

WAYS = ("in the same year", "in the year before", "over the year class's life")
_FUTURES = 240
FEWEST_YEARS = 5  # that have both a survey and the covariate
_MOST_CORRELATION = 0.95


class Way(NamedTuple):
    """One covariate, in one of the `WAYS`."""

    covariate: str
    way: str
    values: np.ndarray  # (future, row), in standard deviations
    sd: float  # in the covariate's own unit


def later_covariates(known: Known, files: Sequence[Path], findings: Findings) -> Mapping[str, pd.DataFrame]:
    """By name, each member of the user's ensemble."""
    if known.covariates is None:
        refuse_drivers(files)
        return {}

    def read(file: Path, where: dict[str, Any]) -> pd.DataFrame:
        return read_yearly(file, Layout(where=where), findings)

    ensemble = read_ensemble(files, [YEAR], read)
    for name, table in ensemble.items():
        if table.columns.intersection(known.covariates.columns).empty:
            raise InputError(f"{name}: it has none of the study's covariates. Add {in_words(known.covariates)}.")
    return ensemble


def usable_covariates(covariates: pd.DataFrame, surveyed_years: np.ndarray) -> pd.DataFrame:
    """Those that vary over enough of these years."""
    then = covariates.reindex(np.unique(surveyed_years))
    return covariates.loc[:, (then.count() >= FEWEST_YEARS) & (then.nunique() > 1)]


def weights_of_years(year: np.ndarray, age: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The years that bear on some rows, and for each of the `WAYS` that they allow, the weights as (row, year)."""
    years = np.arange(np.min(year - np.maximum(age, 1)), year.max() + 1)
    same_year, year_before, over_life = WAYS
    weights = {same_year: 1.0 * (years == year[:, None]), year_before: 1.0 * (years == year[:, None] - 1)}
    if np.any(age > 1):
        has_lived = (years >= (year - age)[:, None]) & (years < year[:, None])
        weights[over_life] = has_lived / np.maximum(age, 1)[:, None]
    return years, weights


def ways_of(
    covariates: pd.DataFrame, ensemble: Mapping[str, pd.DataFrame], places: Places, rng: np.random.Generator
) -> list[Way]:
    """Of each usable covariate."""
    year = np.floor(places.time).astype(int)
    years, weights = weights_of_years(year, np.zeros(len(year), int) if places.age is None else places.age)
    ways = []
    usable = usable_covariates(covariates, year[: places.n_past])
    for (name, series), own_rng in zip(usable.items(), rng.spawn(usable.shape[1]), strict=True):
        surveyed = series.reindex(np.unique(year[: places.n_past])).dropna()
        given = [table[name].combine_first(series) for table in ensemble.values() if name in table] or [series]
        scores = [(each.reindex(years) - surveyed.mean()) / surveyed.std() for each in given]
        futures = np.vstack([_futures(each, -(-_FUTURES // len(scores)), own_rng) for each in scores])
        for way, weight in weights.items():
            ways.append(Way(str(name), way, futures @ weight.T, float(surveyed.std())))
    return ways


def _futures(scores: pd.Series, count: int, rng: np.random.Generator) -> np.ndarray:
    """(future, year). A gap is bridged by a straight line, and the years before the first are taken as usual."""
    pairs = (scores * scores.shift()).dropna()
    correlation = np.clip(pairs.mean() / np.mean(scores**2), 0, _MOST_CORRELATION) if len(pairs) else 0.0
    last = np.flatnonzero(scores.notna())[-1]
    futures = np.tile(scores.interpolate(limit_area="inside").fillna(0).to_numpy(), (count, 1))
    for year in range(last + 1, len(scores)):
        normals = rng.standard_normal(-(-count // 2))
        paired = np.concatenate([normals, -normals])[:count]
        futures[:, year] = correlation * futures[:, year - 1] + np.sqrt(1 - correlation**2) * paired
    return futures
