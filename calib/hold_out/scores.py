"""How forecasts compare with what was then observed.

A miss is ln(forecast / observed), so that half and double are equally bad. The mean absolute scaled error is

    MASE = Σ |the model's miss| / Σ |the last value's miss|

as in ss3diags (Carvalho et al. 2021). Under 1, the model beats repeating each series' last value.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr


def log_misses(forecast: ArrayLike, observed: ArrayLike) -> np.ndarray:
    """Not finite where either is missing, 0 or negative."""
    with np.errstate(all="ignore"):
        return np.log(np.asarray(forecast, float) / np.asarray(observed, float))


def mase(model_misses: ArrayLike, last_value_misses: ArrayLike) -> float:
    """Of the same rows. NaN if the last value never missed."""
    scale = np.abs(last_value_misses).sum()
    return float(np.abs(model_misses).sum() / scale) if scale > 0 else np.nan


def coverage(observed: pd.Series, lower: pd.Series, upper: pd.Series) -> float:
    """The share of the observations that lie in their intervals. One that has no interval lies in none."""
    return float(observed.between(lower, upper).mean())


def chance_of_excess(gaps: np.ndarray) -> float:
    """That so many of these would be so far above 0 by chance: Wilcoxon's signed-rank test, one-sided."""
    ranks = np.sign(gaps) * pd.Series(np.abs(gaps)).rank().to_numpy()
    return ndtr(-ranks.sum() / max(np.linalg.norm(ranks), 1e-9))
