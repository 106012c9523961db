"""Stock Synthesis's wtatage.ss: weights at each age from 0, in a row for each year, season, sex and fleet.

The oldest age comes first, on a line of its own, and the header is only a comment. A year of -9999 ends the file.
"""

import re
from collections.abc import Sequence

import pandas as pd

from ..errors import InputError, at_rows
from .number_lines import Line, decimal_mark, lines_of, numbers_in, top_lines, whole_numbers

_LABELS = ("year", "season", "sex", "bio_pattern", "birth_season", "fleet")
_SPELLINGS = {
    "year": "yr|year",
    "season": "seas|season",
    "sex": "sex|gender",
    "bio_pattern": "(bio|grow|growth)_?pattern|gp",
    "birth_season": "b(irth)?_?seas(on)?",
    "fleet": "fleet|flt",
}
_END = -9998  # or any year below it
_FECUNDITY = -2  # the fleet whose rows are not weights


def is_wtatage(text: str) -> bool:
    return _columns(top_lines(text)) is not None


def read_wtatage(name: str, text: str, notes: list[str]) -> pd.DataFrame:
    """Indexed by the file's rows, with a column for each label and for each age."""
    lines = lines_of(name, text)
    columns = _columns(lines) or []
    body = _before_the_end(name, _body(lines), notes)
    for line in body:
        if len(line.cells(len(columns))) != len(columns):
            raise InputError(
                f"{name}, row {line.row}: it should have {len(columns)} numbers, from the year to the weight at age"
                f" {columns[-1]}, but begins with {len(line.cells(len(columns)))}. Correct it."
            )
    mark = decimal_mark(name, (cell for line in body for cell in line.cells(len(columns))))
    numbers = [numbers_in(name, line, line.cells(len(columns)), mark) for line in body]
    table = pd.DataFrame(numbers, [line.row for line in body], columns)

    labels = [column for column in columns if column in _LABELS]
    is_unlabelled = (table[labels] % 1 != 0).any(axis=1)
    if is_unlabelled.any():
        raise InputError(f"{at_rows(name, table.index[is_unlabelled])}: {', '.join(labels)} must be whole numbers.")
    table = table.astype(dict.fromkeys(labels, int))
    is_fecundity = table["fleet"] == _FECUNDITY
    if is_fecundity.any():
        notes.append(f"{at_rows(name, table.index[is_fecundity])}: left out fleet -2, which is fecundity.")
    if is_fecundity.all():
        raise InputError(f"{name}: it has no rows of weights. Give the assessment's own wtatage.ss.")
    notes.append(f"{name}: if age {columns[-1]} holds the older fish too, the setting plus_group = true leaves it out.")
    return _without_fills(name, table[~is_fecundity], labels, notes)


def _body(lines: Sequence[Line]) -> list[Line]:
    """Without the comments, and the one or two numbers that stand alone at the top."""
    filled = [line for line in lines if line.text]
    start = next((place for place, line in enumerate(filled) if len(line.cells(2)) > 1), len(filled))
    return filled[start:]


def _columns(lines: Sequence[Line]) -> list[str] | None:
    """None if these are not the lines of such a file. Version 3.24 gives a count of rows before the oldest age."""
    body = _body(lines)
    if not body:
        return None
    above = [line for line in lines if line.row < body[0].row]
    width = len(body[0].cells(2))
    alone = [number for line in above for number in whole_numbers(line, 1) or ()]
    for line in above:
        labels = _labels_in(line.text or line.remark)
        # A header that is no comment may be any matrix's, unless it has all six labels, as r4ss exports them.
        is_header = len(labels) == len(_LABELS) if line.text else bool(labels)
        if is_header and width > len(labels):
            ages = alone[-1] + 1 if alone else width - len(labels)
            return [*labels, *map(str, range(min(ages, width)))]
    has_only_numbers = len(alone) == sum(bool(line.text) for line in above)
    if alone and has_only_numbers and width == len(_LABELS) + alone[-1] + 1:
        return [*_LABELS, *map(str, range(alone[-1] + 1))]
    return None


def _labels_in(comment: str) -> list[str]:
    """Those of a header such as "_year seas sex fleet 0 1 2", or none."""
    labels = []
    words = re.findall(r"[a-z0-9]\w*", comment.casefold())
    for word in words:
        label = next((label for label, pattern in _SPELLINGS.items() if re.fullmatch(pattern, word)), None)
        if label is None:
            break
        labels.append(label)
    rest = words[len(labels) :]
    has_ages = not rest or re.fullmatch(r"(age_?|[ax])?0", rest[0])
    is_header = labels[:1] == ["year"] and labels[-1] == "fleet" and len(set(labels)) == len(labels)
    return labels if is_header and has_ages else []


def _before_the_end(name: str, body: list[Line], notes: list[str]) -> list[Line]:
    for place, line in enumerate(body):
        year = whole_numbers(line._replace(text="".join(line.cells(2)[:1])), 1)
        if year and year[0] <= _END:
            rows = [later.row for later in body[place:]]
            notes.append(f"{at_rows(name, rows)}: not used, because a year of {year[0]} ends the file.")
            return body[:place]
    return body


def _without_fills(name: str, table: pd.DataFrame, labels: list[str], notes: list[str]) -> pd.DataFrame:
    """A negative year or season has its row copied to later years or fleets. Copies are not samples."""
    signed = [label for label in ("year", "season") if label in labels]
    is_fill = (table[signed] < 0).any(axis=1)
    if not is_fill.any():
        return table
    notes.append(
        f"{at_rows(name, table.index[is_fill])}: a negative year or season makes Stock Synthesis copy the row to later"
        " years or fleets. It is used once, unless another row has the same year and fleet."
    )
    table = table.assign(**{label: table[label].abs() for label in signed})
    has_a_plain_row = (~is_fill).groupby([table[label] for label in labels]).transform("any")
    return table[~(is_fill & has_a_plain_row)]
