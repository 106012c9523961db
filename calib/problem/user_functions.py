"""The one boundary around functions that the user wrote: calling them, and surviving their failures."""

import copy
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..errors import CalibrationError, Doubt, ModelFailure, ModelHang, raise_if_interrupted

# What numerical code raises at values that do not suit it. Anything else is a mistake, or means to stop the work.
SURVIVABLE = (ArithmeticError, ValueError, RuntimeError, IndexError, AssertionError, SystemExit)
_MOST_VALUES_SHOWN = 40


@dataclass
class Ledger:
    """What the user's functions did during some work."""

    calls: int = 0
    failures: int = 0
    example: str = ""  # of a failure
    remarks: list[str] = field(default_factory=list)
    hangs: int = 0  # failures by running out of time
    takes_batches: bool = False

    def add(self, other: "Ledger") -> None:
        self.calls, self.failures = self.calls + other.calls, self.failures + other.failures
        self.hangs, self.takes_batches = self.hangs + other.hangs, self.takes_batches or other.takes_batches
        # Not the first to arrive, which would depend on the workers.
        self.example = min(filter(None, (self.example, other.example)), default="")
        self.remarks = sorted({*self.remarks, *other.remarks})

    def doubts(self) -> list[Doubt]:
        text = (
            f"The model failed {self.failures:,} of the {self.calls:,} times that it was run. Those count as having no"
            f" prediction, so the result says nothing of such values. For example: {self.example}"
        )
        failed = [Doubt("model-failed", text)] if self.failures else []
        return failed + [Doubt("labels", remark) for remark in self.remarks]


@dataclass(frozen=True)
class Watch:
    ledger: Ledger
    before_call: Callable[[Mapping[str, float]], None] | None = None  # is told the values, in case the process dies


_WATCH: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watched(watch: Watch | None) -> Iterator[None]:
    """Inside, failures are counted. With None, as outside any method, they are raised."""
    token = _WATCH.set(watch)
    try:
        yield
    finally:
        _WATCH.reset(token)


@contextmanager
def provisionally() -> Iterator[None]:
    """What is broken off inside will be done again, and so is not counted."""
    ledger = watch.ledger if (watch := _WATCH.get()) else Ledger()
    before = ledger.calls, ledger.failures, ledger.hangs
    try:
        yield
    except BaseException:
        ledger.calls, ledger.failures, ledger.hangs = before
        raise


def note_batch() -> None:
    if watch := _WATCH.get():
        watch.ledger.takes_batches = True


def remark(text: str) -> None:
    """A warning for the run that is under way."""
    if (watch := _WATCH.get()) and text not in watch.ledger.remarks:
        watch.ledger.remarks.append(text)


def in_words(values: Mapping[str, float]) -> str:
    shown = [f"{name} = {value:.8g}" for name, value in list(values.items())[:_MOST_VALUES_SHOWN]]
    return ", ".join(shown) + (", ..." if len(values) > len(shown) else "")


def called(
    function: Callable[..., Any],
    arguments: Sequence[Any],
    wanted: str,
    read: Callable[[Any], Any] = lambda result: result,
    instead: Callable[[], Any] | None = None,
    shown: Callable[[Any], Any] = copy.copy,
) -> Any:
    """`read` of its result, or `instead()` if it fails within a method. It gets the values as `shown` copies them.

    `wanted` describes the arguments, for a function that takes others.
    """
    values = next(argument for argument in arguments if isinstance(argument, Mapping))
    watch = _WATCH.get()
    if watch and instead:
        watch.ledger.calls += 1
    if watch and watch.before_call:
        watch.before_call(values)
    try:
        # Inside the function, problem.predict and the like behave as they do anywhere else.
        token = _WATCH.set(None)
        try:
            result = function(*[shown(each) if each is values else each for each in arguments])
        finally:
            _WATCH.reset(token)
        return read(result)
    except (Exception, SystemExit) as error:
        raise_if_interrupted(error)
        if isinstance(error, TypeError) and error.__traceback__ and not error.__traceback__.tb_next:
            raise CalibrationError(f"{error}. The function must take {wanted}.") from None
        is_ours = isinstance(error, CalibrationError)
        if is_ours and not isinstance(error, ModelFailure):
            raise
        said = f"at {in_words(values)}: {error if is_ours else f'{type(error).__name__}: {error}'}"
        if watch and instead and isinstance(error, SURVIVABLE):
            watch.ledger.add(Ledger(failures=1, example=said, hangs=int(isinstance(error, ModelHang))))
            return instead()
        if is_ours or isinstance(error, SystemExit):
            raise ModelFailure(f"The model failed {said}") from None
        error.add_note(f"The values were {in_words(values)}.")
        raise


def source_of(function: Callable[..., Any]) -> bytes:
    while isinstance(function, partial):
        function = function.func
    try:
        return inspect.getsource(function).encode()
    except (OSError, TypeError):
        return b""
