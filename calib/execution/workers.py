"""Where tasks run: in this process, in local worker processes, or on a dask cluster.

Local workers take a second or two to start. So a job begins in this process, and starts them only once it has worked
for about that long. It goes on here until they are ready.
"""

import gc
import multiprocessing
import os
import pickle
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from numbers import Real
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Protocol, TypeVar

from ..errors import CalibrationError
from ..from_r import is_in_r
from ..problem.kind import ModelKind
from ..problem.user_functions import in_words
from .cluster import Cluster, connect
from .packing import call_packed, packed
from .worker_start import local_executor

Result = TypeVar("Result")
START_SECONDS = 1.0
_MOST_JOBS = 64  # or four to a core. A model that mostly waits gains from more workers than cores
# In a local worker, the folder in which it notes the values that it is running the model at.
_NOTES: ContextVar[Path | None] = ContextVar("notes", default=None)
_STARTED_AHEAD: ContextVar["_Processes | None"] = ContextVar("started_ahead", default=None)


class Pool(Protocol):
    """Workers that make calls."""

    @property
    def has_started(self) -> bool:
        """Whether its workers are there, or on their way."""

    @property
    def can_help(self) -> bool:
        """Whether it has workers ready on this computer, which share calls with this process."""

    def size(self) -> int:
        """How many tasks it can run at once, when it has started."""

    def takes_over(self, seconds_here: float, last_seconds: float) -> bool:
        """Whether to hand it the work from now on, after so long in this process: in all, and on the last slice."""

    def each(
        self, calls: Sequence[Callable[[], Result]], on_empty: Callable[[], None] = ...
    ) -> Iterator[tuple[int, Result]]:
        """Each call's place and result, as they come. `on_empty` is called now and then while there is no worker."""


