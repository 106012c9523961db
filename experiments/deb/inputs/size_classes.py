"""Size classes from a sample, which may hold only means, or only one of length and weight."""

import math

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


def are_means(sample: pd.DataFrame) -> np.ndarray:
    """The rows that come with a spread, or the sample's only row."""
    return sample.reindex(columns=SPREADS).notna().any(axis=1).to_numpy() | (len(sample) == 1)


def size_classes(sample: pd.DataFrame, settings: EntrySettings) -> pd.DataFrame:
    """Columns length_cm, weight_g, plumpness and number. A size that was not measured stays NaN."""
    is_mean = are_means(sample) & settings.spread_means
    means = sample[is_mean].reindex(columns=[*SIZES, *SPREADS, "count"])
    parts = [_spread(*row, settings=settings) for row in means.itertuples(index=False)]
    if not is_mean.all():
        fish = sample[~is_mean].groupby(SIZES, as_index=False, dropna=False)["count"].sum()
        fish = fish.rename(columns={"count": "number"}).assign(plumpness=1.0)
        parts.append(_in_varied_condition(fish, settings) if fish[SIZES].isna().any(axis=None) else fish)
    return pd.concat(parts, ignore_index=True)


def _log_sd(cv: float) -> float:
    return math.sqrt(math.log1p(cv**2))


def _normal_pairs() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Two independent standard normals, and each pair's share.

    No two pairs have either value in common, so fish starve a few at a time. They are drawn out to 3 standard
    deviations, because the few fattest decide whether a cohort lives.
    """
    count = CLASSES_PER_MEAN
    reach = 1.4
    ranks = np.column_stack([np.arange(count), (7 * np.arange(count) + 3) % count])
    points = reach * ndtri((ranks + 0.5) / count)
    shares = np.exp(-(points**2).sum(axis=1) * (1 - reach**-2) / 2)
    shares /= shares.sum()
    points -= shares @ points
    size, condition = np.linalg.solve(np.linalg.cholesky((points.T * shares) @ points), points.T)
    return size, condition, shares


def _spread(
    length: float, weight: float, length_cv: float, weight_cv: float, count: float, *, settings: EntrySettings
) -> pd.DataFrame:
    """Log-normal classes that keep the means. Weight varies with length, and at one length with condition."""
    exponent = USUAL_SHAPE.length_weight_b
    of_condition = _log_sd(settings.condition_cv)
    of_length = _log_sd(settings.length_cv if np.isnan(length_cv) else length_cv)
    with_length = exponent * of_length
    if not np.isnan(weight_cv):
        of_weight = _log_sd(weight_cv)
        room = math.sqrt(of_weight**2 - min(of_condition**2, of_weight**2 / 2))
        of_length = room / exponent if np.isnan(length_cv) else of_length
        with_length = min(exponent * of_length, room)
        of_condition = math.sqrt(max(of_weight**2 - with_length**2, 0))
    size, condition, shares = _normal_pairs()
    factors = np.exp([of_length * size, with_length * size + of_condition * condition, of_condition * condition])
    longer, heavier, plumper = factors / (factors @ shares)[:, None]
    return pd.DataFrame(
        {"length_cm": length * longer, "weight_g": weight * heavier, "number": count * shares, "plumpness": plumper}
    )


def _in_varied_condition(fish: pd.DataFrame, settings: EntrySettings) -> pd.DataFrame:
    kinds = ndtri((np.arange(KINDS_OF_CONDITION) + 0.5) / KINDS_OF_CONDITION)
    plumpness = np.exp(_log_sd(settings.condition_cv) * kinds / kinds.std())
    copies = KINDS_OF_CONDITION if len(fish) <= _MOST_SIZES_TO_DIVIDE else 1
    fish = fish.loc[fish.index.repeat(copies)]
    return fish.assign(number=fish["number"] / copies, plumpness=np.resize(plumpness / plumpness.mean(), len(fish)))
