"""Where tasks run: in this process, in local worker processes, or on a dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from numbers import Real
from typing import Any

from ..errors import CalibrationError

_CONNECT_SECONDS = 15


@contextmanager
def worker_pool(jobs: int, scheduler: str | None) -> Iterator[tuple[Any, int]]:
    """A `joblib.Parallel` that yields results as they come (None for this process), and its number of workers."""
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
            client = stack.enter_context(_dask_client(scheduler))
            workers = max(sum(client.nthreads().values()), 2)
            stack.enter_context(joblib.parallel_config("dask", wait_for_workers_timeout=0))
        elif workers > 1:
            stack.enter_context(
                joblib.parallel_config(
                    "loky", inner_max_num_threads=1, initializer=_follow_parent, initargs=(os.getpid(),)
                )
            )
        else:
            yield None, 1
            return
        yield stack.enter_context(joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)), workers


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
