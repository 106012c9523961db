"""Tasks on a dask cluster.

Not through joblib, which works in this process if the cluster has one worker, and fails if it has none yet.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from ..errors import CalibrationError
from .packing import call_packed, packed

_CONNECT_SECONDS = 15
_LOOK_EVERY_SECONDS = 2
Result = TypeVar("Result")


def connect(address: str) -> Any:
    """A dask client of the scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise CalibrationError('A scheduler needs dask: pip install "dask[distributed]".') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise CalibrationError(f"No dask scheduler answers at {address} ({error}). Check the address.") from None


class Cluster:
    """A `Pool` on a dask cluster. With no workers it waits, since they may be in a queue for hours."""

    has_started = True
    can_help = False

    def __init__(self, client: Any) -> None:
        self._client = client

    def size(self) -> int:
        """At least 2, since more workers may yet come."""
        return max(self._threads(), 2)

    def takes_over(self, seconds_here: float, last_seconds: float) -> bool:
        return True

    def each(
        self, calls: Sequence[Callable[[], Result]], on_empty: Callable[[], None] = lambda: None
    ) -> Iterator[tuple[int, Result]]:
        finished: SimpleQueue[Any] = SimpleQueue()
        contents = [packed(call) for call in calls]
        with self._plain_errors():
            futures = [self._client.submit(call_packed, content, pure=False) for content in contents]
            places = {future.key: place for place, future in enumerate(futures)}
            for future in futures:
                future.add_done_callback(finished.put)
            for _ in futures:
                future = self._next(finished, on_empty)
                yield places[future.key], future.result()

    def _next(self, finished: SimpleQueue[Any], on_empty: Callable[[], None]) -> Any:
        """Waits for the next finished future, and calls `on_empty` whenever it finds no workers."""
        while True:
            try:
                return finished.get(timeout=_LOOK_EVERY_SECONDS)
            except Empty:
                if not self._threads():
                    on_empty()

    def _threads(self) -> int:
        with self._plain_errors():
            return sum(self._client.nthreads().values())

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        """Turns the loss of workers or of the scheduler into a message that says what to do."""
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        try:
            yield
        except KilledWorker:
            raise CalibrationError(
                "Several of the cluster's workers died on the same piece of work. The model may crash there, or need"
                " more memory or time than a worker has. Narrow the bounds, or return NaN for such values. With"
                " `jobs=2` and no scheduler, a crash names the values."
            ) from None
        except Exception as error:
            has_lost_scheduler = self._client.status != "running" or isinstance(error, CancelledError | CommClosedError)
            if not has_lost_scheduler:
                raise
            raise CalibrationError(
                "The dask scheduler no longer answers. Repeat the run, on a new cluster or without one: if it has a"
                " folder, it goes on from where it stopped."
            ) from None
