"""The fitness of each foraging window, and the best one. Time is continuous, and the year repeats."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import helper, kernel

YEAR = 365
_FINEST_STEP = 1e-6


class Window(NamedTuple):
    start_day: float
    end_day: float  # beyond 365 for a window across New Year
    surplus_kj: float
    survival: float
    fitness: float

    @property
    def viable(self) -> bool:
        return self.surplus_kj > 0

    @property
    def overwinters(self) -> bool:
        return self.end_day - self.start_day < YEAR - 1e-3


@helper
def _gained_by(gain: np.ndarray, running: np.ndarray, day: float) -> float:
    """The integral, from day 1, of the cubic through the four nearest gains. `running` holds it at each of them."""
    count = len(gain)
    years, rest = divmod((day - 1) * count / YEAR, count)
    i = min(int(rest), count - 1)
    x = rest - i
    before = gain[i - 1]
    here = gain[i]
    after = gain[(i + 1) % count]
    later = gain[(i + 2) % count]
    slope, bend = after - here / 2 - before / 3 - later / 6, (before + after) / 2 - here
    twist = (later - before) / 6 + (here - after) / 2
    part = x * (here + x * (slope / 2 + x * (bend / 3 + x * twist / 4))) * YEAR / count
    return years * running[count] + running[i] + part


@helper
def _lifetime(baseline: float, extra: float, days: float) -> float:
    """P/(1 - P): the expected number of spawnings."""
    return 1 / math.expm1(baseline + extra * days)


@kernel
def _surplus(gain: np.ndarray, running: np.ndarray, resting: float, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    surplus = np.empty(len(start))
    for i in range(len(start)):
        surplus[i] = _gained_by(gain, running, end[i]) - _gained_by(gain, running, start[i]) - resting
    return surplus


@kernel
def _best(gain: np.ndarray, running: np.ndarray, resting: float, baseline: float, extra: float) -> tuple[float, float]:
    """Every whole-day window, since real years have several peaks; then a pattern search around the best.

    A deficit is not multiplied by the lifetime, so that where no window is viable the least bad one comes out.
    """
    daily = running[:: len(gain) // YEAR]
    two_years = np.concatenate((daily[:YEAR], daily[YEAR] + daily))
    start, days, most = 1.0, 1.0, -np.inf
    for length in range(1, YEAR + 1):
        first, gained = 0, -np.inf
        for i in range(YEAR):
            if two_years[i + length] - two_years[i] > gained:
                first, gained = i, two_years[i + length] - two_years[i]
        value = (gained - resting) * (_lifetime(baseline, extra, length) if gained > resting else 1.0)
        if value > most:
            start, days, most = first + 1.0, float(length), value
    step = 0.5
    while step > _FINEST_STEP:
        moved = False
        for shift, stretch in ((1, -1), (-1, 1), (0, 1), (0, -1), (1, 0), (-1, 0)):
            new_start, new_days = start + shift * step, min(max(days + stretch * step, 0.0), YEAR)
            value = _gained_by(gain, running, new_start + new_days) - _gained_by(gain, running, new_start) - resting
            value *= _lifetime(baseline, extra, new_days) if value > 0 else 1.0
            if value > most + 1e-14 * abs(most):
                start, days, most, moved = new_start, new_days, value, True
        step /= 1 if moved else 2
    return (start - 1) % YEAR + 1, days


class Budget:
    """One year: the gain (kJ/day) from day 1, daily or finer; the whole year's resting cost (kJ); and mortality.

    `baseline` is per year, and must be above 0. `extra` is per day of foraging.
    """

    def __init__(self, gain: np.ndarray, resting_kj: float, baseline: float, extra: float) -> None:
        if len(gain) % YEAR or not len(gain) or not baseline > 0:
            raise ValueError(
                "A budget needs the same number of gains for each of 365 days, and a baseline mortality above 0."
            )
        self.gain, self.resting_kj = np.ascontiguousarray(gain, dtype=float), float(resting_kj)
        self.baseline, self.extra = float(baseline), float(extra)
        wrapped = np.concatenate([gain[-1:], gain, gain[:2]])
        self._running = (
            np.append(0, np.cumsum(np.convolve(wrapped, np.array([-1, 13, 13, -1]) / 24, "valid"))) * YEAR / len(gain)
        )

    @property
    def always_gains(self) -> bool:
        """The paper's type 2. Type 1 loses by foraging in winter, and so always overwinters."""
        return bool(self.gain.min() > 0)

    def surplus(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return _surplus(self.gain, self._running, self.resting_kj, np.array(start, float), np.array(end, float))

    def fitness(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Lifetime surplus (kJ): the paper's R with ω = 1."""
        return self.surplus(start, end) / np.expm1(self.baseline + self.extra * (end - start))

    def best(self) -> Window:
        start, days = _best(self.gain, self._running, self.resting_kj, self.baseline, self.extra)
        surplus = self.surplus(np.array([start]), np.array([start + days]))[0]
        mortality = self.baseline + self.extra * days
        return Window(start, start + days, surplus, math.exp(-mortality), surplus / math.expm1(mortality))

    def break_even_days(self) -> float:
        """The shortest window that covers the resting cost, or NaN if none does."""
        from scipy.optimize import brentq

        best, starts = self.best(), np.arange(1, YEAR + 1, 0.25)
        if not best.viable:
            return math.nan
        starts = np.append(starts, best.start_day)
        return brentq(
            lambda days: self.surplus(starts, starts + days).max(), 0, best.end_day - best.start_day, xtol=1e-4
        )
