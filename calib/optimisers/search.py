"""Any library's optimiser as a task that can be paused, resumed and held to a budget.

Few optimisers can save their state. But with the same seed and the same answers they ask the same questions, so a
paused search starts again from the top and is fed its stored answers until it reaches new ground. Residuals are too
many to store for long, so work that reads them is done in stages, of which only the result is kept.
"""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..curvature.differences import Batch
from ..execution.checkpoint import State, Step
from ..execution.chunks import Chunks
from ..execution.evaluator import Evaluator
from ..execution.lockstep import run_in_lockstep
from ..execution.rechecks import Recheck
from ..problem.criteria import Criterion
from ..problem.sets import sets_of
from .landscape import Landscape, Score, misfit_of
from .nested import NestedSearch

# Replays lengthen as a search goes on, so its slices must too, or they would come to hold no new work.
_WORK_PER_REPLAY = 4
# A stage whose Jacobian has more numbers than this is not stored halfway, and so does not pause there.
_MOST_STORED_NUMBERS = 500_000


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

    @classmethod
    def from_state(cls, state: State) -> "Found":
        """That of a search's task, when it is done."""
        return cls(state["best"], Score(*min(state["scores"].tolist())), state["scores"], ended=bool(state["ended"]))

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
    limit = (missing, error + strictness * landscape.criterion.noticeable(error))
    return [index for index, end in enumerate(found) if end.score <= limit]


def is_clearly_better(criterion: Criterion, rival: Score, kept: Score, share: float = 1.0) -> bool:
    """By this share of a gap that the data could notice."""
    margin = share * criterion.noticeable(kept.error)
    return rival < Score(kept.missing, kept.error - margin)


class Staged(NamedTuple):
    facts: np.ndarray  # a few numbers, as many in each stage of a search
    residuals: np.ndarray = np.empty(0)  # for the next stage alone to read


class _Stop(Exception):
    pass


class Probe:
    """Evaluates points of the unit cube for an algorithm, and ends it when its time or quota is up.

    `remote` evaluates a whole batch elsewhere, as `Search.answers` would.
    """

    def __init__(self, search: "Search", step: Step, time_up: Callable[[], bool], remote: Batch | None = None) -> None:
        self._search = search
        self._time_up = time_up
        self._asked = 0
        self._replayed = step.spent
        self.landscape = search.landscape
        self._remote = remote
        self._chunks = Chunks(search.answers)
        self.answers = list(step.state.get("answers", ()))  # of the latest evaluations
        self.stages = list(step.state.get("stages", ()))
        self.carried = step.state.get("carried", np.empty(0))
        self._passed = 0
        self._is_staging = False
        self._is_large = False
        self.scores = [Score(*row) for row in step.state.get("scores", np.empty(0)).tolist()]
        self.best = np.empty(0)
        self._least = Score(np.inf, np.inf)
        self._began = time.monotonic()
        self._earliest_pause = 0.0

    def stage(self, work: Callable[[], Staged]) -> Staged:
        """The result of `work`, which a replay passes over."""
        if self._passed < len(self.stages):
            asked, n_axes, *least = self.stages[self._passed][:4].tolist()
            rest = self.stages[self._passed][4:]
            self._asked = int(asked)
            self._least = Score(*least)
            self.best, facts = np.split(rest, [int(n_axes)])
        else:
            self._is_staging = True
            facts, self.carried = work()
            self.stages.append(np.concatenate([[self._asked, len(self.best), *self._least], self.best, facts]))
            self._is_staging = self._is_large = False
            self._drop_answers()
        self._passed += 1
        return Staged(facts, self.carried)

    def scores_at(self, points: np.ndarray) -> list[Score]:
        visited = self._visit(points)
        return self.scores[visited]

    def errors(self, points: np.ndarray) -> np.ndarray:
        return np.array([score.error for score in self.scores_at(points)])

    def error(self, point: np.ndarray) -> float:
        return self.scores_at(point[None])[0].error

    def residuals(self, points: np.ndarray) -> np.ndarray:
        """Of each row. Only within a stage, of a search with `keeps_residuals`."""
        return self._outcomes(points)[0]

    def misfits(self, points: np.ndarray) -> np.ndarray:
        """`residuals`, with NaN in place of each penalty."""
        return misfit_of(*self._outcomes(points))

    def best_so_far(self) -> tuple[np.ndarray, float]:
        return self.best, self._least.error

    def _outcomes(self, points: np.ndarray) -> list[np.ndarray]:
        visited = self._visit(points)
        dropped = len(self.scores) - len(self.answers)
        outcomes = np.array(self.answers[visited.start - dropped : visited.stop - dropped])
        if self._is_large:
            self._drop_answers()
        return np.split(outcomes, 2, axis=1)

    def _drop_answers(self) -> None:
        del self.answers[: len(self.answers) - (len(self.scores) - self._asked)]

    def _visit(self, points: np.ndarray) -> slice:
        points = np.clip(points, 0, 1)
        first = self._asked
        if self._remote and len(affordable := points[: self._search.quota - first]):
            for answer in self._remote(affordable):
                self._keep(answer)
        for place, point in enumerate(points):
            if self._asked == len(self.scores):
                if self._asked >= self._search.quota or self._should_pause():
                    raise _Stop
                affordable = points[place : self._search.quota - first]
                for answer in self._chunks.first_of(affordable):
                    self._keep(answer)
            if self.scores[self._asked] < self._least:
                self._least = self.scores[self._asked]
                self.best = point
            self._asked += 1
        return slice(first, self._asked)

    def _should_pause(self) -> bool:
        now = time.monotonic()
        if self._asked == self._replayed:
            self._earliest_pause = now + _WORK_PER_REPLAY * (now - self._began)
            return False
        return now >= self._earliest_pause and not self._is_large and self._time_up()

    def _keep(self, answer: np.ndarray) -> None:
        self.scores.append(Score(*answer[:2].tolist()))
        if self._is_staging:
            self.answers.append(answer[2:])
            self._is_large = len(answer) // 2 * self.landscape.n_axes > _MOST_STORED_NUMBERS


