"""The one boundary around functions that the user wrote: calling them, and surviving their failures."""

import copy
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from ..errors import CalibrationError, Doubt, ModelFailure, ModelHang, raise_if_interrupted
from ..private_paths import without_folders

# What numerical code raises at values that do not suit it. Anything else is a mistake, or means to stop the work.
SURVIVABLE = (ArithmeticError, ValueError, RuntimeError, IndexError, AssertionError, SystemExit)
_MOST_VALUES_SHOWN = 40
Result = TypeVar("Result")


@dataclass
class Ledger:
    """What the user's functions did during some work."""

    calls: int = 0
    failures: int = 0
    example: str = ""  # of a failure
    hangs: int = 0  # failures by running out of time
    failed_batches: int = 0  # whose values each worked alone

    def add(self, other: "Ledger") -> None:
        """Count another ledger's work into this one."""
        self.calls += other.calls
        self.failures += other.failures
        self.hangs += other.hangs
        # The first in the alphabet. The first to arrive would depend on the workers.
        examples = [example for example in (self.example, other.example) if example]
        self.example = min(examples, default="")
        self.failed_batches += other.failed_batches

    def doubts(self) -> list[Doubt]:
        """A warning for each kind of failure that it has counted."""
        doubts = []
        if self.failures:
            text = (
                f"The model failed {self.failures:,} of the {self.calls:,} times that it was run. Those count as having"
                " no prediction, so the result says nothing of such values. Mend the model, or keep it from them by"
                f" narrower bounds or ranges. For example, it failed {self.example}"
            )
            doubts.append(Doubt("model-failed", text))
        if self.failed_batches:
            text = (
                "The model failed on a batch of values that each worked alone. The result is sound, but was slow to"
                " reach. Make the model answer for every set, give it more time, or make the batches smaller."
            )
            doubts.append(Doubt("batch-failed", text))
        return doubts


@dataclass(frozen=True)
class Watch:
    """What a method wants to know of the calls of users' functions, while it runs."""

    ledger: Ledger
    before_call: Callable[[Mapping[str, float]], None] | None = None  # is told the values, in case the process dies
    has_worked: bool = False  # whether the model gave any answer before this ledger was opened


_WATCH: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watched(watch: Watch | None) -> Iterator[None]:
    """Inside, failures are counted. With None, as outside any method, they are raised."""
    token = _WATCH.set(watch)
    try:
        yield
    finally:
        _WATCH.reset(token)


def has_model_worked() -> bool:
    """Whether the model has given any answer in this job."""
    watch = _WATCH.get()
    if watch is None:
        return False
    return watch.has_worked or watch.ledger.calls > watch.ledger.failures


def called_together(function: Callable[[], Result], n_sets: int) -> Result | None:
    """The result of one call for many sets of values. None if it fails, as it may for the sake of only one."""
    watch = _WATCH.get()
    if watch is None:
        return function()
    if watch.before_call:
        watch.before_call({})
    try:
        with watched(None):
            result = function()
    except (Exception, SystemExit) as error:
        raise_if_interrupted(error)
        if _is_users_mistake(error):
            raise
        return None
    watch.ledger.calls += n_sets
    return result


@contextmanager
def after_failed_batch() -> Iterator[None]:
    """Inside, a failed batch's sets are tried one at a time. If they all work, the batch itself was to blame."""
    watch = _WATCH.get()
    ledger = watch.ledger if watch else Ledger()
    failures_before = ledger.failures
    yield
    if ledger.failures == failures_before:
        ledger.failed_batches += 1


def in_words(values: Mapping[str, float]) -> str:
    """Values for a message, as in "rate = 0.3, size = 12". A long list is cut short."""
    first_few = list(values.items())[:_MOST_VALUES_SHOWN]
    shown = [f"{name} = {value:.8g}" for name, value in first_few]
    if len(values) > len(shown):
        shown.append("...")
    return ", ".join(shown)


def called(
    function: Callable[..., Any],
    arguments: Sequence[Any],
    wanted: str,
    read: Callable[[Any], Any] = lambda result: result,
    instead: Callable[[], Any] | None = None,
    shown: Callable[[Any], Any] = copy.copy,
) -> Any:
    """Call a user's function and give `read` of its result, or `instead()` if it fails within a method.

    One of the `arguments` is a mapping of the values, of which the function gets the copy that `shown` makes.
    `wanted` describes the arguments, for the message to a function that takes others.
    """
    return called_for_each(function, [arguments], wanted, read, instead, shown)[0]


def called_for_each(
    function: Callable[..., Any],
    each: Sequence[Sequence[Any]],
    wanted: str,
    read: Callable[[Any], Any],
    instead: Callable[[], Any] | None,
    shown: Callable[[Any], Any],
) -> list[Any]:
    """As `called`, for several lists of arguments of the same kinds. A quick model would wait on any more per call."""
    place = next(place for place, argument in enumerate(each[0]) if isinstance(argument, Mapping))
    watch = _WATCH.get()
    before_call = watch.before_call if watch else None
    ledger = watch.ledger if watch and instead else None
    results = []
    # Inside the function, problem.predict and the like behave as they do anywhere else.
    token = _WATCH.set(None)
    try:
        for arguments in each:
            passed = list(arguments)
            values = passed[place]
            if ledger:
                ledger.calls += 1
            if before_call:
                before_call(values)
            try:
                passed[place] = shown(values)
                results.append(read(function(*passed)))
            except (Exception, SystemExit) as error:
                _count_or_raise(error, values, wanted, ledger)
                assert instead
                results.append(instead())
    finally:
        _WATCH.reset(token)
    return results


def _count_or_raise(error: BaseException, values: Mapping[str, float], wanted: str, ledger: Ledger | None) -> None:
    """Counts a failure that other values may mend, if there is a ledger for it. Any other is raised."""
    raise_if_interrupted(error)
    if _is_wrong_signature(error):
        raise CalibrationError(f"{error}. The function must take {wanted}.") from None
    if _is_users_mistake(error):
        raise error
    failure = _failure_in_words(error, values)
    if ledger and isinstance(error, SURVIVABLE):
        example = without_folders(failure)  # it is saved with the run's work
        hangs = 1 if isinstance(error, ModelHang) else 0
        ledger.add(Ledger(failures=1, example=example, hangs=hangs))
        return
    if isinstance(error, ModelFailure | SystemExit):
        raise ModelFailure(f"The model failed {failure}") from None
    error.add_note(f"The values were {in_words(values)}.")
    raise error


def _is_wrong_signature(error: BaseException) -> bool:
    """Whether the call itself was refused. The traceback then ends in the frame that both made it and caught this."""
    traceback = error.__traceback__
    return isinstance(error, TypeError) and traceback is not None and traceback.tb_next is None


def _is_users_mistake(error: BaseException) -> bool:
    """Whether it is a mistake that other values would not mend, and so must stop the work."""
    return isinstance(error, CalibrationError) and not isinstance(error, ModelFailure)


def _failure_in_words(error: BaseException, values: Mapping[str, float]) -> str:
    """Where and how a function failed, to follow "The model failed"."""
    if isinstance(error, ModelFailure):
        return f"at {in_words(values)}: {error}"
    return f"at {in_words(values)}: {type(error).__name__}: {error}"


def source_of(function: Callable[..., Any]) -> bytes:
    """The source of the function beneath any wrappers and partials. It is empty if that cannot be found."""
    function = inspect.unwrap(function)
    while isinstance(function, partial):
        function = function.func
    try:
        return inspect.getsource(function).encode()
    except (OSError, TypeError):
        return b""
