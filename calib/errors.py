"""Mistakes that the user can mend, and doubts that they should hear.

A message names an argument as Python does, in backticks: `budget=500`. The command line turns that into its flag.
"""

import difflib
import inspect
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Literal

# The largest counts that an argument may ask for.
MOST_DRAWS = 2**21
MOST_EVALUATIONS = 10**9


class CalibrationError(ValueError):
    """The message names the cause and the fix."""


class ModelFailure(CalibrationError):
    """One run of a model went wrong. A method counts it as having no prediction, and goes on."""


class ModelHang(ModelFailure):
    """One run of a model was stopped at its time limit."""


class CalibrationWarning(UserWarning):
    """A reason to doubt a result. The run keeps it in `run.warnings`, and its report shows it."""


class Doubt(str):
    """A warning's text, with a `code` that names its kind. If its `severity` is "fatal", do not use the result."""

    code: str
    severity: Literal["caution", "fatal"]

    def __new__(cls, code: str, text: str, severity: Literal["caution", "fatal"] = "caution") -> "Doubt":
        doubt = super().__new__(cls, text)
        doubt.code = code
        doubt.severity = severity
        return doubt

    def __reduce__(self) -> tuple[type, tuple[str, str, str]]:
        return Doubt, (self.code, self.text, self.severity)

    @property
    def text(self) -> str:
        return str(self)


def not_converged(text: str) -> Doubt:
    """The fatal warning of a method that has not converged."""
    return Doubt("not-converged", f"NOT CONVERGED: {text}", "fatal")


def as_doubt(text: str) -> Doubt:
    """Any warning as a `Doubt`. One about a file brings its own code, but a user's `cautions` may give plain text."""
    if isinstance(text, Doubt):
        return text
    code = getattr(text, "code", None)
    return Doubt(code, text) if code else Doubt("other", text)


def with_code(warning: str) -> str:
    """The warning as a user reads it, followed by the code that the manual lists it under."""
    return f"{warning} [{as_doubt(warning).code}]"


def warn(message: str, category: type[Warning] = CalibrationWarning) -> None:
    """Warn in the name of the user's own line. The warning's `args[0]` is the message itself, with any code."""
    our_packages = (__name__.partition(".")[0], "contextlib")
    frame = inspect.currentframe()
    level = 1
    while frame:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in our_packages:
            break
        frame = frame.f_back
        level += 1
    warnings.warn(category(message), stacklevel=level)


def raise_if_interrupted(error: BaseException) -> None:
    """Raise KeyboardInterrupt if Ctrl-C is the root cause of this error. numba reports it as a SystemError."""
    seen: list[BaseException] = []
    while error.__cause__ and error not in seen:
        seen.append(error)
        error = error.__cause__
    if isinstance(error, KeyboardInterrupt):
        raise KeyboardInterrupt from None


@contextmanager
def plain_interrupts() -> Iterator[None]:
    """Inside, an error that Ctrl-C caused is raised as a KeyboardInterrupt."""
    try:
        yield
    except Exception as error:
        raise_if_interrupted(error)
        raise


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices` to a misspelt word, or else the whole list."""
    choices = list(map(str, choices))
    if not choices:
        return "There are none to choose from."
    # Reversed, so that the first wins among choices that differ only in case.
    by_lower_case = {choice.casefold(): choice for choice in reversed(choices)}
    nearest = difflib.get_close_matches(str(word).casefold(), by_lower_case, n=1)
    if nearest:
        return f'Did you mean "{by_lower_case[nearest[0]]}"?'
    return f"Choose from: {', '.join(choices)}."


def check_count(name: str, count: float | None, most: int = MOST_DRAWS) -> None:
    """Refuse a count so large that it would fill the memory, or be noticed only days later."""
    if count is not None and not count <= most:
        raise CalibrationError(f"`{name}={count}` is more than can be done. Check it for a slip: the most is {most:,}.")


def check_choice(what: str, word: str, choices: Iterable[str]) -> None:
    """Refuse a word that is not among the choices. `what` says what it should name, such as "parameter"."""
    if word not in choices:
        raise CalibrationError(f'There is no {what} "{word}". {suggestion(word, choices)}')


def in_words(items: Iterable[object]) -> str:
    """A list as in a sentence: "a, b and c"."""
    words = [str(item) for item in items]
    if not words:
        return ""
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} and {words[-1]}"


def unused_name(name: str, taken: Collection[str]) -> str:
    """The name, with underscores added until it is not taken, as for a column of ours beside the user's own."""
    while name in taken:
        name += "_"
    return name
