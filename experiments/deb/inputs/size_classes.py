"""Size classes from a sample, which may hold only means, or only one of length and weight.

A mean is spread into log-normal classes. With two independent standard normals, z for size and c for condition,

    length    ∝ exp(length_sd · z)
    weight    ∝ exp(weight_sd_from_length · z + condition_sd · c)
    plumpness ∝ exp(condition_sd · c)

and each is scaled so that the classes keep its mean. A coefficient of variation gives the standard deviation of a
logarithm as √ln(1 + CV²). Weight goes as length to the power b, so weight_sd_from_length = b · length_sd, unless a
stated CV of weight leaves less room than that.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ....model.deb.length_weight import USUAL_SHAPE
from ..settings import EntrySettings

SIZES = ["length_cm", "weight_g"]
SPREADS = ["length_cv", "weight_cv"]
CLASSES_PER_MEAN = 32
KINDS_OF_CONDITION = 4
# With more sizes than this, neighbours take turns at each condition, which keeps the model quick.
_MOST_SIZES_TO_DIVIDE = 50
# The classes of a mean lie on a lattice, in which class i has the rank i in size and step · i + offset in condition.
_LATTICE_STEP = 7
_LATTICE_OFFSET = 3
_STRETCH = 1.4  # of the normal quantiles, which takes the outermost to 3 standard deviations


class _LogSds(NamedTuple):
    """Standard deviations of logarithms."""

    length: float
    weight_from_length: float
    condition: float  # of weight at one length


class _NormalPoints(NamedTuple):
    """For each class, the values of two independent standard normals, and its share of the fish."""

    size: np.ndarray
    condition: np.ndarray
    shares: np.ndarray


def are_means(sample: pd.DataFrame) -> np.ndarray:
    """Which rows are means: those that come with a spread, or the sample's only row."""
    has_spread = sample.reindex(columns=SPREADS).notna().any(axis=1).to_numpy()
    is_only_row = len(sample) == 1
    return has_spread | is_only_row


def size_classes(sample: pd.DataFrame, settings: EntrySettings) -> pd.DataFrame:
    """A row for each class, with its length_cm, weight_g, plumpness and number. A size not measured stays NaN."""
    is_mean = are_means(sample) & settings.spread_means
    means = sample[is_mean].reindex(columns=[*SIZES, *SPREADS, "count"])
    parts = []
    for length, weight, length_cv, weight_cv, count in means.itertuples(index=False):
        sds = _log_sds(length_cv, weight_cv, settings)
        parts.append(_classes_of_mean(length, weight, count, sds))
    if not is_mean.all():
        parts.append(_classes_of_fish(sample[~is_mean], settings))
    return pd.concat(parts, ignore_index=True)


def _log_sd(cv: float) -> float:
    """The standard deviation of the logarithm of a log-normal variable that has this coefficient of variation."""
    return math.sqrt(math.log1p(cv**2))


def _log_sds(length_cv: float, weight_cv: float, settings: EntrySettings) -> _LogSds:
    """The spreads that a mean's stated CVs imply. Where one is NaN, the other or the settings stand in for it."""
    exponent = USUAL_SHAPE.length_weight_b
    usual_condition_sd = _log_sd(settings.condition_cv)
    length_sd = _log_sd(settings.length_cv if np.isnan(length_cv) else length_cv)
    if np.isnan(weight_cv):
        return _LogSds(length_sd, exponent * length_sd, usual_condition_sd)

    weight_variance = _log_sd(weight_cv) ** 2
    # Condition keeps its usual variance, or half of the weight's if that is less. Length may have the rest.
    kept_for_condition = min(usual_condition_sd**2, weight_variance / 2)
    most_from_length = math.sqrt(weight_variance - kept_for_condition)
    if np.isnan(length_cv):
        length_sd = most_from_length / exponent
    from_length = min(exponent * length_sd, most_from_length)
    condition_variance = max(weight_variance - from_length**2, 0)
    return _LogSds(length_sd, from_length, math.sqrt(condition_variance))


def _classes_of_mean(length: float, weight: float, count: float, sds: _LogSds) -> pd.DataFrame:
    """CLASSES_PER_MEAN log-normal classes, which together have this mean length, mean weight and count."""
    size, condition, shares = _normal_points()
    log_length = sds.length * size
    log_plumpness = sds.condition * condition
    log_weight = sds.weight_from_length * size + log_plumpness
    factors = np.exp([log_length, log_weight, log_plumpness])
    mean_factors = factors @ shares
    length_factor, weight_factor, plumpness = factors / mean_factors[:, None]
    return pd.DataFrame(
        {
            "length_cm": length * length_factor,
            "weight_g": weight * weight_factor,
            "number": count * shares,
            "plumpness": plumpness,
        }
    )


def _normal_points() -> _NormalPoints:
    """Weighted points whose means, variances and correlation are exactly those of two independent standard normals.

    No two points have either value in common, so fish starve a few at a time. They are drawn out to 3 standard
    deviations, because the few fattest decide whether a cohort lives.
    """
    size_ranks = np.arange(CLASSES_PER_MEAN)
    condition_ranks = (_LATTICE_STEP * size_ranks + _LATTICE_OFFSET) % CLASSES_PER_MEAN
    ranks = np.column_stack([size_ranks, condition_ranks])
    points = _STRETCH * ndtri((ranks + 0.5) / CLASSES_PER_MEAN)
    # Importance weights: the standard normal density over the stretched one.
    squared_radii = (points**2).sum(axis=1)
    shares = np.exp(-squared_radii * (1 - _STRETCH**-2) / 2)
    shares /= shares.sum()
    points -= shares @ points
    covariance = (points.T * shares) @ points
    size, condition = np.linalg.solve(np.linalg.cholesky(covariance), points.T)
    return _NormalPoints(size, condition, shares)


def _classes_of_fish(fish: pd.DataFrame, settings: EntrySettings) -> pd.DataFrame:
    """A class for each distinct size of single fish, or several if some were not measured in both ways."""
    classes = fish.groupby(SIZES, as_index=False, dropna=False)["count"].sum()
    classes = classes.rename(columns={"count": "number"}).assign(plumpness=1.0)
    if classes[SIZES].isna().any(axis=None):
        return _in_varied_condition(classes, settings)
    return classes


def _in_varied_condition(classes: pd.DataFrame, settings: EntrySettings) -> pd.DataFrame:
    """The classes, shared among KINDS_OF_CONDITION degrees of plumpness whose mean is 1."""
    quantiles = ndtri((np.arange(KINDS_OF_CONDITION) + 0.5) / KINDS_OF_CONDITION)
    plumpness = np.exp(_log_sd(settings.condition_cv) * quantiles / quantiles.std())
    plumpness /= plumpness.mean()
    n_copies = KINDS_OF_CONDITION if len(classes) <= _MOST_SIZES_TO_DIVIDE else 1
    copies = classes.loc[classes.index.repeat(n_copies)]
    return copies.assign(number=copies["number"] / n_copies, plumpness=np.resize(plumpness, len(copies)))
