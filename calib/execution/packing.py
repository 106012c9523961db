"""Calls on their way to another process.

As bytes, arrays do not reach workers read-only, and dask does not park them on a worker that may die.
"""

import pickle
from collections.abc import Callable
from functools import cache
from typing import Any

import cloudpickle

from ..errors import CalibrationError


def packed(call: Callable[[], object]) -> bytes:
    try:
        return cloudpickle.dumps(call)
    except (TypeError, pickle.PicklingError) as error:
        raise CalibrationError(
            f"The model cannot be sent to other processes ({error}). Open any file or connection inside its function,"
            " or use `jobs=1`."
        ) from None


def call_packed(content: bytes) -> Any:
    call = pickle.loads(content)
    # A cluster's workers are not ours to configure, and threaded linear algebra rounds differently.
    with _thread_pools().limit(limits=1):
        return call()


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (loaded first, so that its BLAS is found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
