"""The feeding level p that gives a final weight or a total consumption.

It is the lowest root of

    outcome(p)^(1/3) - target^(1/3)

since growth is nearly a straight line in the cube root. A few trial values bracket it, and Brent's method finds it.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize_scalar

from ...calib.problem.parameters import ParameterSpace, Values
from .parameters import MOST_P, Feeding
from .simulator import WEIGHT, Fish, Reading, Simulator, measured, readings_of

# The values of p that are tried in turn, until one reaches the target.
_TRIAL_LEVELS = (0.5, 1, 1.5, 2, 3)
_P_TOLERANCE = 1e-12
# How many values of p are tried, to tell a user the most that a run could reach.
_LEVELS_SCANNED = 21


def lowest_root(outcome: Callable[[float], float], target: float, lower: float = 0, upper: float = MOST_P) -> float:
    """The lowest p whose outcome is the target, or NaN if there is none.

    A fish that eats far more than it can digest grows less again, so there may be two.
    """

    @cache
    def excess(p: float) -> float:
        return np.cbrt(outcome(p)) - np.cbrt(target)

    inside = [p for p in _TRIAL_LEVELS if lower < p < upper]
    trials = [lower, *inside, upper]
    high = _first_not_below_zero(excess, trials[1:])
    if not high:  # the target may still be reached between two trials
        high = _peak(excess, trials)
    low = max(p for p in trials if p < high or p == lower)
    if excess(low) <= 0 <= excess(high) < np.inf:
        return brentq(excess, low, high, xtol=_P_TOLERANCE)
    return np.nan


def _first_not_below_zero(function: Callable[[float], float], trials: Sequence[float]) -> float | None:
    """The first trial at which the function is 0 or more, or is NaN."""
    for p in trials:
        if not function(p) < 0:
            return p
    return None


def _peak(function: Callable[[float], float], trials: Sequence[float]) -> float:
    """Where the function is greatest, between the neighbours of the best trial."""
    best = int(np.argmax([function(p) for p in trials]))
    below = trials[max(best - 1, 0)]
    above = trials[min(best + 1, len(trials) - 1)]
    return minimize_scalar(lambda p: -function(p), bounds=(below, above), method="bounded").x


class Step(NamedTuple):
    """An observation, and the one p that is left to meet it."""

    row: int
    quantity: str
    days: int  # that the run has lived by then
    level: int  # the place of that p among the feeding's names


def exact_steps(feeding: Feeding, readings: Sequence[Reading]) -> dict[int, list[Step]]:
    """For each run that can be met exactly: its observations in order of time.

    Such a run shares no p with another, and each of its observations is the first to depend on just one p.
    """
    runs_using: Counter[int] = Counter()
    for daily_levels in feeding.places.values():
        runs_using.update(np.unique(daily_levels))
    rows_of_run: dict[int, list[int]] = {}
    for row in sorted(range(len(readings)), key=lambda row: readings[row].days_lived):
        rows_of_run.setdefault(readings[row].run, []).append(row)

    steps_of_run = {}
    for run, daily_levels in feeding.places.items():
        levels = pd.unique(daily_levels)  # in the order in which the run meets them
        rows = rows_of_run.get(run, [])
        if len(rows) != len(levels) or any(runs_using[level] > 1 for level in levels):
            continue
        steps = []
        for row, level in zip(rows, levels, strict=True):
            steps.append(Step(row, readings[row].quantity, readings[row].days_lived, level))
        if _is_triangular(steps, daily_levels):
            steps_of_run[run] = steps
    return steps_of_run


def _is_triangular(steps: Sequence[Step], daily_levels: np.ndarray) -> bool:
    """Whether the first observation depends on one p, the second on two, and so on."""
    for count, step in enumerate(steps, 1):
        levels_so_far = set(daily_levels[: step.days])
        if len(levels_so_far) != count:
            return False
    return True


class _Solution(NamedTuple):
    """The p that meets one observation."""

    run: int
    step: Step
    outcome: Callable[[float], float]  # what would be observed at any p
    p: float  # NaN if none meets it


class ExactFeeding:
    """An `Exact`, for the runs that have `exact_steps`. They are solved in order, since one may follow another."""

    def __init__(self, simulator: Simulator, observations: pd.DataFrame) -> None:
        self._simulator = simulator
        self._observed = observations["observed"].to_numpy(float)
        self.names = tuple(simulator.feeding.names)
        self.steps = exact_steps(simulator.feeding, readings_of(observations, simulator.runs))
        self._followed = {run.after for run in simulator.runs}

    @property
    def meets_all(self) -> bool:
        """Whether each observation has a p of its own, and each p an observation."""
        n_steps = sum(len(steps) for steps in self.steps.values())
        return n_steps == len(self._observed) == len(self.names)

    def __call__(self, values: Values, observed: np.ndarray, space: ParameterSpace) -> dict[str, float]:
        """By name, each p that meets these observations when the other parameters have these values."""
        return {self.names[solution.step.level]: solution.p for solution in self._solutions(values, observed, space)}

    def obstacles(self, values: Values, space: ParameterSpace) -> list[str]:
        """A message for each run whose observations no p can meet."""
        return [f'Run "{name}": {reason}' for name, reason in self.unreached(values, space).items()]

    def unreached(self, values: Values, space: ParameterSpace) -> dict[str, str]:
        """By run, why no p gives what was observed."""
        reasons = {}
        for solution in self._solutions(values, self._observed, space):
            name = self._simulator.runs[solution.run].name
            if np.isnan(solution.p) and name not in reasons:
                reasons[name] = self._why_unreached(solution, space)
        return reasons

    def _why_unreached(self, solution: _Solution, space: ParameterSpace) -> str:
        step = solution.step
        bounds = space[self.names[step.level]]
        least = solution.outcome(bounds.lower)
        if np.isnan(least):
            return "It reaches its RTM, or follows a run that has no result. Check the temperatures."
        trials = list(np.linspace(bounds.lower, bounds.upper, _LEVELS_SCANNED))
        most = solution.outcome(_peak(solution.outcome, trials))
        return (
            f"It cannot reach a {step.quantity} of {self._observed[step.row]:g} g: a p from {bounds.lower:g} to"
            f" {bounds.upper:g} gives {least:.4g} to {most:.4g} g. Correct its weights, days, temperatures or"
            " energy densities."
        )

    def _solutions(self, values: Values, observed: np.ndarray, space: ParameterSpace) -> Iterator[_Solution]:
        """Solves each step in turn, with the earlier ones' answers in place."""
        simulator = self._simulator
        final_weights: list[float] = []
        records = simulator.records(values)
        levels = np.nan_to_num(simulator.levels(values))  # a draw may hold a p that could not be found
        for at in range(len(simulator.runs)):
            fish = simulator.fish(at, values, records, levels, final_weights)
            for step in self.steps.get(at, ()):
                on_days = simulator.feeding.places[at] == step.level
                outcome = partial(_outcome_with, fish, on_days, step)
                bounds = space[self.names[step.level]]
                p = lowest_root(outcome, observed[step.row], bounds.lower, bounds.upper)
                yield _Solution(at, step, outcome, p)
                fish = fish._replace(rations=np.where(on_days, p, fish.rations))
            if at in self._followed:
                final_weights.append(fish.budget()[-1, WEIGHT])
            else:  # nothing needs it, so a run of the model is saved
                final_weights.append(np.nan)


def _outcome_with(fish: Fish, on_days: np.ndarray, step: Step, p: float) -> float:
    """What the step would observe if the fish fed at this p on those days."""
    fed = fish._replace(rations=np.where(on_days, p, fish.rations))
    return measured(fed, fed.budget(), step.quantity, step.days)


def outcome_of(fish: Fish, quantity: str, days: int, shape: np.ndarray | float = 1.0) -> Callable[[float], float]:
    """The quantity after that many days, as a function of p, or of a factor on the daily p in `shape`."""

    def outcome(p: float) -> float:
        budget = fish.at(p * shape).budget()
        return measured(fish, budget, quantity, days)

    return outcome


def most_useful_p(fish: Fish) -> float:
    """The p that gives the most growth. Beyond it so much is egested that a search would find a second answer."""
    final_weight = outcome_of(fish, "weight", len(fish.days))
    if not final_weight(1.0) > 0:  # it starves or has no result, which says nothing of where the peak lies
        return MOST_P
    trials = list(np.arange(1, MOST_P + 0.25, 0.5))
    return round(float(_peak(final_weight, trials)), 2)
