"""Where tasks run: in this process, in local worker processes, or on a dask cluster."""

import os
import pickle
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from numbers import Real
from pathlib import Path
from typing import Protocol, TypeVar

from ..errors import CalibrationError
from ..problem.user_functions import in_words
from .cluster import Cluster, connect
from .worker_start import local_workers

Result = TypeVar("Result")
_MOST_JOBS = 64  # or four to a core. A model that mostly waits gains from more workers than cores
# In a local worker, the folder in which it notes the values that it is running the model at.
_NOTES: ContextVar[Path | None] = ContextVar("notes", default=None)


class Pool(Protocol):
    """Workers that run a function on pickled items."""

    def size(self) -> int:
        """How many tasks it can run at once, now."""

    def each(
        self, function: Callable[[bytes], Result], items: Sequence[bytes], on_empty: Callable[[], None] = ...
    ) -> Iterator[Result]:
        """The results, as they come. `on_empty` is called now and then while there is no worker to give them."""


class _Processes:
    """A `Pool` of local processes. A worker that dies is replaced once. If one dies again, the model is to blame."""

    def __init__(self, count: int, notes: Path) -> None:
        self._count = count
        self._notes = notes

    def size(self) -> int:
        return self._count

    def each(
        self, function: Callable[[bytes], Result], items: Sequence[bytes], on_empty: Callable[[], None] = lambda: None
    ) -> Iterator[Result]:
        from joblib import Parallel, delayed
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        waiting = dict(enumerate(items))
        at_first_death: set[str] | None = None
        while waiting:
            parallel = Parallel(self._count, return_as="generator_unordered", batch_size=1)
            calls = [delayed(_with_notes)(self._notes, index, function, item) for index, item in waiting.items()]
            try:
                for index, result in parallel(calls):
                    del waiting[index]
                    yield result
            except TerminatedWorkerError:
                at_this_death = _last_values(self._notes)
                if at_first_death is not None:
                    raise _died_twice(at_first_death, at_this_death) from None
                at_first_death = at_this_death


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


def _with_notes(notes: Path, index: int, function: Callable[[bytes], Result], item: bytes) -> tuple[int, Result]:
    """Runs one item in a worker, with the folder for its `last_words` set. The index comes back with the result."""
    token = _NOTES.set(notes)
    try:
        return index, function(item)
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
def worker_pool(jobs: int, scheduler: str | None, runs_users_model: bool) -> Iterator[Pool | None]:
    """The pool that the options ask for, or None if the work is to be done in this process."""
    import scipy.linalg  # noqa: F401  (loaded first, so that the limit below reaches its BLAS)
    from threadpoolctl import threadpool_limits

    workers = _worker_count(jobs)
    with ExitStack() as stack:
        # Threaded linear algebra rounds differently, and one seed must give one answer.
        stack.enter_context(threadpool_limits(1))
        if scheduler:
            yield Cluster(stack.enter_context(connect(scheduler)))
        elif workers > 1:
            stack.enter_context(local_workers(runs_users_model))
            notes = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            yield _Processes(int(workers), Path(notes))
        else:
            yield None


def _worker_count(jobs: int) -> int:
    """Checks `jobs`, and gives the number of local workers that it stands for."""
    import joblib

    if not isinstance(jobs, Real) or jobs == 0 or jobs < -1:
        raise CalibrationError(f"jobs is {jobs}. Use 1 or more, or -1 for every core.")
    cores = joblib.cpu_count()
    most = max(_MOST_JOBS, 4 * cores)
    if jobs > 4 * most:
        raise CalibrationError(f"`jobs={jobs}` would fill the memory. This computer has {cores} cores: use `jobs=-1`.")
    # Somewhat too many may have been written for a larger computer. The result is the same.
    return cores if jobs == -1 or jobs > most else jobs
