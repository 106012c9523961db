"""The one owner of workers, the budget, progress and checkpoints.

A method hands over tasks. Each is advanced a few seconds at a time, and its state is saved after every slice. Methods
are deterministic, so a resumed one asks for the same tasks again and is given their saved states.
"""

import math
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import cache, partial
from typing import Any, Protocol, TypeVar

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike

from ..errors import CalibrationError, Doubt, ModelFailure, warn
from ..problem.user_functions import Ledger, Watch, watched
from .checkpoint import Checkpoint, State, Step
from .chunks import Chunks, OfPoints
from .progress import Report
from .rechecks import Recheck, Rechecks
from .workers import Pool, last_words

Result = TypeVar("Result")
Slice = tuple[int, Step, float, Ledger]  # a task's place, how far it has got, and in how many seconds

SLICE_SECONDS = 2.0
_MOST_POINTS_PER_TASK = 250
# A quicker model gains less from more workers than it takes to hand them its points a few at a time.
SLOW_SECONDS = 0.003
# A model that fails so often from the start, and never works, has a mistake in it.
_HOPELESS_FAILURES = 30
# One that only ever runs out of time is given up sooner, since each try takes the whole of its limit.
_HOPELESS_HANGS = 15
# A state that is larger than this, for each second of work that it would save, is quicker to work out again.
_BYTES_PER_SECOND = 500_000
_ALWAYS_SAVED_BYTES = 1_000_000
_LONG_HOURS = 2
_NO_WORKERS = "(waiting: the cluster has no workers)"


class Task(Protocol):
    @property
    def quota(self) -> int:
        """The most evaluations that it may spend."""

    def advance(self, step: Step, time_up: Callable[[], bool]) -> Step:
        """Go on from `step`, whose state is empty at first. Where it pauses must not change where it ends."""

    def to_recheck(self, step: Step) -> Iterator[Recheck]:
        """Some of the evaluations behind a step, the most telling first."""


@dataclass(frozen=True)
class _Points:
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
            results.extend(chunks.first_of(self.points[len(results) :]))
            if time_up():
                break
        return Step({"results": np.array(results)}, len(results), len(results) == self.quota)

    def to_recheck(self, step: Step) -> Iterator[Recheck]:
        results = step.state["results"].reshape(step.spent, -1)
        # A score begins with its count of missing predictions, and a failure is NaN.
        for index in np.argsort(np.isnan(results).sum(axis=1) + (results[:, 0] > 0), kind="stable"):
            only = slice(index, index + 1)
            yield Recheck(partial(self.function, self.points[only]), step.state["results"][only])


