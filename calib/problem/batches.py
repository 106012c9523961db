"""Many evaluations in one call of a model that is slow to start.

Methods are written for one evaluation at a time. So each of theirs is begun, and broken off where it would run such a
model. The model is then run once for them all, and each is begun again and finds its answer waiting.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import numpy as np

from ..errors import ModelFailure
from .user_functions import note_batch, note_failed_batch, provisionally

Result = TypeVar("Result")
Items = Sequence[Any] | np.ndarray


class Batched(Protocol):
    @property
    def batch(self) -> int:
        """The most requests in one call."""

    def answers(self, requests: Sequence[Any]) -> Sequence[Any]:
        """One for each, or else a `ModelFailure`."""


class _Postponed(BaseException):
    def __init__(self, model: Batched, request: Hashable) -> None:
        self.model = model
        self.request = request


@dataclass
class _Gathering:
    answers: dict[tuple[Batched, Hashable], Any] = field(default_factory=dict)
    is_gathering: bool = True
    n_unanswered: int = 0  # of those that were asked alone


_GATHERING: ContextVar[_Gathering | None] = ContextVar("gathering", default=None)


def ask(model: Batched, request: Hashable) -> Any:
    gathering = _GATHERING.get() or _Gathering(is_gathering=False)
    if (model, request) in gathering.answers:
        return gathering.answers[model, request]
    if gathering.is_gathering and model.batch > 1:
        raise _Postponed(model, request)
    gathering.n_unanswered += 1
    (answer,) = model.answers([request])
    gathering.n_unanswered -= 1
    return answer


def in_batches(function: Callable[[Any], Result], items: Items) -> Iterator[list[Result]]:
    """`function` of each item, in order and as they become known. It must have no effect but its result."""
    done = 0
    gathering = _Gathering()
    while done < len(items):
        first = _attempt(function, items[done], gathering)
        if isinstance(first, _Postponed):
            note_batch()
            yield from _together(function, items[done : done + first.model.batch])
            done += first.model.batch
        else:
            yield [first]
            done += 1


def each_of(function: Callable[[Any], Result], items: Items) -> list[Result]:
    return [result for batch in in_batches(function, items) for result in batch]


def _together(function: Callable[[Any], Result], items: Items) -> Iterator[list[Result]]:
    """If they fail together, they are tried alone, so that one cannot spoil the rest."""
    gathering = _Gathering()
    results = dict[int, Any]()
    failure = None
    while gathering.is_gathering:
        asked: dict[Batched, dict[Hashable, None]] = {}
        for index in [index for index in range(len(items)) if index not in results]:
            result = _attempt(function, items[index], gathering)
            if isinstance(result, _Postponed):
                asked.setdefault(result.model, {})[result.request] = None
            else:
                results[index] = result
        if not asked:
            yield [results[index] for index in range(len(items))]
            return
        for model, requests in asked.items():
            wanted = list(requests)[: model.batch]
            try:
                gathering.answers |= zip([(model, request) for request in wanted], model.answers(wanted), strict=True)
            except ModelFailure as error:
                gathering.is_gathering = False
                failure = error if len(wanted) > 1 else None
    for index, item in enumerate(items):
        yield [results[index] if index in results else _attempt(function, item, gathering)]
    if failure and not gathering.n_unanswered:
        note_failed_batch()


def _attempt(function: Callable[[Any], Any], item: Any, gathering: _Gathering) -> Any:
    token = _GATHERING.set(gathering)
    try:
        with provisionally():
            return function(item)
    except _Postponed as postponed:
        return postponed
    finally:
        _GATHERING.reset(token)
