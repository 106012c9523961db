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
def _richest(gain: np.ndarray, running: np.ndarray, days: float) -> tuple[float, float]:
    """The start of the window of this length that gains most, and what it gains."""
    start = 1.0
    most = -np.inf
    for day in range(1, YEAR + 1):
        gained = _gained_by(gain, running, day + days) - _gained_by(gain, running, float(day))
        if gained > most:
            start = float(day)
            most = gained
    step = 0.5
    while step > _FINEST_STEP:
        for trial in (start - step, start + step):
            gained = _gained_by(gain, running, trial + days) - _gained_by(gain, running, trial)
            if gained > most:
                start = trial
                most = gained
        step /= 2
    return (start - 1) % YEAR + 1, most


@kernel
def _best(
    gain: np.ndarray, running: np.ndarray, resting: float, baseline: float, extra: float, longest: float
) -> tuple[float, float]:
    """Every whole-day window up to the longest, since real years have several peaks; then a pattern search.

    A deficit is not multiplied by the lifetime, so that where no window is viable the least bad one comes out.
    """
    daily = running[:: len(gain) // YEAR]
    two_years = np.concatenate((daily[:YEAR], daily[YEAR] + daily))
    start, days, most = 1.0, 0.0, -np.inf
    for length in range(1, int(longest) + 1):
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
            new_start, new_days = start + shift * step, min(max(days + stretch * step, 0.0), longest)
            value = _gained_by(gain, running, new_start + new_days) - _gained_by(gain, running, new_start) - resting
            value *= _lifetime(baseline, extra, new_days) if value > 0 else 1.0
            if value > most + 1e-14 * abs(most):
                start, days, most, moved = new_start, new_days, value, True
        step /= 1 if moved else 2
    return (start - 1) % YEAR + 1, days


class Budget:
    """One year: the gain (kJ/day) from day 1, daily or finer; the whole year's resting cost (kJ); and mortality.

    `baseline` is per year, and must be above 0. `extra` is per day of foraging. A fish that has
    `max_surplus_kj` is full, and gains nothing by foraging on.
    """

    def __init__(
        self, gain: np.ndarray, resting_kj: float, baseline: float, extra: float, max_surplus_kj: float = math.inf
    ) -> None:
        if len(gain) % YEAR or not len(gain) or not baseline > 0:
            raise ValueError(
                "A budget needs the same number of gains for each of 365 days, and a baseline mortality above 0."
            )
        self.gain, self.resting_kj = np.ascontiguousarray(gain, dtype=float), float(resting_kj)
        self.baseline, self.extra = float(baseline), float(extra)
        self.max_surplus_kj = float(max_surplus_kj)
        wrapped = np.concatenate([gain[-1:], gain, gain[:2]])
        self._running = (
            np.append(0, np.cumsum(np.convolve(wrapped, np.array([-1, 13, 13, -1]) / 24, "valid"))) * YEAR / len(gain)
        )

    @property
    def always_gains(self) -> bool:
        """The paper's type 2. Type 1 loses by foraging in winter, and so always overwinters."""
        return bool(self.gain.min() > 0)

    def surplus(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        unlimited = _surplus(self.gain, self._running, self.resting_kj, np.array(start, float), np.array(end, float))
        return np.minimum(unlimited, self.max_surplus_kj)

    def fitness(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Lifetime surplus (kJ): the paper's R with ω = 1."""
        return self.surplus(start, end) / np.expm1(self.baseline + self.extra * (end - start))

    def is_full(self, surplus_kj: np.ndarray | float) -> np.ndarray:
        return np.isclose(surplus_kj, self.max_surplus_kj, rtol=1e-9, atol=0)

    def best(self) -> Window:
        best = self._best_within(YEAR)
        if not self.is_full(best.surplus_kj):
            return best
        # No window beats the shortest that fills the fish, unless it is shorter still.
        filling = self._shortest_with(self.max_surplus_kj, best)
        shorter = self._best_within(filling.end_day - filling.start_day)
        return max(filling, shorter, key=lambda window: window.fitness)

    def break_even_days(self) -> float:
        """The shortest window that covers the resting cost, or NaN if none does."""
        best = self._best_within(YEAR)
        if not best.viable:
            return math.nan
        shortest = self._shortest_with(0.0, best)
        return shortest.end_day - shortest.start_day

    def _best_within(self, longest: float) -> Window:
        start, days = _best(self.gain, self._running, self.resting_kj, self.baseline, self.extra, float(longest))
        return self._window(start, days)

    def _shortest_with(self, surplus_kj: float, enough: Window) -> Window:
        """The shortest window that leaves this surplus. `enough` is one that leaves as much or more."""
        from scipy.optimize import brentq

        def excess(days: float) -> float:
            return _richest(self.gain, self._running, days)[1] - self.resting_kj - surplus_kj

        # Lean days between two peaks can make a longer window the poorer, so the lengths are tried in order.
        longest = enough.end_day - enough.start_day
        too_short = 0.0
        lacking = self.resting_kj + surplus_kj
        while too_short < longest:
            days = min(too_short + max(lacking / self.gain.max(), 1.0), longest)
            lacking = -excess(days)
            if lacking <= 0:
                days = brentq(excess, too_short, days, xtol=1e-10)
                return self._window(_richest(self.gain, self._running, days)[0], days)
            too_short = days
        return enough

    def _window(self, start: float, days: float) -> Window:
        surplus = self.surplus(np.array([start]), np.array([start + days]))[0]
        mortality = self.baseline + self.extra * days
        return Window(start, start + days, surplus, math.exp(-mortality), surplus / math.expm1(mortality))