class Evaluator:
    """Spends at most `budget` evaluations. `least_sets` is the problem's."""

    def __init__(
        self,
        budget: int,
        pool: Pool | None,
        report: Report,
        checkpoint: Checkpoint | None,
        rechecks: Rechecks | None,
        least_sets: int = 1,
    ) -> None:
        self._least_sets = least_sets
        self.budget = budget
        self.used = 0
        self.stage = ""
        self.part = ""  # of work that goes through its stages several times, such as "for 2012"
        self._whole_budget = budget
        self._pool = pool
        self._report = report
        self._checkpoint = checkpoint
        self._batch = 0
        self._seconds = 0.0
        self._timed = 0
        self.if_long, self._paces = "", list[float]()  # what to advise if the budget would take hours
        self.kept: dict[str, Any] = {}  # for the run's record
        # What is evaluated outside tasks is evaluated again on resuming, so only the tasks' ledger is saved.
        self._rechecks = rechecks
        self.own_ledger = Ledger()
        self._ledger = Ledger(**(checkpoint and checkpoint.note("ledger")) or {})

    def ledger(self) -> Ledger:
        whole = Ledger()
        whole.add(self._ledger)
        whole.add(self.own_ledger)
        return whole

    def doubts(self) -> list[Doubt]:
        """What the work has shown about the model itself."""
        self._check_hope(least=1)
        return (self._rechecks.doubts() if self._rechecks else []) + self.ledger().doubts()

    def check_for_noise(self, evaluate: Callable[[], ArrayLike]) -> None:
        """Unless its tasks have shown whether the model gives the same answer twice."""
        if self._rechecks:
            self._rechecks.check_unless_seen(evaluate)

    def _check_hope(self, least: int) -> None:
        ledger = self.ledger()
        if ledger.failures == ledger.calls and (ledger.calls >= least or ledger.hangs >= _HOPELESS_HANGS):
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
        states = self.run([_Points(function, part, self._least_sets) for part in np.array_split(points, n_tasks)])
        return np.concatenate([state["results"] for state in states])

    def parts_for(self, count: int, least: int = 1) -> int:
        """How many tasks to deal `count` pieces of work among, in the next `run`."""
        return self._planned(max(min(count, self._workers), least))

    def spreads_out(self, n_tasks: int) -> bool:
        """Whether so many tasks should pool their evaluations: to fill a model's batches, or the other workers."""
        leaves_idle = n_tasks < self._workers and self._seconds > SLOW_SECONDS * self._timed
        chosen = self._planned(n_tasks > 0 and (leaves_idle or self._least_sets > 1))
        self._batch += 1
        return bool(chosen)

    def _planned(self, choice: int) -> int:
        """A choice that does not change the answer, but must be the same again when a run resumes."""
        return self._checkpoint.plan(self._batch, int(choice)) if self._checkpoint else choice

    def run(self, tasks: Sequence[Task]) -> list[State]:
        """The final state of each task."""
        self._check_room(sum(task.quota for task in tasks))
        batch = self._batch
        self._batch = self._batch + 1
        steps = dict.fromkeys(range(len(tasks)), Step({}, 0, False))
        steps |= self._saved(batch, tasks)
        self.used += sum(step.spent for step in steps.values())
        self._show_progress()
        unsaved = dict.fromkeys(steps, 0.0)  # seconds
        while unfinished := [(i, tasks[i], step) for i, step in steps.items() if not step.done]:
            for index, step, seconds, ledger in self._one_slice_each(unfinished):
                if step.spent > tasks[index].quota:
                    raise RuntimeError("A task spent more than its quota.")
                spent = step.spent - steps[index].spent
                # Old slices fade, since a worker's first includes loading the model.
                self._seconds = self._seconds / 2 + seconds
                self._timed = self._timed // 2 + spent
                self.used += spent
                if self.if_long and spent:
                    self._mind_the_time(seconds / spent)
                steps[index] = step
                if self._rechecks and ledger.failures < max(ledger.calls, 1):
                    self._rechecks.check_new(tasks[index].to_recheck(step))
                self._ledger.add(ledger)
                unsaved[index] += seconds
                if self._checkpoint and _is_worth_saving(step, unsaved[index]):
                    self._checkpoint.save(batch, index, step)
                    unsaved[index] = 0
                if self._checkpoint and self._rechecks:
                    self._checkpoint.save_note("ledger", asdict(self._ledger))
                self._show_progress()
                self._check_hope(least=10 * _HOPELESS_FAILURES)
        self._check_hope(least=_HOPELESS_FAILURES)
        return [step.state for step in steps.values()]

    def _mind_the_time(self, pace: float) -> None:
        """Each worker's first slice includes loading the model, and a batch may have been far from full."""
        self._paces.append(pace)
        if len(self._paces) > self._workers + 2 * (self._least_sets > 1):
            advice = self.if_long
            self.if_long = ""
            pace = min(self._paces)
            hours = pace * (self._whole_budget - self.used) / self._workers / 3600
            if hours > _LONG_HOURS:
                text = f"The model takes {pace:.2g} s a run, so this may take up to {hours:,.0f} hours. {advice}"
                warn(Doubt("slow-model", text))

    def _saved(self, batch: int, tasks: Sequence[Task]) -> dict[int, Step]:
        saved = self._checkpoint.load(batch) if self._checkpoint else {}
        if self._checkpoint and saved and self._rechecks:
            to_recheck = (recheck for index, step in saved.items() for recheck in tasks[index].to_recheck(step))
            if not self._rechecks.accepts_saved(self.stage, to_recheck):
                self._checkpoint.forget(batch)
                self._ledger = Ledger()
                saved = {}
        return saved

    def _check_room(self, evaluations: int) -> None:
        if evaluations > self.remaining:
            raise RuntimeError("A method asked for more evaluations than its budget has left.")

    def _has_model_worked(self) -> bool:
        ledger = self.ledger()
        return ledger.calls > ledger.failures

    def _one_slice_each(self, work: list[tuple[int, Task, Step]]) -> Iterator[Slice]:
        if self._pool is None:
            return (_advance(*item, self._has_model_worked()) for item in work)
        # As bytes, arrays do not reach workers read-only, and dask does not park them on a worker that may die.
        packed = [_packed((*item, self._has_model_worked(), bool(self._rechecks))) for item in work]
        return self._pool.each(_advance_packed, packed, lambda: self._report(self.used, _NO_WORKERS))


def _is_worth_saving(step: Step, seconds: float) -> bool:
    size = sum(part.nbytes for part in step.state.values())
    return size < _ALWAYS_SAVED_BYTES + _BYTES_PER_SECOND * seconds


def _packed(work: object) -> bytes:
    try:
        return cloudpickle.dumps(work)
    except (TypeError, pickle.PicklingError) as error:
        raise CalibrationError(
            f"The model cannot be sent to other processes ({error}). Open any file or connection inside its function,"
            " or use `jobs=1`."
        ) from None


def _advance(index: int, task: Task, step: Step, has_worked: bool, may_crash: bool = False) -> Slice:
    began = time.monotonic()
    ledger = Ledger()
    with last_words(may_crash) as tell, watched(Watch(ledger, tell, has_worked)):
        step = task.advance(step, lambda: time.monotonic() > began + SLICE_SECONDS or ledger.hangs > 0)
    return index, step, time.monotonic() - began, ledger


def _advance_packed(packed: bytes) -> Slice:
    work = pickle.loads(packed)
    # A cluster's workers are not ours to configure, and threaded linear algebra rounds differently.
    with _thread_pools().limit(limits=1):
        return _advance(*work)


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (loaded first, so that its BLAS is found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def new_seed(rng: np.random.Generator) -> int:
    """Tasks are replayed, so they carry a seed instead of a generator."""
    return int(rng.integers(2**31))
