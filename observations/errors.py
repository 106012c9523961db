"""Mistakes in a user's files, gathered so that they can all be mended at once."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

_LONGEST_PROBLEM, _MOST_SHOWN = 1000, 30


class InputError(ValueError):
    """One or more problems, each naming its file, its row or key, and the fix."""

    def __init__(self, *problems: str, warnings: Iterable[str] = ()) -> None:
        problems = tuple(shortened(problem, _LONGEST_PROBLEM) for problem in problems)
        super().__init__(*problems)
        self.problems, self.warnings = problems, list(warnings)

    def __str__(self) -> str:
        more = len(self.problems) - _MOST_SHOWN
        return "\n".join([*self.problems[:_MOST_SHOWN], *([f"There are {more:,} more problems."] if more > 0 else [])])


class BadRows(InputError):
    """Some rows of a table are unusable. `rest` holds the others."""

    rest: Any


class DataDoubt(str):
    """A warning about a user's file, with a `code` that names its kind. A run stores it as a `Doubt`."""

    code: str

    def __new__(cls, code: str, text: str) -> "DataDoubt":
        doubt = super().__new__(cls, text)
        doubt.code = code
        return doubt

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return DataDoubt, (self.code, str(self))


class Findings:
    """Problems stop the work. Notes say what was assumed, filled in or left out. Warnings point at doubtful rows."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def warn(self, code: str, text: str) -> None:
        self.warnings.append(DataDoubt(code, text))

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Record an `InputError` and carry on after the block."""
        try:
            yield
        except InputError as error:
            self.problems.extend(error.problems)

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems), warnings=self.warnings)


def shortened(text: str, most: int = 100) -> str:
    """Without its middle, so that a message keeps its place and its fix, and never echoes a whole file."""
    return text if len(text) <= most else f"{text[: most // 2]} ... {text[-most // 2 :]}"


def listed(items: Iterable[object], most: int = 6) -> str:
    """'3, 5, 8 and 2 more'."""
    items = list(items)
    shown = ", ".join(shortened(str(item), 200) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(number: float, noun: str, plural: str = "") -> str:
    """'1 day' and '2,000 days'."""
    return f"{number:,.0f} {noun if number == 1 else plural or noun + 's'}"


def at_rows(source: str, rows: Iterable[int]) -> str:
    """'fish.csv, row 3'. Rows are counted as a spreadsheet shows them."""
    rows = list(dict.fromkeys(rows))
    return f"{source}, row{'s' if len(rows) > 1 else ''} {listed(rows)}"
