"""A user's functions, and the checks of what they return. Here they run as plain Python."""

import ctypes
import inspect
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .work import FIRST_EVENT, OBSERVE, RATES, START, THRESHOLDS

Function = Callable[..., Any]
_NUMBERS = ctypes.POINTER(ctypes.c_double)
_C_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_double, *[_NUMBERS] * 4)


class EquationsError(Exception):
    """A mistake in the user's functions, which other values of the parameters would not mend."""


class Part(NamedTuple):
    """One of the user's functions."""

    name: str
    function: Function
    arguments: str  # as in "t, y, p, d"
    gives: tuple[str, ...]  # the name of each number that it returns


class Names(NamedTuple):
    """What the functions may ask for, in the order of the solver's arrays."""

    y: tuple[str, ...]
    p: tuple[str, ...]
    d: tuple[str, ...]


class Equations(NamedTuple):
    """All of a model's functions."""

    names: Names
    rates: Function
    start: Function
    observe: Function | None = None
    quantities: tuple[str, ...] = ()  # that `observe` is to give
    thresholds: Mapping[str, Function] = {}
    on_thresholds: Mapping[str, Function] = {}  # the events of those that have one
    on_dates: Mapping[str, Function] = {}

    def parts(self) -> dict[int, list[Part]]:
        """By the solver's `which`, the functions whose results make up its answer, in order."""
        states = self.names.y
        everything = "t, y, p, d"
        parts = {
            RATES: [Part("rates", self.rates, everything, states)],
            START: [Part("start", self.start, "p", states)],
            THRESHOLDS: [Part(name, level, everything, (name,)) for name, level in self.thresholds.items()],
        }
        if self.observe and self.quantities:
            parts[OBSERVE] = [Part("observe", self.observe, "y, p, d", self.quantities)]
        events = [(name, self.on_thresholds.get(name, _unchanged)) for name in self.thresholds]
        events += self.on_dates.items()
        for which, (name, event) in enumerate(events, start=FIRST_EVENT):
            parts[which] = [Part(f"on_{name}", event, everything, states)]
        return parts


def _unchanged(t: float, y: Any, p: Any, d: Any) -> Any:
    return y


class _ByName(dict[str, Any]):
    """What a function gets as y, p or d, when it is not compiled."""

    def __init__(self, letter: str, names: Names, numbers: np.ndarray) -> None:
        super().__init__(zip(getattr(names, letter), numbers, strict=True))
        self._letter = letter
        self._names = names

    def __missing__(self, name: object) -> Any:
        raise EquationsError(no_such_name(name, self._letter, self._names))


def no_such_name(name: object, letter: str, names: Names) -> str:
    """The message for asking y, p or d for something that it lacks."""
    kind = {"y": "state", "p": "parameter", "d": "driver"}[letter]
    if not isinstance(name, str):
        return f"{letter}[{name!r}] asks for a {kind} by its place. Ask by its name, in quotes"
    lacking = f'there is no {kind} "{name}".'
    for other in Names._fields:
        if name in getattr(names, other):
            return f'{lacking} Did you mean {other}["{name}"]?'
    choices = getattr(names, letter)
    nearest = get_close_matches(name, choices, n=1)
    if nearest:
        return f'{lacking} Did you mean "{nearest[0]}"?'
    return f"{lacking} The {kind}s are: {', '.join(choices) or 'none'}."


def returned_by(part: Part, names: Names, t: float, y: np.ndarray, p: np.ndarray, d: np.ndarray) -> Any:
    """What the function returns in plain Python. Its numbers are numpy's, which overflow as compiled ones do."""
    given: dict[str, Any] = {"t": np.float64(t)}
    for letter, numbers in (("y", y), ("p", p), ("d", d)):
        given[letter] = _ByName(letter, names, numbers)
    try:
        with np.errstate(all="ignore"):
            return part.function(*(given[letter] for letter in part.arguments.split(", ")))
    except EquationsError as error:
        raise EquationsError(f"{place_of(error, part)}: {error}") from None


