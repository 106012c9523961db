"""The Lowestoft (VPA) files of an ICES assessment: a title, lines that give the years and ages, and bare numbers."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..limits import within_table_limits
from .numbers import is_missing, to_number

_GAP, _REST = r"[ \t,]+", r"(?:[ \t,][^\n]*)?\n\s*"
_YEARS, _AGES = rf"(?:18|19|20)\d\d{_GAP}(?:18|19|20|21)\d\d{_REST}", rf"\d\d?{_GAP}\d\d?{_REST}"
_BY_AGE = re.compile(rf"[^\n]*\n\s*\d{_GAP}\d+{_REST}{_YEARS}{_AGES}[1-5]{_REST}")
_SURVEYS = re.compile(rf"[^\n]*\n\s*1\d\d{_REST}[^\n]*\n\s*{_YEARS}")
_UNIT = re.compile(r"units? *: *([^)]*?) *\)|\((?:in )?(k?g)\)", re.IGNORECASE)
_WEIGHTS = (3, 4)  # the codes of the catch's and the stock's, which are in kg
_ONE_ROW, _ONE_NUMBER, _ONE_COLUMN = 2, 3, 5


class ByAge(NamedTuple):
    """A file's table, or one survey's."""

    title: str
    values: pd.DataFrame  # by year, with a column for each age. NaN is missing
    rows: list[int]  # each year's line
    code: int = 0  # of what it holds
    share_of_year: float | None = None  # gone by the middle of a survey

    @property
    def unit(self) -> str:
        stated = _UNIT.search(self.title)
        return (stated[1] or stated[2] or "") if stated else "kg" if self.code in _WEIGHTS else ""

    def day(self) -> str:
        """A survey's, as in "07-20"."""
        return f"{pd.Timestamp(2001, 1, 1) + pd.Timedelta(days=min(int(365 * (self.share_of_year or 0)), 364)):%m-%d}"


def is_lowestoft(text: str) -> bool:
    return bool(_BY_AGE.match(text[:5000]) or _SURVEYS.match(text[:5000]))


class _Lines:
    def __init__(self, name: str, text: str) -> None:
        within_table_limits(name, text.count("\n"), 1)
        self.name, (self.title, *rest), self.row = name, text.split("\n"), 1
        self._left: Iterator[tuple[int, str]] = (own for own in enumerate(rest, start=2) if own[1].strip(" \t,"))

    def text(self) -> str:
        self.row, line = next(self._left, (0, ""))
        if not line:
            raise InputError(f"{self.name}: it ends before the years or surveys that it announces. Copy it again.")
        return line.strip(" \t,")

    def numbers(self, count: int) -> np.ndarray:
        """Whatever follows them on the line is a remark, or ages that are not used."""
        words = re.split(_GAP, self.text())[:count]
        numbers = [np.nan if is_missing(word) else to_number(word, ".") for word in words]
        if len(numbers) < count or None in numbers:
            raise InputError(f"{self.name}, row {self.row}: it should begin with {count} numbers. Correct it.")
        return np.array(numbers, dtype=float)

    def span(self) -> range:
        first, last = self.numbers(2)
        if not 0 <= last - first < 400:
            raise InputError(
                f"{self.name}, row {self.row}: it should give the first and the last year or age. Correct it."
            )
        return range(int(first), int(last) + 1)

    def block(self, count: int, width: int) -> tuple[np.ndarray, list[int]]:
        read = [(self.numbers(width), self.row) for _ in range(count)]
        values = np.array([numbers for numbers, _ in read])
        return np.where(values < 0, np.nan, values), [row for _, row in read]


def read_lowestoft(name: str, text: str) -> list[ByAge]:
    """A survey's catch is divided by its effort. That is often a dummy, so the index keeps the file's own size."""
    lines = _Lines(name, text)
    if not _BY_AGE.match(text[:5000]):
        return [_survey(lines) for _ in range(int(lines.numbers(1)[0]) - 100)]
    code, years, ages, form = int(lines.numbers(2)[1]), lines.span(), lines.span(), lines.numbers(1)[0]
    values, rows = lines.block(
        1 if form in (_ONE_ROW, _ONE_NUMBER) else len(years), 1 if form in (_ONE_NUMBER, _ONE_COLUMN) else len(ages)
    )
    table = _table(np.broadcast_to(values, (len(years), len(ages))), years, ages)
    return [ByAge(lines.title, table, np.resize(rows, len(years)).tolist(), code)]


def _survey(lines: _Lines) -> ByAge:
    title, years, timing, ages = lines.text(), lines.span(), lines.numbers(4)[2:], lines.span()
    values, rows = lines.block(len(years), 1 + len(ages))
    effort = pd.Series(values[:, 0]).where(values[:, 0] > 0)
    index = values[:, 1:] / (effort / effort.mean()).to_numpy()[:, None]
    return ByAge(title, _table(index, years, ages), rows, share_of_year=float(np.nan_to_num(timing.mean(), nan=0.5)))


def _table(values: np.ndarray, years: range, ages: range) -> pd.DataFrame:
    return pd.DataFrame(values, pd.Index(years, name="year"), pd.Index(ages, name="age"), copy=True)
