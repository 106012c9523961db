"""Where tasks run: in this process, in local worker processes, or on a dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from numbers import Real
from typing import Any, Protocol, TypeVar

from ..errors import CalibrationError

_CONNECT_SECONDS = 15
Result = TypeVar("Result")


class Pool(Protocol):
    def size(self) -> int:
        """How many tasks it can run at once, now."""

    def each(self, function: Callable[[bytes], Result], items: Iterable[bytes]) -> Iterator[Result]:
        """The results, as they come."""


class _Processes:
    def __init__(self, parallel: Any) -> None:
        self._parallel = parallel

    def size(self) -> int:
        return self._parallel.n_jobs

    def each(self, function: Callable[[bytes], Result], items: Iterable[bytes]) -> Iterator[Result]:
        from joblib import delayed

        return self._parallel(map(delayed(function), items))


class _Cluster:
    """Not through joblib, which works in this process if the cluster has one worker, and fails if it has none yet."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def size(self) -> int:
        return max(sum(self._client.nthreads().values()), 2)

    def each(self, function: Callable[[bytes], Result], items: Iterable[bytes]) -> Iterator[Result]:
        from distributed import as_completed

        futures = [self._client.submit(function, item, pure=False) for item in items]
        return (future.result() for future in as_completed(futures))


@contextmanager
def worker_pool(jobs: int, scheduler: str | None) -> Iterator[Pool | None]:
    """None stands for this process."""
    import joblib
    import scipy.linalg  # noqa: F401  (loaded first, so that the limit below reaches its BLAS)
    from threadpoolctl import threadpool_limits

    if not isinstance(jobs, Real) or jobs == 0 or jobs < -1:
        raise CalibrationError(f"jobs is {jobs}. Use 1 or more, or -1 for every core.")
    workers = joblib.cpu_count() if jobs == -1 else jobs
    with ExitStack() as stack:
        # Threaded linear algebra rounds differently, and one seed must give one answer.
        stack.enter_context(threadpool_limits(1))
        if scheduler:
            yield _Cluster(stack.enter_context(_dask_client(scheduler)))
        elif workers > 1:
            stack.enter_context(
                joblib.parallel_config(
                    "loky", inner_max_num_threads=1, initializer=_follow_parent, initargs=(os.getpid(),)
                )
            )
            yield _Processes(
                stack.enter_context(joblib.Parallel(int(workers), return_as="generator_unordered", batch_size=1))
            )
        else:
            yield None


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise CalibrationError('A scheduler needs dask: pip install "dask[distributed]".') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise CalibrationError(f"No dask scheduler answers at {address} ({error}). Check the address.") from None


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
