"""Any library's optimiser as a task that can be paused, resumed and held to a budget.

Few optimisers can save their state. But with the same seed and the same answers they ask the same questions, so a
paused search starts again from the top and is fed its stored answers until it reaches new ground. Residuals are too
many to store for long, so work that reads them is done in stages, of which only the result is kept.
"""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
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
from .landscape import Landscape, Outcomes, Score, misfit_of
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
    by_narrow_slopes: bool = False  # a descent that any small step in the error could have stopped
    cut_short: bool = False  # the method wanted more searches after this one

    @classmethod
    def among(cls, points: np.ndarray, scores: np.ndarray, settled: bool) -> "Found":
        """The best of some points that were each evaluated once."""
        best = ranking(scores)[0]
        return cls(points[best], Score(*scores[best].tolist()), scores, settled)

    @classmethod
    def from_state(cls, state: State) -> "Found":
        """From the state of a search's task, when it is done."""
        scores = state["scores"]
        least = Score(*min(scores.tolist()))
        return cls(state["best"], least, scores, ended=bool(state["ended"]))

    @property
    def missing(self) -> float:
        return self.score.missing

    @property
    def error(self) -> float:
        return self.score.error

    @property
    def met_an_edge(self) -> bool:
        """Whether it was still losing predictions near its end, which may be what stopped it."""
        return bool(self.scores[len(self.scores) // 2 :, 0].any())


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
    """Whether the rival wins by this share of a gap that the data could notice."""
    margin = share * criterion.noticeable(kept.error)
    return rival < Score(kept.missing, kept.error - margin)


class Staged(NamedTuple):
    """The result of one stage of a search, which is all that is kept of it."""

    facts: np.ndarray  # a few numbers, as many in each stage of a search
    residuals: np.ndarray = np.empty(0)  # for the next stage alone to read


class _StageEnd(NamedTuple):
    """Where a probe stood when a stage ended, and that stage's facts."""

    n_asked: int
    least: Score
    best: np.ndarray
    facts: np.ndarray

    def as_row(self) -> np.ndarray:
        return np.concatenate([[self.n_asked, len(self.best), *self.least], self.best, self.facts])

    @classmethod
    def of(cls, row: np.ndarray) -> "_StageEnd":
        n_asked, n_axes, missing, error = row[:4].tolist()
        best, facts = np.split(row[4:], [int(n_axes)])
        return cls(int(n_asked), Score(missing, error), best, facts)


class Measured(NamedTuple):
    """What a descent learns of one point."""

    misfits: np.ndarray  # the residuals, with NaN in place of each penalty
    spreads: np.ndarray  # the best values of the landscape's `held_for_slopes`


class _Stop(Exception):
    """Unwinds an algorithm whose time or quota is up."""


class Probe:
    """Evaluates points of the unit cube for an algorithm, and ends it when its time or quota is up.

    Evaluations are numbered in the order in which the algorithm asks for them. One whose score is already stored, from
    before a pause or from a chunk that ran ahead, is not made again. `remote` evaluates a whole batch elsewhere, as
    `Search.answers` would.
    """

    def __init__(self, search: "Search", step: Step, time_up: Callable[[], bool], remote: Batch | None = None) -> None:
        self.landscape = search.landscape
        self._quota = search.quota
        self._remote = remote
        self._chunks = Chunks(search.answers)
        self._to_solve = np.full(len(self.landscape.held_for_slopes), np.nan)  # in place of spreads to hold

        stored = step.state
        self.scores = [Score(*row) for row in stored.get("scores", np.empty(0)).tolist()]  # of every evaluation
        self._outcomes = list(stored.get("outcomes", ()))  # of the latest: the rest of their `Search.answers`
        self._stages = list(stored.get("stages", ()))  # a `_StageEnd` for each, as a row
        self._carried = stored.get("carried", np.empty(0))  # the last stage's residuals

        # How far the algorithm has got since it began again from the top.
        self._n_asked = 0
        self._n_stages_passed = 0
        self._best = np.empty(0)
        self._least = Score(np.inf, np.inf)
        self._is_in_stage = False
        self._is_stage_too_large = False

        self._time_up = time_up
        self._n_to_replay = step.spent
        self._began = time.monotonic()
        self._earliest_pause = 0.0

    def stage(self, work: Callable[[], Staged]) -> Staged:
        """The result of `work`, which a replay passes over."""
        if self._n_stages_passed < len(self._stages):
            end = _StageEnd.of(self._stages[self._n_stages_passed])
            self._n_asked, self._least, self._best, facts = end
        else:
            self._is_in_stage = True
            facts, self._carried = work()
            self._is_in_stage = False
            self._is_stage_too_large = False
            self._stages.append(_StageEnd(self._n_asked, self._least, self._best, facts).as_row())
            self._drop_read_outcomes()
        self._n_stages_passed += 1
        return Staged(facts, self._carried)

    def scores_at(self, points: np.ndarray) -> list[Score]:
        return self.scores[self._visit(points)]

    def errors(self, points: np.ndarray) -> np.ndarray:
        return np.array([score.error for score in self.scores_at(points)])

    def error(self, point: np.ndarray) -> float:
        return self.scores_at(point[None])[0].error

    def measure(self, point: np.ndarray) -> Measured:
        """As `outcomes_at`, ask only within a stage."""
        residuals, missing, spreads = self.outcomes_at(point[None])
        return Measured(misfit_of(residuals, missing)[0], spreads[0])

    def misfits(self, points: np.ndarray, spreads: np.ndarray) -> np.ndarray:
        """(point, residual) for a Jacobian, with NaN in place of each penalty, and the spreads of its centre."""
        residuals, missing, _ = self.outcomes_at(points, spreads)
        return misfit_of(residuals, missing)

    def best_so_far(self) -> tuple[np.ndarray, float]:
        """The best point that the algorithm has asked for, and its error."""
        return self._best, self._least.error

    def for_replay(self) -> State:
        """What a paused search must store besides its scores."""
        return {"outcomes": np.array(self._outcomes), "stages": np.array(self._stages), "carried": self._carried}

    def outcomes_at(self, points: np.ndarray, spreads: np.ndarray | None = None) -> Outcomes:
        """With any `spreads` held. Ask only within a stage, of a search with `keeps_residuals`."""
        visited = self._visit(points, spreads)
        n_dropped = len(self.scores) - len(self._outcomes)
        outcomes = np.array(self._outcomes[visited.start - n_dropped : visited.stop - n_dropped])
        if self._is_stage_too_large:
            self._drop_read_outcomes()
        n_residuals = (outcomes.shape[1] - len(self._to_solve)) // 2
        end_of_missing = 2 * n_residuals
        return Outcomes(
            outcomes[:, :n_residuals], outcomes[:, n_residuals:end_of_missing], outcomes[:, end_of_missing:]
        )

    def _drop_read_outcomes(self) -> None:
        n_unread = len(self.scores) - self._n_asked
        del self._outcomes[: len(self._outcomes) - n_unread]

    def _visit(self, points: np.ndarray, spreads: np.ndarray | None = None) -> slice:
        """Evaluates those of the points that have no stored score, and gives the numbers of all their evaluations."""
        points = np.clip(points, 0, 1)
        first = self._n_asked
        affordable = points[: self._quota - first]
        if len(self._to_solve):
            held = np.tile(self._to_solve if spreads is None else spreads, (len(affordable), 1))
            affordable = np.hstack([affordable, held])
        if self._remote and len(affordable):
            self._keep(self._remote(affordable))
        for index, point in enumerate(points):
            is_new = self._n_asked == len(self.scores)
            if is_new:
                if self._n_asked >= self._quota or self._should_pause():
                    raise _Stop
                self._keep(self._chunks.first_of(affordable[index:]))
            score = self.scores[self._n_asked]
            if score < self._least:
                self._least = score
                self._best = point
            self._n_asked += 1
        return slice(first, self._n_asked)

    def _should_pause(self) -> bool:
        """Never at the first new evaluation, which marks the end of the replay and so shows how long that took."""
        now = time.monotonic()
        if self._n_asked == self._n_to_replay:
            self._earliest_pause = now + _WORK_PER_REPLAY * (now - self._began)
            return False
        return now >= self._earliest_pause and not self._is_stage_too_large and self._time_up()

    def _keep(self, answers: np.ndarray) -> None:
        """Stores rows of `Search.answers`: each one's score, and within a stage the rest of it."""
        for missing, error in answers[:, :2].tolist():
            # With its spreads held, an evaluation has no score of its own.
            self.scores.append(self._least if math.isnan(error) else Score(missing, error))
        if self._is_in_stage:
            self._outcomes.extend(answers[:, 2:])
            n_residuals = answers.shape[1] // 2  # a few too many
            self._is_stage_too_large = n_residuals * self.landscape.n_axes > _MOST_STORED_NUMBERS


@dataclass(frozen=True)
class Search:
    """The task of running one algorithm on a landscape, for at most `quota` evaluations."""

    landscape: Landscape
    algorithm: Callable[[Probe], object]  # must do the same every time it is called
    quota: int
    keeps_residuals: bool = False

    def answers(self, rows: np.ndarray) -> np.ndarray:
        """Each row is a point, and then the spreads to hold, which are NaN throughout if they are to be solved.

        Each answer is the score, and then the `Outcomes` if those are kept.
        """
        n_axes = rows.shape[1] - len(self.landscape.held_for_slopes)
        spreads = rows[:, n_axes:]
        holds_spreads = not np.isnan(spreads).all()
        outcomes = self.landscape.outcomes(rows[:, :n_axes], spreads if holds_spreads else None)
        scores = np.full((len(rows), 2), np.nan) if holds_spreads else np.array(self.landscape.scores_of(outcomes))
        return np.hstack([scores, *outcomes]) if self.keeps_residuals else scores

    def advance(self, step: Step, time_up: Callable[[], bool], remote: Batch | None = None) -> Step:
        """Runs the algorithm from the top, until it ends by itself or the probe stops it."""
        probe = Probe(self, step, time_up, remote)
        try:
            self.algorithm(probe)
            has_ended = True
        except _Stop:
            has_ended = False
        n_spent = len(probe.scores)
        is_done = has_ended or n_spent >= self.quota
        best, _ = probe.best_so_far()
        state = {"scores": np.array(probe.scores, dtype=float), "best": best, "ended": np.array(has_ended)}
        if not is_done:
            state |= probe.for_replay()
        return Step(state, n_spent, is_done)

    def to_recheck(self, step: Step) -> Iterator[Recheck]:
        """The score of the best point, once there is one."""
        if step.spent:
            scores = step.state["scores"]
            least = scores[ranking(scores)[0]]
            yield Recheck(partial(self.landscape.score, step.state["best"]), least)


def run_searches(evaluator: Evaluator, searches: Sequence[Search | NestedSearch]) -> list[Found]:
    """What each search found. They are all of one class, and any that has no quota is left out."""
    searches = [search for search in searches if search.quota > 0]
    plain = [search for search in searches if isinstance(search, Search)]
    in_lockstep = evaluator.spreads_out(len(plain))
    states = run_in_lockstep(evaluator, plain, _answer_all) if in_lockstep else evaluator.run(searches)
    return [Found.from_state(state) for state in states]


def _answer_all(searches: Mapping[int, Search], rows: np.ndarray) -> np.ndarray:
    """The answers for rows that each hold a search's place and then one of its own rows."""
    places = rows[:, 0].astype(int)
    points = rows[:, 1:]
    with _running_ahead([searches[place].landscape for place in places], points):
        # The rows of one search are next to each other, so this keeps their order.
        answers = [searches[place].answers(points[places == place]) for place in dict.fromkeys(places)]
    return np.vstack(answers)


def _running_ahead(landscapes: Sequence[Landscape], rows: np.ndarray) -> AbstractContextManager[None]:
    """A model that is slow to start runs all its points in one batch, even those with other bounds or weights."""
    problem = landscapes[0].problem
    if problem.least_sets == 1:
        return nullcontext()
    of_this_model = []
    for landscape, row in zip(landscapes, rows, strict=True):
        if landscape.problem.has_model_of(problem):
            of_this_model.append(landscape.values_at(row[: len(row) - len(landscape.held_for_slopes)]))
    return problem.running_ahead(sets_of(of_this_model))


def shares(total: int, parts: int) -> list[int]:
    """`total` cut into nearly equal whole parts, the larger first."""
    size, n_larger = divmod(total, parts)
    return [size + 1 if index < n_larger else size for index in range(parts)]
