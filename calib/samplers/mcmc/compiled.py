"""numba's settings for the moves, which work so often on so few points that numpy would be slow.

Only the files that end in _kernel.py import this, and they are imported only when a move is first made.
"""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # there is nowhere to keep it
        return numba.njit(error_model="numpy", **options)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A call would count the references to every array that it is given, which costs more than the arithmetic."""
    return compiled(function, inline="always")
