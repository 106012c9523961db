"""What a method hands to the evaluator, and the simplest such thing: a batch of points."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from .checkpoint import Step
from .chunks import Chunks, OfPoints
from .rechecks import Recheck


class Task(Protocol):
    """Work that can be paused, saved, and taken up again in another process."""

    @property
    def quota(self) -> int:
        """The most evaluations that it may spend."""

    def advance(self, step: Step, time_up: Callable[[], bool]) -> Step:
        """Go on from `step`, whose state is empty at first. Where it pauses must not change where it ends."""

    def to_recheck(self, step: Step) -> Iterator[Recheck]:
        """Some of the evaluations behind a step, the most telling first."""


@dataclass(frozen=True)
class PointsTask:
    """Evaluates a function at rows of points. Its state is the "results" so far."""

    function: OfPoints
    points: np.ndarray
    least_sets: int

    @property
    def quota(self) -> int:
        return len(self.points)

    def advance(self, step: Step, time_up: Callable[[], bool]) -> Step:
        results = list(step.state.get("results", ()))
        chunks = Chunks(self.function, self.least_sets)
        while len(results) < self.quota:
            waiting = self.points[len(results) :]
            results.extend(chunks.first_of(waiting))
            if time_up():
                break
        return Step({"results": np.array(results)}, spent=len(results), done=len(results) == self.quota)

    def to_recheck(self, step: Step) -> Iterator[Recheck]:
        """Every point, beginning with those at which the model failed least."""
        results = step.state["results"]
        rows = results.reshape(step.spent, -1)
        # A failure is NaN, but a score shows one by the count of missing predictions that it begins with.
        signs_of_failure = np.isnan(rows).sum(axis=1) + (rows[:, 0] > 0)
        for index in np.argsort(signs_of_failure, kind="stable"):
            only = slice(index, index + 1)
            yield Recheck(partial(self.function, self.points[only]), results[only])
