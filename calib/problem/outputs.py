"""What a user asks about, and what could be measured to learn more of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arguments import fields_as_meant
from .parameters import Values


@fields_as_meant
@dataclass(frozen=True)
class Output:
    """A result that depends on the parameters: a number, a dict of them by name, or a series.

    `function` returns NaN where it does not exist, which leaves that out. For a stochastic problem it also takes a
    generator. To follow a change in the drivers, it takes the keyword `problem`, or else a driver's name.
    """

    name: str
    function: Callable[..., Any]


@fields_as_meant
@dataclass(frozen=True)
class Measurement:
    """Something that could be measured, for `sensitivity(method="measurements")` to rank.

    Args:
        name: What to call it.
        function: From the parameters' values to its true value. Several numbers are measured together.
        sd: The standard deviation of each number's error.
        relative: Whether `sd` is a share of the value.
    """

    name: str
    function: Callable[..., Any]
    sd: float
    relative: bool = False


class Candidates(NamedTuple):
    """Measurements that share one run of the model."""

    places: Mapping[str, Sequence[int] | np.ndarray]  # by name, among the numbers that `expected` gives
    expected: Callable[..., Any]
    # From the values with the likelihood's own, and the expected numbers, to what might be measured.
    noisy: Callable[[Values, np.ndarray, np.random.Generator], np.ndarray]
    errors: str  # for a report's Methods