class _Processes:
    """A `Pool` of local processes. A worker that dies is replaced once. If one dies again, the model is to blame.

    This process is one of them, unless the model is a user's, which might crash it.
    """

    def __init__(self, count: int, is_trusted: bool, notes: Path) -> None:
        self._count = count
        self._works_here = is_trusted
        self._n_workers = count - is_trusted
        self._notes = notes
        self._executor: Any = None
        self._loading: list[Future] = []
        self._is_wanted_now = False
        self._handed_over: list[Future] = []  # of the latest calls

    @property
    def has_started(self) -> bool:
        return self._executor is not None

    def size(self) -> int:
        return self._count

    def start(self, wait: bool = False, modules: Sequence[str] = ()) -> None:
        """With `wait`, no work is done here while the workers start. They import our modules, and these too."""
        self._executor = local_executor(self._n_workers, runs_users_model=not self._works_here)
        ours = [name for name in list(sys.modules) if name.startswith(__name__.partition(".")[0] + ".")]
        self._loading = [self._executor.submit(_load, [*ours, *modules]) for _ in range(self._n_workers)]
        self._is_wanted_now = wait

    def takes_over(self, seconds_here: float, last_seconds: float) -> bool:
        if not self.has_started and seconds_here >= START_SECONDS:
            self.start()
        self._is_wanted_now |= last_seconds >= START_SECONDS
        return self._is_wanted_now or self._is_ready

    @property
    def can_help(self) -> bool:
        return self._works_here and self._is_ready

    @property
    def _is_ready(self) -> bool:
        return any(future.done() for future in self._loading)

    def close(self) -> None:
        """Ends workers that are still busy. Idle ones are kept for the next job."""
        if not all(future.done() for future in (*self._loading, *self._handed_over)):
            self._executor.terminate(kill_workers=True)
        elif self._executor is not None and is_in_r():  # which exits without letting Python tidy up
            self._executor.terminate()

    def each(
        self, calls: Sequence[Callable[[], Result]], on_empty: Callable[[], None] = lambda: None
    ) -> Iterator[tuple[int, Result]]:
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        unfinished = dict(enumerate(calls))
        at_first_death: set[str] | None = None
        while unfinished:
            try:
                for place, result in self._shared_out(dict(unfinished)):
                    del unfinished[place]
                    yield place, result
            except TerminatedWorkerError:
                at_this_death = _last_values(self._notes)
                if at_first_death is not None:
                    raise _died_twice(at_first_death, at_this_death) from None
                at_first_death = at_this_death
                self.start(wait=True)

    def _shared_out(self, calls: Mapping[int, Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
        """Each process takes the next call as soon as it is free."""
        waiting = deque(calls)
        own_place = waiting.popleft() if self._works_here else None
        contents = {place: packed(calls[place]) for place in waiting}
        finished: SimpleQueue[Future] = SimpleQueue()
        self._handed_over = []

        def next_place() -> int | None:
            try:
                return waiting.popleft()
            except IndexError:
                return None

        def hand_over() -> None:
            place = next_place()
            if place is not None:
                future = self._submitted(partial(_with_notes, self._notes, place, contents.pop(place)))
                self._handed_over.append(future)
                future.add_done_callback(go_on)

        def go_on(future: Future) -> None:
            """The executor's own thread calls this, so that no worker waits for this process to finish its call."""
            if not future.exception():
                hand_over()
            finished.put(future)

        try:
            for _ in range(self._n_workers):
                hand_over()
            for _ in calls:
                if self._works_here and own_place is None and finished.empty():
                    own_place = next_place()
                yield finished.get().result() if own_place is None else (own_place, calls[own_place]())
                own_place = None
        finally:
            waiting.clear()

    def _submitted(self, call: Callable[[], object]) -> Future:
        """If a worker has died in the meantime, it is a future that says so."""
        try:
            return self._executor.submit(call)
        except RuntimeError as error:
            refused: Future = Future()
            refused.set_exception(error)
            return refused


def _load(modules: Sequence[str]) -> None:
    """Gets a worker ready for its first task."""
    for name in modules:
        import_module(name)
    numba = sys.modules.get("numba")
    if numba:  # its first use, even of stored code, sets up the whole compiler
        numba.njit(lambda: None)()
    gc.freeze()  # all this stays, so collections need not look at it


def _died_twice(first: set[str], second: set[str]) -> CalibrationError:
    """Blames the values that were being run both times, or if there are none, those of either time."""
    suspects = first & second
    if not suspects:
        suspects = first | second
    places = " or at ".join(sorted(suspects))
    where = f", running the model at {places}" if places else ""
    return CalibrationError(
        f"A worker process died twice{where}. The model may crash there, or need more memory than there is. Narrow the"
        " bounds, or return NaN for such values."
    )


def _with_notes(notes: Path, place: int, content: bytes) -> tuple[int, Any]:
    """Makes a packed call in a worker, with the folder for its `last_words` set."""
    token = _NOTES.set(notes)
    try:
        return place, call_packed(content)
    finally:
        _NOTES.reset(token)


@contextmanager
def last_words(wanted: bool) -> Iterator[Callable[[Mapping[str, float]], None] | None]:
    """In a local worker, a function that keeps the model's latest values where they outlive the process."""
    notes = _NOTES.get()
    if not wanted or notes is None:
        yield None
        return
    path = notes / str(os.getpid())
    with path.open("wb", buffering=0) as file:

        def tell(values: Mapping[str, float]) -> None:
            file.seek(0)
            file.write(pickle.dumps(dict(values)))

        yield tell
    path.unlink()


def _last_values(notes: Path) -> set[str]:
    """Reads and deletes the notes that workers left behind, and gives their values in words."""
    found = set()
    for path in notes.iterdir():
        with suppress(EOFError, pickle.UnpicklingError):
            found.add(in_words(pickle.loads(path.read_bytes())))
        path.unlink()
    return found - {""}  # a batch names no values


@contextmanager
def worker_pool(jobs: int, scheduler: str | None, kind: ModelKind) -> Iterator[Pool | None]:
    """The pool that the options ask for, or None if the work is to be done in this process."""
    import scipy.linalg  # noqa: F401  (loaded first, so that the limit below reaches its BLAS)
    from threadpoolctl import threadpool_limits

    workers = _worker_count(jobs)
    with ExitStack() as stack:
        # Threaded linear algebra rounds differently, and one seed must give one answer.
        stack.enter_context(threadpool_limits(1))
        if scheduler:
            yield Cluster(stack.enter_context(connect(scheduler)))
        elif workers > 1 and kind.is_trusted and _STARTED_AHEAD.get():
            yield _STARTED_AHEAD.get()
        elif workers > 1:
            pool = stack.enter_context(_processes(workers, kind.is_trusted))
            # Whoever names a number of workers for a model of their own has it kept out of this process.
            is_kept_apart = not kind.is_trusted and jobs != -1
            if is_kept_apart or kind.is_slow:
                pool.start(wait=is_kept_apart)
            yield pool
        else:
            yield None


@contextmanager
def workers_started_ahead(jobs: int, modules: Sequence[str]) -> Iterator[None]:
    """For the jobs inside, on a model of ours that is sure to repay them. They import `modules` in the meantime."""
    workers = _worker_count(jobs)
    if workers == 1:
        yield
        return
    with _processes(workers, is_trusted=True) as pool:
        pool.start(modules=modules)
        token = _STARTED_AHEAD.set(pool)
        try:
            yield
        finally:
            _STARTED_AHEAD.reset(token)


def side_by_side(calls: Sequence[Callable[[], Result]], pool: Pool | None = None) -> list[Result]:
    """The results of work that runs no model. The pool, or else any `workers_started_ahead`, helps once it can."""
    pool = pool or _STARTED_AHEAD.get()
    results: list[Result] = []
    while len(results) < len(calls) and not (pool and pool.can_help):
        results.append(calls[len(results)]())
    if pool and len(results) < len(calls):
        by_place = dict(pool.each(calls[len(results) :]))
        results += [by_place[place] for place in sorted(by_place)]
    return results


@contextmanager
def _processes(count: int, is_trusted: bool) -> Iterator[_Processes]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as notes:
        pool = _Processes(count, is_trusted, Path(notes))
        try:
            yield pool
        finally:
            pool.close()


def _worker_count(jobs: int) -> int:
    """Checks `jobs`, and gives the number of local workers that it stands for."""
    import joblib

    if not isinstance(jobs, Real) or jobs == 0 or jobs < -1:
        raise CalibrationError(f"jobs is {jobs}. Use 1 or more, or -1 for every core.")
    if multiprocessing.current_process().daemon:  # which may have no children
        return 1
    cores = joblib.cpu_count()
    most = max(_MOST_JOBS, 4 * cores)
    if jobs > 4 * most:
        raise CalibrationError(f"`jobs={jobs}` would fill the memory. This computer has {cores} cores: use `jobs=-1`.")
    # Somewhat too many may have been written for a larger computer. The result is the same.
    return cores if jobs == -1 or jobs > most else int(jobs)
