"""Any library's optimiser as a task that can be paused, resumed and held to a budget.

Few optimisers can save their state. But with the same seed and the same answers they ask the same questions, so a
paused search starts again from the top and is fed its stored answers until it reaches new ground.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..execution.checkpoint import Step
from ..execution.evaluator import Evaluator
from .landscape import Landscape, Score, score_of


class Found(NamedTuple):
    """The best point of one search, and the score of each of its evaluations in order."""

    point: np.ndarray
    score: Score
    scores: np.ndarray
    settled: bool = True  # False for a mere sample, whose best point is no optimum
    ended: bool = False  # by its own rule, and not by its quota
    cut_short: bool = False  # the method wanted more searches after this one

    @classmethod
    def among(cls, points: np.ndarray, scores: np.ndarray, settled: bool) -> "Found":
        best = ranking(scores)[0]
        return cls(points[best], Score(*scores[best].tolist()), scores, settled)

    @property
    def missing(self) -> float:
        return self.score.missing

    @property
    def error(self) -> float:
        return self.score.error


def ranking(scores: np.ndarray) -> np.ndarray:
    """The order of rows of `Score`s, best first."""
    return np.lexsort((scores[:, 1], scores[:, 0]))


def best_of(found: Sequence[Found]) -> Found:
    return min(found, key=lambda search: search.score)


def as_good_as_best(landscape: Landscape, found: Sequence[Found], strictness: float = 1) -> list[int]:
    """The places of the searches that ended within `strictness` noticeable gaps of the best."""
    missing, error = best_of(found).score
    limit = (missing, error + strictness * landscape.noticeable(error))
    return [index for index, end in enumerate(found) if end.score <= limit]


class _Stop(Exception):
    pass


class Probe:
    """Evaluates points of the unit cube for an algorithm, and ends it when its time or quota is up."""

    def __init__(self, search: "Search", step: Step, time_up: Callable[[], bool]) -> None:
        self._search, self._time_up, self._asked, self._replayed = search, time_up, 0, step.spent
        self.landscape = search.landscape
        self.answers, self.gaps = list(step.state.get("answers", ())), list(step.state.get("gaps", ()))
        self.scores = [Score(*row) for row in step.state.get("scores", np.empty(0)).tolist()]
        self.best = step.state.get("best", np.empty(0))
        self._least = min(self.scores, default=Score(np.inf, np.inf))

    def score(self, point: np.ndarray) -> Score:
        index = self._visit(point)
        return self.scores[index]

    def error(self, point: np.ndarray) -> float:
        return self.score(point).error

    def residuals(self, point: np.ndarray) -> np.ndarray:
        """Only for a search with `keeps_residuals`."""
        index = self._visit(point)
        return self.answers[index].copy()

    def misfits(self, points: np.ndarray) -> np.ndarray:
        """`residuals` for each row, with NaN in place of each penalty."""
        return np.array([np.where(self.gaps[i], np.nan, self.answers[i]) for i in map(self._visit, points)])

    def _visit(self, point: np.ndarray) -> int:
        if self._asked == len(self.scores):
            if self._asked >= self._search.quota or (self._asked > self._replayed and self._time_up()):
                raise _Stop
            point = np.clip(point, 0, 1)
            residuals, missing = self.landscape.outcome(point)
            self.scores.append(score_of(residuals, missing))
            if self._search.keeps_residuals:
                self.answers.append(residuals)
                self.gaps.append(missing)
            if self.scores[-1] < self._least:
                self._least, self.best = self.scores[-1], point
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
            ended = done = True
        except _Stop:
            ended, done = False, len(probe.scores) >= self.quota
        state = {
            "scores": np.array(probe.scores, dtype=float),
            "best": probe.best,
            "ended": np.array(ended),
            "answers": np.array([] if done else probe.answers),
            "gaps": np.array([] if done else probe.gaps),
        }
        return Step(state, len(probe.scores), done)


def run_searches(evaluator: Evaluator, searches: Sequence[Search]) -> list[Found]:
    states = evaluator.run([search for search in searches if search.quota > 0])
    return [
        Found(state["best"], Score(*min(state["scores"].tolist())), state["scores"], ended=bool(state["ended"]))
        for state in states
    ]


def shares(total: int, parts: int) -> list[int]:
    """`total` cut into nearly equal whole parts."""
    return [total // parts + (index < total % parts) for index in range(parts)]
