"""Text as assessment programs read it: lines of bare numbers, where # begins a remark."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..limits import within_table_limits
from .numbers import decimal_evidence, is_missing, is_number, to_number

_PADDING = " \t,;|\"'"  # what a spreadsheet leaves around a line
_REMARK = re.compile(r"#(?!N/A\b|DIV/0!|(?:VALUE|REF|NUM|NULL)!|NAME\?)")  # a spreadsheet's errors are cells
_TOP_LINES = 50
_TOP_CHARACTERS = 20_000
_WORD = re.compile(r'"([^"]*)"|([^\s;|"]+)')


class Line(NamedTuple):
    row: int
    text: str  # before any #
    remark: str  # after it

    def words(self) -> list[str]:
        """A comma inside a number, as in 286,1, stays there. Any other comma parts words."""
        words: list[str] = []
        is_csv = ',"' in self.text or '",' in self.text  # then a decimal comma is in quotes
        for quoted, bare in _WORD.findall(self.text):
            word = (quoted or bare).strip(", ")
            is_whole = is_number(word) and (quoted or not is_csv)
            words += [word] if is_whole else word.replace(",", " ").split()
        return words

    def cells(self, expected: int) -> list[str]:
        """The numbers and missing values with which it begins. Alone on a line, 1,615 is two if two are expected."""
        words = self.words()
        if expected > 1 and len(words) == 1 and '"' not in self.text:
            words = words[0].split(",")
        count = next((place for place, word in enumerate(words) if not _is_cell(word)), len(words))
        return words[:count]

    @property
    def label(self) -> str:
        """The line as a title or a name."""
        return self.text.strip(_PADDING) or self.remark.strip(_PADDING + "#")


def _is_cell(word: str) -> bool:
    return is_number(word) or is_missing(word)


def lines_of(name: str, text: str) -> list[Line]:
    """Those that are not blank."""
    within_table_limits(name, text.count("\n"), 1)
    lines = []
    for row, line in enumerate(text.split("\n"), start=1):
        if line.strip(_PADDING):
            before, *after = _REMARK.split(line, maxsplit=1)
            lines.append(Line(row, before if before.strip(_PADDING) else "", "".join(after)))
    return lines


def top_lines(text: str) -> list[Line]:
    """Enough to tell a format by, since every table is tried."""
    return lines_of("", "\n".join(text[:_TOP_CHARACTERS].split("\n")[:_TOP_LINES]))


def whole_numbers(line: Line, count: int) -> list[int] | None:
    """None unless the line begins with just so many."""
    numbers = [to_number(cell.replace(",", "."), ".") for cell in line.cells(count)]
    wholes = [int(number) for number in numbers if number is not None and number.is_integer()]
    return wholes if len(wholes) == len(numbers) == count else None


def decimal_mark(name: str, cells: Iterable[str]) -> str:
    """Of a whole file, in which 1,234 is settled by the other numbers."""
    cells = list(cells)
    proofs, _ = decimal_evidence(cells)
    if proofs[","] > proofs["."]:
        return ","
    doubtful = [cell for cell in cells if "," in cell]
    if doubtful and not proofs["."]:
        raise InputError(
            f'{name}: "{doubtful[0]}" could have a decimal comma or a thousands mark. Write the numbers with decimal'
            " points, and with no other marks."
        )
    return "."


def numbers_in(name: str, line: Line, cells: Sequence[str], mark: str) -> np.ndarray:
    """NaN is missing."""
    numbers = [np.nan if is_missing(cell) else to_number(cell, mark) for cell in cells]
    if None in numbers:
        cell = cells[numbers.index(None)][:40]
        if not is_number(cell):
            raise InputError(f'{name}, row {line.row}: "{cell}" is not a number. Correct it.')
        raise InputError(
            f'{name}, row {line.row}: "{cell}" lacks the decimal {"comma" if mark == "," else "point"} of the other'
            " numbers. Use one decimal mark throughout."
        )
    return np.array(numbers, dtype=float)
