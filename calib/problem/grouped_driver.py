"""A driver that each group of rows has its own series of, as each tank has its own temperatures.

If every group's series spans some years, the placebos are the usual ones, made for each. Otherwise there are no years
to exchange, so they are the mean over all groups and times, and series in which

    group g, at the share s of its span,  gets the value of  group g + k, at the share (s - shift) modulo 1

Both are moved at once, since the groups may differ only in level, or hardly at all.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .drivers import Driver, Series
from .problem import ForwardModel

_SHIFTS = (1 / 6, 2 / 6, 3 / 6, 4 / 6, 5 / 6)  # as shares of a span
_ROUND_STEPS = (1, 2, 5, 10)


class GroupedDriver(Driver):
    """Its `series` has the groups one after another, each in order of time. A time may come more than once.

    The index is of dates, of years as integers, or of any other time as floats. `groups` numbers each row's, from 0.
    """

    def __init__(self, series: pd.Series, groups: np.ndarray, model_under: Callable[[Any], ForwardModel]) -> None:
        self.series = series
        self.in_degrees = None
        self.model_under = model_under
        self._rows = [np.flatnonzero(groups == group) for group in np.unique(groups)]

    def placebos(self) -> dict[str, Series]:
        values = self._by_years() or self._by_groups_and_times()
        real = self.series.to_numpy()
        placebos = {}
        for name, placebo in values.items():
            if not np.allclose(placebo, real, rtol=1e-9, atol=0):
                placebos[name] = pd.Series(placebo, self.series.index, name=self.series.name)
        return placebos

    def _by_years(self) -> dict[str, np.ndarray]:
        """Those of the usual placebos that every group has."""
        if self.series.index.dtype.kind == "f":
            return {}
        by_group = []
        for rows in self._rows:
            series = self.series.iloc[rows]
            placebos = Driver(series.groupby(level=0).last(), self.model_under).placebos()
            by_group.append({name: placebo.loc[series.index].to_numpy() for name, placebo in placebos.items()})
        common = [name for name in by_group[0] if all(name in placebos for placebos in by_group)]
        return {name: np.concatenate([placebos[name] for placebos in by_group]) for name in common}

    def _by_groups_and_times(self) -> dict[str, np.ndarray]:
        real = self.series.to_numpy(float)
        shares = [_shares_of_span(self.series.index[rows]) for rows in self._rows]
        n_groups = len(self._rows)
        placebos = {"its mean": np.full(len(real), real.mean())}
        for number, shift in enumerate(_SHIFTS):
            places_on = 1 + number % max(n_groups - 1, 1)
            moved = []
            for group in range(n_groups):
                giver = (group + places_on) % n_groups
                moved.append(np.interp((shares[group] - shift) % 1, shares[giver], real[self._rows[giver]]))
            name = f"{shift:.0%} of its span late" + (", and from another group" if n_groups > 1 else "")
            placebos[name] = np.concatenate(moved)
        return placebos


def _shares_of_span(times: pd.Index) -> np.ndarray:
    return np.asarray((times - times[0]) / (times[-1] - times[0]), float)


def round_times(first: float, last: float, most_steps: int, least_step: float = 0.0) -> np.ndarray:
    """These two times, and between them the multiples of a round step, such as 0.5, 2 or 100."""
    if last <= first:
        return np.array([first])
    shortest = max((last - first) / most_steps, least_step)
    exponent = math.floor(math.log10(shortest))
    step = next(step * 10.0**exponent for step in _ROUND_STEPS if step * 10.0**exponent >= shortest)
    multiples = np.arange(math.ceil(first / step), math.floor(last / step) + 1) * step
    between = multiples.round(max(-exponent, 0))
    return np.unique([first, *between[(between > first) & (between < last)], last])
