"""The one owner of workers, the budget, progress and checkpoints.

A method hands over tasks. Each is advanced a few seconds at a time, and its state is saved after every slice. Methods
are deterministic, so a resumed one asks for the same tasks again and is given their saved states.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..errors import Doubt, ModelFailure, warn
from ..problem.user_functions import Ledger, Watch, watched
from .checkpoint import Checkpoint, State, Step
from .chunks import OfPoints
from .progress import Report
from .rechecks import Rechecks
from .tasks import PointsTask, Task
from .workers import Pool, last_words, side_by_side

Result = TypeVar("Result")

SLICE_SECONDS = 2.0
_SHORT_SLICE = 0.1  # of that, while workers may be about to take over
_MOST_POINTS_PER_TASK = 250
# A quicker model gains less from more workers than it takes to hand them its points a few at a time.
SLOW_SECONDS = 0.003
# A model that fails so often from the start, and never works, has a mistake in it.
_HOPELESS_FAILURES = 30
_HOPELESS_FAILURES_WITHIN_A_BATCH = 300  # the rest of the batch may still find values that work
# One that only ever runs out of time is given up sooner, since each try takes the whole of its limit.
_HOPELESS_HANGS = 15
# A state that is larger than this, for each second of work that it would save, is quicker to work out again.
_BYTES_PER_SECOND = 500_000
_ALWAYS_SAVED_BYTES = 1_000_000
_LONG_HOURS = 2
_NO_WORKERS = "(waiting: the cluster has no workers)"


class _Slice(NamedTuple):
    """What comes back from a few seconds of work on one task."""

    place: int  # of the task, in its batch
    step: Step
    seconds: float
    ledger: Ledger  # of the model's calls in this slice alone


class Evaluator:
    """Runs a method's tasks, and spends at most `budget` evaluations on them. `least_sets` is the problem's.

    Attributes:
        used: The evaluations spent so far.
        stage: A few words on what the method is doing, for the progress display.
        part: More words, for work that goes through its stages several times, such as "for 2012".
        if_long: What to advise if the budget would take hours. With none, there is no such warning.
        kept: Entries for the run's record.
        own_ledger: The model's calls outside any task. They are made again on resuming, and so are not saved.
        warned: The codes of the warnings that did not wait for the end of the run.
    """

    def __init__(
        self,
        budget: int,
        pool: Pool | None,
        report: Report,
        checkpoint: Checkpoint | None,
        rechecks: Rechecks | None,
        least_sets: int = 1,
    ) -> None:
        self.budget = budget
        self.used = 0
        self.stage = ""
        self.part = ""
        self.if_long = ""
        self.kept: dict[str, Any] = {}
        self.own_ledger = Ledger()
        self.warned: set[str] = set()

        self._whole_budget = budget
        self._pool = pool
        self._report = report
        self._checkpoint = checkpoint
        self._rechecks = rechecks
        self._least_sets = least_sets
        self._batch = 0  # the number under which the next tasks are saved
        saved_ledger = checkpoint.note("ledger") if checkpoint else None
        self._tasks_ledger = Ledger(**saved_ledger) if saved_ledger else Ledger()

        self._seconds_here = 0.0  # on tasks, before any workers took over
        self._last_seconds = 0.0  # on the last slice of those
        self._recent_seconds = 0.0
        self._recent_evaluations = 0
        self._first_paces: list[float] = []  # seconds an evaluation, in each of the first slices

    def ledger(self) -> Ledger:
        """All the model's calls and failures so far, inside tasks and outside them."""
        whole = Ledger()
        whole.add(self._tasks_ledger)
        whole.add(self.own_ledger)
        return whole

    def doubts(self) -> list[Doubt]:
        """What the work has shown about the model itself."""
        self._check_hope(least=1)
        return (self._rechecks.doubts() if self._rechecks else []) + self.ledger().doubts()

    def check_for_noise(self, evaluate: Callable[[], ArrayLike]) -> None:
        """Sees whether the model gives the same answer twice, unless its tasks have already shown that."""
        if self._rechecks:
            self._rechecks.check_unless_seen(evaluate)

    def _check_hope(self, least: int) -> None:
        """Gives up on a model that has never worked, once it has been called `least` times or has hung too often."""
        ledger = self.ledger()
        has_had_its_chance = ledger.calls >= least or ledger.hangs >= _HOPELESS_HANGS
        if ledger.failures == ledger.calls and has_had_its_chance:
            if self._checkpoint:
                self._checkpoint.forget()
            raise ModelFailure(f"The model failed each of the {ledger.calls:,} times it was run, as {ledger.example}")

    @property
    def remaining(self) -> int:
        return self.budget - self.used

    @property
    def _workers(self) -> int:
        return self._pool.size() if self._pool else 1

    def announce(self, stage: str) -> None:
        """Show a stage that spends no evaluations."""
        self.stage = stage
        self._show_progress()

    def _show_progress(self) -> None:
        self._report(self.used, f"{self.stage} {self.part}".strip())

    @contextmanager
    def limited_to(self, evaluations: int) -> Iterator[None]:
        """Let only so many more be spent inside the block."""
        whole = self.budget
        self.budget = min(self.budget, self.used + evaluations)
        try:
            yield
        finally:
            self.budget = whole

    def once(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """One evaluation in this process, for a result that is not an array."""
        self._check_room(1)
        self.used += 1
        return function(*arguments)

    def map(self, function: OfPoints, points: np.ndarray) -> np.ndarray:
        """`function` of the rows of `points`, some at a time, at one evaluation a row."""
        n_tasks = self.parts_for(len(points), least=math.ceil(len(points) / _MOST_POINTS_PER_TASK))
        tasks = [PointsTask(function, part, self._least_sets) for part in np.array_split(points, n_tasks)]
        states = self.run(tasks)
        return np.concatenate([state["results"] for state in states])

    def side_by_side(self, functions: Sequence[Callable[[], Any]]) -> list[Any]:
        """The results of work that runs no model, and is not saved."""
        return side_by_side(functions, self._pool)

    def parts_for(self, count: int, least: int = 1) -> int:
        """How many tasks to deal `count` pieces of work among, in the next `run`."""
        is_quick_here = self._pool and not self._pool.has_started and self._seconds_here and not self._is_slow
        return self._planned(max(min(count, 1 if is_quick_here else self._workers), least))

    @property
    def _is_slow(self) -> bool:
        return self._recent_seconds > SLOW_SECONDS * self._recent_evaluations

    def spreads_out(self, n_tasks: int) -> bool:
        """Whether so many tasks should pool their evaluations: to fill a model's batches, or the other workers."""
        wastes_workers = n_tasks < self._workers and self._is_slow
        wants_batches = self._least_sets > 1
        chosen = self._planned(n_tasks > 0 and (wastes_workers or wants_batches))
        self._batch += 1  # this choice is saved under a number of its own
        return bool(chosen)

    def _planned(self, choice: int) -> int:
        """A choice that does not change the answer, but must be the same again when a run resumes."""
        return self._checkpoint.plan(self._batch, int(choice)) if self._checkpoint else choice

    def run(self, tasks: Sequence[Task]) -> list[State]:
        """Advances the tasks, from any saved steps, until all are done. Gives the final state of each."""
        self._check_room(sum(task.quota for task in tasks))
        batch = self._batch
        self._batch += 1
        saved = self._saved_steps(batch, tasks)
        steps = [saved.get(place, Step({}, 0, False)) for place in range(len(tasks))]
        self.used += sum(step.spent for step in steps)
        self._show_progress()

        unsaved_seconds = [0.0] * len(tasks)
        while not all(step.done for step in steps):
            for latest in self._one_slice_each(tasks, steps):
                place = latest.place
                self._account_for(latest, tasks[place], spent_before=steps[place].spent)
                steps[place] = latest.step
                unsaved_seconds[place] += latest.seconds
                if self._checkpoint and _is_worth_saving(latest.step, unsaved_seconds[place]):
                    self._checkpoint.save(batch, place, latest.step)
                    unsaved_seconds[place] = 0
                if self._checkpoint and self._rechecks:
                    self._checkpoint.save_note("ledger", asdict(self._tasks_ledger))
                self._show_progress()
                self._check_hope(least=_HOPELESS_FAILURES_WITHIN_A_BATCH)
        self._check_hope(least=_HOPELESS_FAILURES)
        return [step.state for step in steps]

    def _account_for(self, latest: _Slice, task: Task, spent_before: int) -> None:
        """Counts a slice's evaluations, time and failures, and rechecks the first work that comes back."""
        if latest.step.spent > task.quota:
            raise RuntimeError("A task spent more than its quota.")
        spent = latest.step.spent - spent_before
        self.used += spent
        # Old slices fade, since a worker's first includes loading the model.
        self._recent_seconds = self._recent_seconds / 2 + latest.seconds
        self._recent_evaluations = self._recent_evaluations // 2 + spent
        if self.if_long and spent:
            self._warn_if_long(latest.seconds / spent)

        has_only_failed = latest.ledger.failures >= max(latest.ledger.calls, 1)
        is_all_new = spent_before == 0  # or some of it might have been done elsewhere
        if self._rechecks and is_all_new and not has_only_failed:
            self._rechecks.check_new(task.to_recheck(latest.step))
        self._tasks_ledger.add(latest.ledger)

    def _warn_if_long(self, latest_pace: float) -> None:
        """Once enough slices have been timed, warns if even the quickest pace would make the budget take hours."""
        self._first_paces.append(latest_pace)
        # Each worker's first slice includes loading the model, and the first batches may be far from full.
        n_misleading = self._workers
        if self._least_sets > 1:
            n_misleading += 2
        if len(self._first_paces) <= n_misleading:
            return
        advice = self.if_long
        self.if_long = ""
        pace = min(self._first_paces)
        hours = pace * (self._whole_budget - self.used) / self._workers / 3600
        if hours > _LONG_HOURS:
            text = f"The model takes {pace:.2g} s a run, so this may take up to {hours:,.0f} hours. {advice}"
            self.warn_now(Doubt("slow-model", text))

    def warn_now(self, doubt: Doubt) -> None:
        """For what a user would want to stop a long run for. Each kind is said once."""
        if doubt.code not in self.warned:
            self.warned.add(doubt.code)
            warn(doubt)

    def _saved_steps(self, batch: int, tasks: Sequence[Task]) -> dict[int, Step]:
        """A batch's steps in the checkpoint, by place. With `overwrite`, those of a changed model are dropped."""
        if not self._checkpoint:
            return {}
        saved = self._checkpoint.load(batch)
        if not (saved and self._rechecks):
            return saved
        to_recheck = chain.from_iterable(tasks[place].to_recheck(step) for place, step in saved.items())
        if self._rechecks.accepts_saved(self.stage, to_recheck):
            return saved
        self._checkpoint.forget(batch)
        self._tasks_ledger = Ledger()
        return {}

    def _check_room(self, evaluations: int) -> None:
        if evaluations > self.remaining:
            raise RuntimeError("A method asked for more evaluations than its budget has left.")

    def _has_model_worked(self) -> bool:
        ledger = self.ledger()
        return ledger.calls > ledger.failures

    def _one_slice_each(self, tasks: Sequence[Task], steps: Sequence[Step]) -> Iterator[_Slice]:
        """Advances every unfinished task once, and gives the slices as they come."""
        unfinished = [place for place, step in enumerate(steps) if not step.done]
        pool = self._pool
        while unfinished and not (pool and pool.takes_over(self._seconds_here, self._last_seconds)):
            place = unfinished.pop(0)
            length = SLICE_SECONDS * _SHORT_SLICE if pool else SLICE_SECONDS
            latest = _advance(place, tasks[place], steps[place], self._has_model_worked(), length)
            self._seconds_here += latest.seconds
            self._last_seconds = latest.seconds
            yield latest
        if not (pool and unfinished):
            return
        if self._rechecks:
            self._rechecks.expect_workers()
        has_worked = self._has_model_worked()
        may_crash = self._rechecks is not None  # only a model that is not trusted has them
        calls = []
        for place in unfinished:
            calls.append(partial(_advance, place, tasks[place], steps[place], has_worked, SLICE_SECONDS, may_crash))
        for _, latest in pool.each(calls, lambda: self._report(self.used, _NO_WORKERS)):
            yield latest


def _is_worth_saving(step: Step, seconds: float) -> bool:
    """Whether storing a state is quicker than doing its unsaved `seconds` of work again."""
    size = sum(part.nbytes for part in step.state.values())
    return size < _ALWAYS_SAVED_BYTES + _BYTES_PER_SECOND * seconds


def _advance(place: int, task: Task, step: Step, has_worked: bool, seconds: float, may_crash: bool = False) -> _Slice:
    """One slice of a task. It ends early after a call that hangs, so that a hopeless model is found out soon."""
    began = time.monotonic()
    ledger = Ledger()

    def time_up() -> bool:
        return time.monotonic() > began + seconds or ledger.hangs > 0

    with last_words(may_crash) as tell, watched(Watch(ledger, tell, has_worked)):
        step = task.advance(step, time_up)
    return _Slice(place, step, time.monotonic() - began, ledger)


def new_seed(rng: np.random.Generator) -> int:
    """A seed for a task. Tasks are replayed, so they cannot carry a generator."""
    return int(rng.integers(2**31))