@dataclass(frozen=True)
class Search:
    landscape: Landscape
    algorithm: Callable[[Probe], object]  # must do the same every time it is called
    quota: int
    keeps_residuals: bool = False

    def answers(self, points: np.ndarray) -> np.ndarray:
        """For each point the score, and then the residuals and which are missing, if those are kept."""
        rows = []
        for residuals, missing in self.landscape.outcomes(points):
            score = self.landscape.score_of(residuals, missing)
            rows.append(np.concatenate([score, residuals, missing]) if self.keeps_residuals else score)
        return np.array(rows, dtype=float)

    def advance(self, step: Step, time_up: Callable[[], bool], remote: Batch | None = None) -> Step:
        probe = Probe(self, step, time_up, remote)
        try:
            self.algorithm(probe)
            ended = done = True
        except _Stop:
            ended = False
            done = len(probe.scores) >= self.quota
        state = {
            "scores": np.array(probe.scores, dtype=float),
            "best": probe.best,
            "ended": np.array(ended),
        }
        if not done:
            state |= {"answers": np.array(probe.answers), "stages": np.array(probe.stages), "carried": probe.carried}
        return Step(state, len(probe.scores), done)

    def to_recheck(self, step: Step) -> Iterator[Recheck]:
        if step.spent:
            best = step.state["scores"][ranking(step.state["scores"])[0]]
            yield Recheck(partial(self.landscape.score, step.state["best"]), best)


def run_searches(evaluator: Evaluator, searches: Sequence[Search | NestedSearch]) -> list[Found]:
    searches = [search for search in searches if search.quota > 0]
    plain = [search for search in searches if isinstance(search, Search)]
    is_pooled = evaluator.spreads_out(len(plain))
    states = run_in_lockstep(evaluator, plain, _answer_all) if is_pooled else evaluator.run(searches)
    return [Found.from_state(state) for state in states]


def _answer_all(searches: Mapping[int, Search], rows: np.ndarray) -> np.ndarray:
    """Searches of one model, even with other bounds or weights, share its starts."""
    places = rows[:, 0].astype(int)
    points = rows[:, 1:]
    landscapes = [searches[place].landscape for place in places]
    problem = landscapes[0].problem
    shared = [
        landscape.values_at(point)
        for landscape, point in zip(landscapes, points, strict=True)
        if landscape.problem.has_model_of(problem)
    ]
    with problem.running_ahead(sets_of(shared)):
        # The rows of one search are next to each other.
        return np.vstack([searches[place].answers(points[places == place]) for place in dict.fromkeys(places)])


def shares(total: int, parts: int) -> list[int]:
    """`total` cut into nearly equal whole parts."""
    return [total // parts + (index < total % parts) for index in range(parts)]
