"""Any library's optimiser as a task that can be paused, resumed and held to a budget.

Few optimisers can save their state. But with the same seed and the same answers they ask the same questions, so a
paused search starts again from the top and is fed its stored answers until it reaches new ground.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..checkpoint import Step
from ..evaluator import Evaluator
from .landscape import Landscape


class Found(NamedTuple):
    """The best point of one search, and the error of each of its evaluations in order."""

    point: np.ndarray
    error: float
    errors: np.ndarray
    settled: bool = True  # False for a mere sample, whose best point is no optimum

    @classmethod
    def among(cls, points: np.ndarray, errors: np.ndarray, settled: bool) -> "Found":
        return cls(points[np.argmin(errors)], float(errors.min()), errors, settled)


class _Stop(Exception):
    pass


class Probe:
    """Evaluates points of the unit cube for an algorithm, and ends it when its time or quota is up."""

    def __init__(self, search: "Search", step: Step, time_up: Callable[[], bool]) -> None:
        self._search, self._time_up, self._asked, self._replayed = search, time_up, 0, step.spent
        self.answers = list(step.state.get("answers", ()))
        self.errors = list(step.state.get("errors", ()))
        self.best = step.state.get("best", np.empty(0))
        self._least = min(self.errors, default=np.inf)

    def error(self, point: np.ndarray) -> float:
        index = self._visit(point)
        return float(self.errors[index])

    def residuals(self, point: np.ndarray) -> np.ndarray:
        """Only for a search with `keeps_residuals`."""
        index = self._visit(point)
        return self.answers[index].copy()

    def _visit(self, point: np.ndarray) -> int:
        if self._asked == len(self.errors):
            if self._asked >= self._search.quota or (self._asked > self._replayed and self._time_up()):
                raise _Stop
            point = np.clip(point, 0, 1)
            residuals = self._search.landscape.residuals(point)
            self.errors.append(float(residuals @ residuals))
            if self._search.keeps_residuals:
                self.answers.append(residuals)
            if self.errors[-1] < self._least:
                self._least, self.best = self.errors[-1], point
        self._asked += 1
        return self._asked - 1


@dataclass(frozen=True)
class Search:
    landscape: Landscape
    algorithm: Callable[[Probe], object]  # must do the same every time it is called
    quota: int
    keeps_residuals: bool = False

    def advance(self, step: Step, time_up: Callable[[], bool]) -> Step:
        probe = Probe(self, step, time_up)
        try:
            self.algorithm(probe)
            done = True
        except _Stop:
            done = len(probe.errors) >= self.quota
        state = {
            "errors": np.array(probe.errors),
            "best": probe.best,
            "answers": np.array([] if done else probe.answers),
        }
        return Step(state, len(probe.errors), done)


def run_searches(evaluator: Evaluator, searches: Sequence[Search]) -> list[Found]:
    states = evaluator.run([search for search in searches if search.quota > 0])
    return [Found(state["best"], float(state["errors"].min()), state["errors"]) for state in states]


def shares(total: int, parts: int) -> list[int]:
    """`total` cut into nearly equal whole parts."""
    return [total // parts + (index < total % parts) for index in range(parts)]
