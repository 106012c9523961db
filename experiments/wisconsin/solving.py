"""The feeding level that gives a final weight or a total consumption."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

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


class Step(NamedTuple):
    """An observation, and the one p that is left to meet it."""

    row: int
    quantity: str
    days: int  # that the run has lived by then
    level: int  # the place of that p among the feeding's names


def exact_steps(feeding: Feeding, places: Sequence[tuple[int, str, int]]) -> dict[int, list[Step]]:
    """For each run that can be met exactly: its observations in order of time.

    Such a run shares no p with another, and each of its observations is the first to depend on just one p.
    """
    users = Counter(level for levels in feeding.places.values() for level in np.unique(levels))
    rows_of: dict[int, list[int]] = {}
    for row in sorted(range(len(places)), key=lambda row: places[row][2]):
        rows_of.setdefault(places[row][0], []).append(row)
    found = {}
    for run, levels in feeding.places.items():
        in_order = pd.unique(levels)
        steps = [Step(row, *places[row][1:], level) for row, level in zip(rows_of.get(run, []), in_order, strict=False)]
        is_one_each = len(rows_of.get(run, [])) == len(in_order)
        is_triangular = all(len(set(levels[: step.days])) == count for count, step in enumerate(steps, 1))
        if is_one_each and is_triangular and all(users[level] == 1 for level in in_order):
            found[run] = steps
    return found


class ExactFeeding:
    """An `Exact`, for the runs that have `exact_steps`. They are solved in order, since one may follow another."""

    def __init__(self, simulator: Simulator, observations: pd.DataFrame) -> None:
        self._simulator = simulator
        self._observed = observations["observed"].to_numpy(float)
        self.names = tuple(simulator.feeding.names)
        self.steps = exact_steps(simulator.feeding, places_of(observations, simulator.runs))
        self._followed = {run.after for run in simulator.runs}

    @property
    def meets_all(self) -> bool:
        """Whether each observation has a p of its own, and each p an observation."""
        return sum(map(len, self.steps.values())) == len(self._observed) == len(self.names)

    def __call__(self, values: Values, observed: np.ndarray, space: ParameterSpace) -> dict[str, float]:
        return {self.names[step.level]: p for _, step, _, p in self._solved(values, observed, space)}

    def obstacles(self, values: Values, space: ParameterSpace) -> list[str]:
        return [f'Run "{name}": {reason}' for name, reason in self.unreached(values, space).items()]

    def unreached(self, values: Values, space: ParameterSpace) -> dict[str, str]:
        """By run, why no p gives what was observed."""
        reasons = {}
        for at, step, outcome, p in self._solved(values, self._observed, space):
            name = self._simulator.runs[at].name
            if not np.isnan(p) or name in reasons:
                continue
            bounds = space[self.names[step.level]]
            least = outcome(bounds.lower)
            if np.isnan(least):
                reasons[name] = "It reaches its RTM, or follows a run that has no result. Check the temperatures."
                continue
            most = outcome(_peak(outcome, list(np.linspace(bounds.lower, bounds.upper, 21))))
            reasons[name] = (
                f"It cannot reach a {step.quantity} of {self._observed[step.row]:g} g: a p from {bounds.lower:g} to"
                f" {bounds.upper:g} gives {least:.4g} to {most:.4g} g. Correct its weights, days, temperatures or"
                " energy densities."
            )
        return reasons

    def _solved(
        self, values: Values, observed: np.ndarray, space: ParameterSpace
    ) -> Iterator[tuple[int, Step, Callable[[float], float], float]]:
        simulator = self._simulator
        finals = list[float]()
        records = simulator.records(values)
        levels = np.nan_to_num(simulator.levels(values))  # a draw may hold a p that could not be found
        for at in range(len(simulator.runs)):
            fish = simulator.fish(at, values, records, levels, finals)
            for step in self.steps.get(at, ()):
                on_days = simulator.feeding.places[at] == step.level
                outcome = partial(_outcome_with, fish, on_days, step)
                bounds = space[self.names[step.level]]
                p = lowest_root(outcome, observed[step.row], bounds.lower, bounds.upper)
                yield at, step, outcome, p
                fish = fish._replace(rations=np.where(on_days, p, fish.rations))
            finals.append(fish.budget()[-1, WEIGHT] if at in self._followed else np.nan)


def _outcome_with(fish: Fish, on_days: np.ndarray, step: Step, p: float) -> float:
    fed = fish._replace(rations=np.where(on_days, p, fish.rations))
    return measured(fed, fed.budget(), step.quantity, step.days)


def outcome_of(fish: Fish, quantity: str, days: int, shape: np.ndarray | float = 1.0) -> Callable[[float], float]:
    """As a function of p, or of a factor on the daily p in `shape`."""
    return lambda p: measured(fish, fish.at(p * shape).budget(), quantity, days)


def most_useful_p(fish: Fish) -> float:
    """Beyond it, so much is egested that more food gives less growth. A search would find a second answer there."""
    final_weight = outcome_of(fish, "weight", len(fish.days))
    if not final_weight(1.0) > 0:  # it starves or has no result, which says nothing of where the peak lies
        return MOST_P
    return round(float(_peak(final_weight, list(np.arange(1, MOST_P + 0.25, 0.5)))), 2)
