"""The feeding level that gives a final weight or a total consumption."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize_scalar

from ...calib.problem.parameters import ParameterSpace, Values
from .parameters import MOST_P, Feeding
from .simulator import WEIGHT, Fish, Simulator, measured, places_of

_STEPS = (0.5, 1, 1.5, 2, 3)


def lowest_root(outcome: Callable[[float], float], target: float, lower: float = 0, upper: float = MOST_P) -> float:
    """NaN if there is none. A fish that eats far more than it can digest grows less again, so there may be two."""

    @cache
    def gap(p: float) -> float:
        return np.cbrt(outcome(p)) - np.cbrt(target)  # growth is nearly a straight line in the cube root

    steps = [lower, *(p for p in _STEPS if lower < p < upper), upper]
    high = next((p for p in steps[1:] if not gap(p) < 0), None) or _peak(gap, steps)
    low = max(p for p in steps if p < high or p == lower)
    return brentq(gap, low, high, xtol=1e-12) if gap(low) <= 0 <= gap(high) < np.inf else np.nan


def _peak(function: Callable[[float], float], steps: list[float]) -> float:
    best = int(np.argmax([function(p) for p in steps]))
    around = steps[max(best - 1, 0)], steps[min(best + 1, len(steps) - 1)]
    return minimize_scalar(lambda p: -function(p), bounds=around, method="bounded").x


def meets_exactly(feeding: Feeding, places: list[tuple[int, str, int]]) -> bool:
    """Whether each observation has a p of its own, and each p an observation."""
    steady = feeding.steady
    own = [steady.get(run, -1) if days else -1 for run, _, days in places]
    return sorted(own) == list(range(len(feeding.names))) and len(feeding.places) == len(own)


class ExactFeeding:
    """An `Exact`. Runs are solved in order, since one may start where another ended."""

    def __init__(self, simulator: Simulator, observations: pd.DataFrame) -> None:
        self._simulator, self._observed = simulator, observations["observed"].to_numpy(float)
        self.names, self._steady = tuple(simulator.feeding.names), simulator.feeding.steady
        places = places_of(observations, simulator.runs)
        self._targets = {run: (row, quantity, days) for row, (run, quantity, days) in enumerate(places)}
        self._followed = {run.after for run in simulator.runs}

    def __call__(self, values: Values, observed: np.ndarray, space: ParameterSpace) -> dict[str, float]:
        return {self.names[self._steady[at]]: p for at, _, p in self._solved(values, observed, space)}

    def obstacles(self, values: Values, space: ParameterSpace) -> list[str]:
        return [f'Run "{name}": {reason}' for name, reason in self.unreached(values, space).items()]

    def unreached(self, values: Values, space: ParameterSpace) -> dict[str, str]:
        """By run, why no p gives what was observed."""
        reasons = {}
        for at, outcome, p in self._solved(values, self._observed, space):
            if not np.isnan(p):
                continue
            row, quantity, _ = self._targets[at]
            bounds = space[self.names[self._steady[at]]]
            least = outcome(bounds.lower)
            if np.isnan(least):
                reason = "It reaches its RTM, or follows a run that has no result. Check the temperatures."
            else:
                most = outcome(_peak(outcome, list(np.linspace(bounds.lower, bounds.upper, 21))))
                reason = (
                    f"It cannot reach a {quantity} of {self._observed[row]:g} g: a p from {bounds.lower:g} to"
                    f" {bounds.upper:g} gives {least:.4g} to {most:.4g} g. Correct its weights, days, temperatures or"
                    " energy densities."
                )
            reasons[self._simulator.runs[at].name] = reason
        return reasons

    def _solved(
        self, values: Values, observed: np.ndarray, space: ParameterSpace
    ) -> Iterator[tuple[int, Callable[[float], float], float]]:
        simulator, finals = self._simulator, list[float]()
        records, levels = simulator.records(values), simulator.levels(values)
        for at in range(len(simulator.runs)):
            fish = simulator.fish(at, values, records, levels, finals)
            if at in self._targets:
                (row, quantity, days), own = self._targets[at], space[self.names[self._steady[at]]]
                outcome = outcome_of(fish, quantity, days)
                yield at, outcome, (p := lowest_root(outcome, observed[row], own.lower, own.upper))
                fish = fish.at(p)
            finals.append(fish.budget()[-1, WEIGHT] if at in self._followed else np.nan)


def outcome_of(fish: Fish, quantity: str, days: int, shape: np.ndarray | float = 1.0) -> Callable[[float], float]:
    """As a function of p, or of a factor on the daily p in `shape`."""
    return lambda p: measured(fish, fish.at(p * shape).budget(), quantity, days)


def most_useful_p(fish: Fish) -> float:
    """Beyond it, so much is egested that more food gives less growth. A search would find a second answer there."""
    stride = max(len(fish.days) // 7, 1)
    week = fish._replace(days=fish.days[::stride].copy(), prey_energy=fish.prey_energy[::stride].copy())
    levels = np.arange(1, MOST_P + 0.05, 0.1)
    return round(float(levels[np.argmax([week.at(p).budget()[-1, WEIGHT] for p in levels])]), 1)