def check_arguments(part: Part) -> None:
    letters = part.arguments.split(", ")
    try:
        inspect.signature(part.function).bind(*letters)
    except TypeError:
        raise EquationsError(f"{part.name} must be a function that takes ({part.arguments}).") from None


def place_of(error: BaseException, part: Part) -> str:
    """The last line of the user's own code that the error passed through, as in "model.py, line 7"."""
    code = getattr(inspect.unwrap(part.function), "__code__", None)
    frames = traceback.extract_tb(error.__traceback__)
    for frame in reversed(frames if code else []):
        if code and Path(frame.filename).parent == Path(code.co_filename).parent:
            return f"{Path(frame.filename).name}, line {frame.lineno}"
    return part.name


def numbers_of(result: Any, part: Part) -> list[float]:
    """What a function returned, as a number for each name that it `gives`."""
    if isinstance(result, Mapping):
        for name in part.gives:
            if name not in result:
                raise EquationsError(
                    f'{part.name} returns no "{name}", but only {", ".join(map(str, result))}. Add it.'
                )
        numbers = [result[name] for name in part.gives]
    elif result is None:
        raise EquationsError(f"{part.name} returns nothing. {advice_on_returning(part)}")
    else:
        numbers = list(result) if isinstance(result, tuple | list) or np.ndim(result) else [result]
        check_count(len(numbers), part)
    if not all(isinstance(number, int | float | np.integer | np.floating | np.bool_) for number in numbers):
        raise EquationsError(f"{part.name} returns something other than real numbers. {advice_on_returning(part)}")
    return numbers


def check_count(count: int, part: Part) -> None:
    """Refuses a wrong count of unnamed numbers, and several from `observe`, which have no order to go by."""
    if count != len(part.gives) or (part.name == "observe" and count > 1):
        counted = "1 number" if count == 1 else f"{count} numbers"
        raise EquationsError(f"{part.name} returns {counted}. {advice_on_returning(part)}")


def advice_on_returning(part: Part) -> str:
    if part.name == "observe":
        example = ", ".join(f'"{name}": ...' for name in part.gives)
        return f"It must return a dict of what is observed, as in {{{example}}}."
    if len(part.gives) == 1:
        return f"It must always return one, for {part.gives[0]}."
    return f"It must always return {len(part.gives)}, in the order {', '.join(part.gives)}."


class Uncompiled:
    """The equations as a C function that calls back into Python.

    No error can pass through C. So each is kept, and `raising` raises any that should stop the work.
    """

    def __init__(self, equations: Equations, survivable: tuple[type[BaseException], ...]) -> None:
        """The `survivable` errors are those that only end a run."""
        self._names = equations.names
        self._parts = equations.parts()
        self._survivable = survivable
        self._fatal: BaseException | None = None
        self.last_failure = ""
        self._function = _C_FUNCTION(self._call)
        self.address = int(ctypes.cast(self._function, ctypes.c_void_p).value or 0)

    def _call(self, which: int, t: float, y: Any, p: Any, d: Any, result: Any) -> int:
        if self._fatal:
            return 1
        names = self._names
        place = 0
        try:
            arrays = [np.array(y[: len(names.y)]), np.array(p[: len(names.p)]), np.array(d[: len(names.d)])]
            for part in self._parts[which]:
                for number in numbers_of(returned_by(part, names, t, *arrays), part):
                    result[place] = number
                    place += 1
        except self._survivable as error:
            self.last_failure = explained(error, part)
            return 1
        except (EquationsError, KeyboardInterrupt) as error:
            self._fatal = error
            return 1
        except Exception as error:
            self._fatal = EquationsError(explained(error, part))
            return 1
        return 0

    @contextmanager
    def raising(self) -> Iterator[None]:
        self._fatal = None
        yield
        if self._fatal:
            raise self._fatal


def explained(error: BaseException, part: Part) -> str:
    return f"{place_of(error, part)}: {type(error).__name__}: {error}"
