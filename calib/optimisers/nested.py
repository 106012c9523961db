"""A descent in which every evaluation solves the groups, beginning from where they were.

It first detects the sparsity pattern and measures the model's noise (`groups/local.py`). Each iteration then:

1. Solves the members at the best point, for the total F (`groups/laplace.py`).
2. Works out how far noise makes F jump about. With n terms, and each member's differences a share of its error:

       jitter = 2 · noise · (√n + |1 / shares|)                                     (1)

3. Takes one damped Newton step in the other parameters (`nested_step.py`). The differences for the next are

       difference = √(100 · jitter) standard errors, but from 0.1 to 1              (2)

   so that over one of them F bends by a hundred times its jitter.
4. Ends if the step gained less than the tolerance or the jitter, or if the last few gained little together. But the
   groups may be coupled here though they were not at the start, so it detects the pattern again. If that has new
   entries, it goes on with them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..execution.checkpoint import State, Step
from ..execution.rechecks import Recheck
from ..groups.laplace import Solved
from ..groups.local import Local
from ..groups.members import Runner, Spent
from ..groups.sparsity import Sparsity
from .landscape import Landscape
from .nested_step import OuterCriterion, Visit, damped_step, is_spread_axis, outer_values, quadratic_model

MOST_ITERATIONS = 150
# In deviance: gains that are as good as none, for a fit and for a refit.
TIGHT = 1e-4
LOOSE = 3e-3
# So many iterations must gain this much together, in deviance, to go on.
_CRAWL_ITERATIONS = 4
_CRAWL_GAIN = 0.02
_MOST_PATTERNS = 3

_CLEAR_OF_JITTER = 100
_USUAL_SHARE = 0.1  # of a standard error, for a difference
# In shares of an axis: the difference before any standard error is known, and the widest at the usual share.
_FIRST_DIFFERENCE = 1e-5
_WIDEST_DIFFERENCE = 0.005
_WORST_MISMATCH = 3  # in logarithms, between the differences that were used and those that should have been
_SPREAD_RANGE = 20  # about the most that a spread's axis spans, in logarithms


@dataclass(frozen=True)
class NestedSearch:
    """The task of one descent. It pauses between iterations, and its `quota` is in runs of the model.

    `start` is a point of the landscape followed by the scaled members. With `most_iterations` of 0 it only solves them.
    """

    landscape: Landscape
    start: np.ndarray
    quota: int
    tolerance: float = LOOSE
    most_iterations: int = MOST_ITERATIONS

    def advance(self, step: Step, time_up: Callable[[], bool]) -> Step:
        """Iterates until the time is up. It is done when it has converged, or has no runs or iterations left."""
        descent = _Descent(self, step)
        progress = descent.progress
        try:
            with np.errstate(all="ignore"):
                while not progress.has_ended:
                    descent.iterate()
                    if time_up():
                        break
            is_done = progress.has_ended
        except Spent:
            is_done = True
        return Step(progress.as_state(), descent.spent, is_done)

    def to_recheck(self, step: Step) -> Iterator[Recheck]:
        """The prediction at the best point, once there is one."""
        if "predicted" not in step.state:
            return

        def predict_again() -> np.ndarray:
            _, prediction = self.landscape.evaluate(step.state["best"])
            return prediction.values

        yield Recheck(predict_again, step.state["predicted"])


@dataclass
class _Progress:
    """All that a descent carries from one iteration to the next, and so all that a pause must store."""

    best: np.ndarray  # the point, and then the scaled members
    scores: np.ndarray  # (run of the model, 2): the `Score` that stood at each. The last is that of `best`
    differences: np.ndarray  # along each axis
    gains: np.ndarray  # of each iteration with the present pattern, in deviance
    member_errors: np.ndarray
    damping: float = 0.0
    noise: float = 0.0
    n_patterns: int = 0
    has_ended: bool = False
    sparsity: Sparsity | None = None
    predicted: np.ndarray | None = None  # at `best`

    @classmethod
    def at_start(cls, search: NestedSearch) -> "_Progress":
        """With the score of a point at which every prediction is missing."""
        landscape = search.landscape
        return cls(
            best=search.start,
            scores=np.array([[len(landscape.problem.observations), np.inf]]),
            differences=np.full(landscape.n_axes, _FIRST_DIFFERENCE),
            gains=np.empty(0),
            member_errors=np.empty(0),
        )

    @classmethod
    def of(cls, state: State) -> "_Progress":
        """From a paused descent, which has always made a whole iteration."""
        return cls(
            best=state["best"],
            scores=state["scores"],
            differences=state["differences"],
            gains=state["gains"],
            member_errors=state["member_errors"],
            damping=float(state["damping"]),
            noise=float(state["noise"]),
            n_patterns=int(state["n_patterns"]),
            has_ended=bool(state["ended"]),
            sparsity=Sparsity(state["colour"], state["owners"]),
            predicted=state["predicted"],
        )

    def as_state(self) -> State:
        """As the arrays that a checkpoint stores. `Found.from_state` reads the first three."""
        state = {
            "best": self.best,
            "scores": self.scores,
            "ended": np.array(self.has_ended),
            "differences": self.differences,
            "gains": self.gains,
            "member_errors": self.member_errors,
            "damping": np.array(self.damping),
            "noise": np.array(self.noise),
            "n_patterns": np.array(self.n_patterns),
        }
        if self.sparsity is not None:
            state["colour"] = self.sparsity.colour
            state["owners"] = self.sparsity.owners
        if self.predicted is not None:
            state["predicted"] = self.predicted
        return state


class _Stepped(NamedTuple):
    solved: Solved  # where the step led
    has_converged: bool


class _Descent:
    """One slice of a `NestedSearch`. Any run of the model may raise `Spent`, and `progress` then holds the result."""

    def __init__(self, search: NestedSearch, step: Step) -> None:
        self._search = search
        self._landscape = search.landscape
        self._spent_before = step.spent
        self._runner = Runner(search.landscape.problem, search.quota - step.spent)
        self._local = Local(search.landscape.criterion, search.landscape.members, self._runner)
        self.progress = _Progress.of(step.state) if step.state else _Progress.at_start(search)

    @property
    def spent(self) -> int:
        """Runs of the model since the search began."""
        return self._spent_before + self._runner.runs

    def iterate(self) -> None:
        """Steps 1 to 4."""
        progress = self.progress
        self._runner.forget()
        if progress.sparsity is None:
            self._begin()
        self._local.allow_for(progress.noise, self._sparsity)
        here = self._solve_at_best()

        solved = here.solved
        has_converged = True
        if self._landscape.n_axes and self._search.most_iterations:
            solved, has_converged = self._take_step(here)
        if len(progress.gains) > self._search.most_iterations:
            raise Spent
        if has_converged:
            self._end_unless_coupled(solved)

    @property
    def _sparsity(self) -> Sparsity:
        assert self.progress.sparsity is not None
        return self.progress.sparsity

    def _outer_criterion(self) -> OuterCriterion:
        """F, with the present pattern and the members' latest errors."""
        return OuterCriterion(self._landscape, self._local, self._sparsity, self.progress.member_errors)

    def _begin(self) -> None:
        """Detects the pattern at the start, and measures the noise once the members are solved there."""
        progress = self.progress
        point, scaled = np.split(progress.best, [self._landscape.n_axes])
        progress.member_errors = self._landscape.members.first_steps(scaled)
        start = self._local.place(outer_values(self._landscape, point), scaled)
        self._adopt(self._local.sparsity(start, progress.member_errors))
        solved = self._solve_at_best().solved
        progress.noise = self._local.noise(solved.place, solved.errors)

    def _solve_at_best(self) -> Visit:
        """Solves the members afresh at the best point, and keeps the result."""
        point, scaled = np.split(self.progress.best, [self._landscape.n_axes])
        here = Visit(point, self._outer_criterion().solved_at(point, scaled))
        self._keep(here)
        return here

    def _take_step(self, here: Visit) -> _Stepped:
        """Steps 2 and 3, and the verdict of step 4."""
        progress = self.progress
        outer = self._outer_criterion()
        unit_rise = self._landscape.criterion.noticeable(here.solved.total) / 2
        jitter = self._jitter(here.solved)
        share = np.clip(np.sqrt(_CLEAR_OF_JITTER * jitter), _USUAL_SHARE, 1)

        differences = np.maximum(progress.differences, share * self._least_errors())
        model = quadratic_model(outer, here, differences)
        errors = np.sqrt(unit_rise / (np.abs(np.diag(model.hessian)) + 1e-300))
        progress.differences = np.minimum(share * errors, _WIDEST_DIFFERENCE * share / _USUAL_SHARE)

        best, progress.damping = damped_step(outer, here, model, progress.damping, unit_rise, self._search.tolerance)
        self._keep(best)
        gain = _gain(here.solved, best.solved, unit_rise)
        progress.gains = np.append(progress.gains, gain)

        # A first step may gain nothing only because its differences were far from what they should have been.
        mismatch = np.abs(np.log(progress.differences / differences)).max()
        is_gain_believed = mismatch < _WORST_MISMATCH or len(progress.gains) > 1
        has_settled = is_gain_believed and gain < max(self._search.tolerance, jitter)
        return _Stepped(best.solved, has_settled or _is_crawling(progress.gains))

    def _jitter(self, here: Solved) -> float:
        """Equation (1), in deviance. Noise reaches F through the terms, and through the differences in the members."""
        through_terms = np.sqrt(len(here.place.terms))
        through_differences = np.linalg.norm(1 / self._local.step_shares)
        return 2 * self.progress.noise * (through_terms + through_differences)

    def _least_errors(self) -> np.ndarray:
        """For each axis, a floor on its standard error, which is 0 but for the spreads.

        No standard deviation is known better than if every row measured it, though noise could make it seem so.
        """
        n_rows = len(self._landscape.problem.observations)
        of_spreads = 1 / _SPREAD_RANGE / np.sqrt(2 * n_rows)
        return np.where(is_spread_axis(self._landscape), of_spreads, 0)

    def _end_unless_coupled(self, here: Solved) -> None:
        """Detects the pattern again. If it has new entries, the descent begins afresh from here with them."""
        progress = self.progress
        detected = self._local.sparsity(here.place, here.errors)
        if self._sparsity.covers(detected) or progress.n_patterns >= _MOST_PATTERNS:
            progress.has_ended = True
            return
        self._adopt(detected if detected.covers(self._sparsity) else detected.dense())
        # Totals that came from the wrong pattern cannot be compared with those to come.
        progress.scores = np.full_like(progress.scores, np.inf)
        progress.gains = np.empty(0)

    def _adopt(self, sparsity: Sparsity) -> None:
        self.progress.sparsity = sparsity
        self.progress.n_patterns += 1

    def _keep(self, best: Visit) -> None:
        """Makes this the best point, and brings the scores up to a row for each run of the model."""
        progress = self.progress
        solved = best.solved
        score = (solved.missing, solved.total)
        has_score = np.isfinite(progress.scores[:, 1:])
        earlier = np.where(has_score, progress.scores, score)
        n_runs_between = max(self.spent - len(earlier) - 1, 0)
        between = np.tile(earlier[-1], (n_runs_between, 1))
        progress.scores = np.vstack([earlier, between, score])
        progress.best = np.append(best.point, solved.place.scaled)
        progress.member_errors = solved.errors
        progress.predicted = solved.place.prediction.values


def _gain(before: Solved, after: Solved, unit_rise: float) -> float:
    """The fall in the total, in deviance. It is infinite if a missing prediction was won back."""
    if after.missing < before.missing:
        return np.inf
    return (before.total - after.total) / unit_rise


def _is_crawling(gains: np.ndarray) -> bool:
    """Whether the last few iterations together gained too little to go on."""
    latest = gains[-_CRAWL_ITERATIONS:]
    return len(latest) == _CRAWL_ITERATIONS and latest.sum() < _CRAWL_GAIN
