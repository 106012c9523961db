"""Calling a function that the user wrote, and reading what it returns."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import CalibrationError


def called(function: Callable[..., Any], arguments: Sequence[Any], wanted: str) -> Any:
    """`wanted` describes the arguments, for a function that takes others."""
    try:
        return function(*arguments)
    except TypeError as error:
        if error.__traceback__ and error.__traceback__.tb_next:
            raise  # from inside the function
        raise CalibrationError(f"{error}. The function must take {wanted}.") from None


def numbers_from(result: Any, giver: str) -> np.ndarray:
    """What a user's function returned, as an array."""
    try:
        return np.atleast_1d(np.asarray(result, float))
    except (TypeError, ValueError):
        raise CalibrationError(f"{giver} returned {result!r:.60}. Make it return numbers.") from None


def source_of(function: Callable[..., Any]) -> bytes:
    try:
        return inspect.getsource(function).encode()
    except (OSError, TypeError):
        return b""
