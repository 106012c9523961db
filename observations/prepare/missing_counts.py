"""What a plankton sample probably held of the copepods that were not counted in it."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..surveys.usual_season import LONG_GAP_DAYS
from .copepods import Sizes
from .stages import parsed


class _Kind(NamedTuple):
    """The finest that a count can be. A name such as "Temora C1-5" spans several."""

    taxon: tuple[str, ...]
    stage: str
    sex: str


def energy_of_missing_counts(counts: pd.DataFrame, per_animal: pd.DataFrame, sizes: Sizes) -> pd.DataFrame:
    """By sample, in the groups of `per_animal`, which has a row for each column of `counts`.

    Laboratories count stages apart in some years and together in others. So a kind is missing from a sample only if no
    name that spans it was counted there.
    """
    numbers = counts.to_numpy(float)
    columns_of: dict[_Kind, list[int]] = defaultdict(list)
    energy_per_kind = per_animal.to_numpy(float, copy=True)
    for column, name in enumerate(counts):
        kinds = _kinds_of(name, sizes)
        energy_per_kind[column] /= len(kinds)
        for kind in kinds:
            columns_of[kind].append(column)

    estimated = np.zeros((len(counts), per_animal.shape[1]))
    for kind, columns in columns_of.items():
        is_counted = ~np.isnan(numbers[:, columns]).all(axis=1)
        of_genus = columns_of.get(kind._replace(taxon=kind.taxon[:1]), [])
        is_in_genus = (numbers[:, of_genus] > 0).any(axis=1)
        is_missing = ~is_counted & ~is_in_genus
        if is_missing.any() and is_counted.any():
            energy = np.nan_to_num(numbers[:, columns]) @ energy_per_kind[columns]
            known = pd.DataFrame(energy[is_counted], counts.index[is_counted])
            estimated[is_missing] += _from_other_samples(known, counts.index[is_missing])
    return pd.DataFrame(estimated, counts.index, per_animal.columns)


def _kinds_of(name: str, sizes: Sizes) -> list[_Kind]:
    taxon = tuple(parsed(name).taxon)
    return [_Kind(taxon, stage[0], sex) for stage in sizes.stages(name) for sex in stage[1:] or "fm"]


def _from_other_samples(known: pd.DataFrame, dates: pd.DatetimeIndex) -> np.ndarray:
    """Along a straight line near a sample that has it, and otherwise that month's mean over the years."""
    daily = known.groupby(level=0).mean()
    monthly = daily.groupby(daily.index.month).mean()
    known_days = (daily.index - daily.index[0]).days.to_numpy()
    days = (dates - daily.index[0]).days.to_numpy()
    ends = np.concatenate([[-np.inf], known_days, [np.inf]])
    before = ends[np.searchsorted(known_days, days, side="right")]
    after = ends[np.searchsorted(known_days, days, side="left") + 1]
    is_short = np.minimum(days - before, after - days) <= LONG_GAP_DAYS / 2
    groups = []
    for group in daily:
        line = np.interp(days, known_days, daily[group])
        usual = np.interp(dates.month, monthly.index, monthly[group], period=12)
        groups.append(np.where(is_short, line, usual))
    return np.transpose(groups)
