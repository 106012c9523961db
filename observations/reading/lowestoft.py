"""The Lowestoft (VPA) files of an ICES assessment, as SAM's `read.ices` and FLCore's `readVPAFile` read them.

Both kinds of file begin with a title and a second line that may hold anything. Then come:

    a table by age                 each of several surveys
    --------------                 -----------------------
    first and last year            its name
    first and last age             first and last year
    its form: 1, 2, 3 or 5         sex, kind of effort, and its start and end as shares of the year
    rows of numbers                first and last age, or -1 -1 for an index of biomass
                                   for each year, the effort and the catch at each age

Where the two programs differ, SAM is followed: the count of surveys is ignored, and the rows must match the years.
"""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, at_rows, counted
from .number_lines import Line, decimal_mark, lines_of, numbers_in, top_lines, whole_numbers
from .numbers import is_missing, is_number

_YEARS = range(1800, 2200)
_OLDEST_AGE = 200
_UNIT = re.compile(r"units? *: *([^)]*?) *\)|\((?:in )?(k?g)\)", re.IGNORECASE)
_CODES_OF_WEIGHTS = (3, 4, 23, 26)  # in the landings, stock, discards and catch, which are in kg
_FORMS = {1: "a row for each year", 2: "one row for all years", 3: "one number", 5: "one number for each year"}
_ONE_ROW = (2, 3)
_ONE_COLUMN = (3, 5)


class Head(NamedTuple):
    """What the top of a file says of it."""

    title: str
    code: int | None  # of what it holds. SAM ignores it, so in SAM's files it is often wrong
    is_surveys: bool

    @property
    def unit(self) -> str:
        stated = _UNIT.search(self.title)
        if stated:
            return stated[1] or stated[2] or ""
        return "kg" if self.code in _CODES_OF_WEIGHTS else ""


class ByAge(NamedTuple):
    """A file's table, or one survey's."""

    title: str
    values: pd.DataFrame  # by year, with a column for each age. NaN is missing
    rows: list[int]  # each year's line
    unit: str = ""
    share_of_year: float | None = None  # gone by the middle of a survey

    def day(self) -> str:
        return day_at(self.share_of_year or 0)


def day_at(share_of_year: float) -> str:
    """As in "07-20"."""
    days = min(int(365 * share_of_year), 364)
    return f"{pd.Timestamp(2001, 1, 1) + pd.Timedelta(days=days):%m-%d}"


def per_effort(catches: np.ndarray, effort: np.ndarray) -> np.ndarray:
    """The effort is often a dummy, so the index keeps the size that it has in the file."""
    known = pd.Series(effort).where(effort > 0)
    return catches / (known / known.mean()).to_numpy()[:, None]


def distinct_name(name: str, taken: Collection[str]) -> str:
    """Two surveys of one name are still two."""
    while name.casefold() in map(str.casefold, taken):
        name += " again"
    return name


def head_of(text: str) -> Head | None:
    """None if the text is not in this format."""
    lines = top_lines(text)
    filled = [line for line in lines if line.text]
    start = _first_years(filled)
    if start is None:
        return None
    above = [line for line in lines if line.row < filled[start].row]
    title = above[0].label if above else ""
    if _begins_survey(filled, start):
        return Head(title, None, is_surveys=True)
    if not _begins_table(filled, start):
        return None
    sex_and_code = whole_numbers(filled[start - 1], 2) if start else None
    return Head(title, sex_and_code[1] if sex_and_code else None, is_surveys=False)


def is_lowestoft(text: str) -> bool:
    """Also if its head is broken, but begins as that of surveys does. Reading it will then say what is wrong."""
    top = [line for line in top_lines(text) if line.text][:4]
    counts_surveys = len(top) == 4 and re.fullmatch(r"1\d\d", top[1].label) and _are_years(top[3])
    return bool(counts_surveys) or head_of(text) is not None


def read_lowestoft(name: str, text: str, notes: list[str]) -> list[ByAge]:
    """The file's one table, or each survey that has ages. `notes` gets what was not used."""
    head = head_of(text)
    if head is None:
        raise InputError(
            f"{name}: it does not begin as a Lowestoft file does, with two lines of title and then the first and last"
            " year, the first and last age, and the form of the table. A survey has a line each for its name, its"
            ' years, its timing, as in "1 1 0.5 0.75", and its ages. Correct its first lines.'
        )
    lines = lines_of(name, text)
    if head.is_surveys:
        return _surveys(name, lines, notes)
    return [_by_age(name, lines, head, notes)]


def _are_years(line: Line) -> bool:
    years = whole_numbers(line, 2)
    return years is not None and all(year in _YEARS for year in years)


def _are_ages(line: Line) -> bool:
    ages = whole_numbers(line, 2)
    return ages is not None and all(abs(age) <= _OLDEST_AGE for age in ages)


def _has_no_ages(line: Line) -> bool:
    """An index of biomass has negative ones, or NA."""
    cells = line.cells(2)
    return len(cells) == 2 and (is_missing(cells[0]) or cells[0].startswith("-"))


def _begins_table(lines: Sequence[Line], start: int) -> bool:
    head = lines[start : start + 3]
    return len(head) == 3 and _are_years(head[0]) and _are_ages(head[1]) and bool(whole_numbers(head[2], 1))


def _begins_survey(lines: Sequence[Line], start: int) -> bool:
    head = lines[start : start + 3]
    if len(head) < 3 or not _are_years(head[0]):
        return False
    return max(len(head[1].cells(4)), len(head[1].words())) >= 4 and (_are_ages(head[2]) or _has_no_ages(head[2]))


def _first_years(lines: Sequence[Line]) -> int | None:
    """The place of the line of years. Above it, only the second line may be numbers."""
    lines_of_numbers = 0
    for place, line in enumerate(lines):
        if _begins_table(lines, place) or _begins_survey(lines, place):
            return place
        lines_of_numbers += any(map(is_number, line.cells(2))) and line.cells(2) == line.words()
        if lines_of_numbers > 2:
            break
    return None


def _span(name: str, line: Line, what: str) -> range:
    first, last = whole_numbers(line, 2) or (0, -1)
    if not 0 <= first <= last:
        raise InputError(f"{name}, row {line.row}: it should give the first and then the last {what}. Correct it.")
    return range(first, last + 1)


def _by_age(name: str, lines: Sequence[Line], head: Head, notes: list[str]) -> ByAge:
    filled = [line for line in lines if line.text]
    of_years, of_ages, of_form = filled[_first_years(filled) :][:3]
    years = _span(name, of_years, "year")
    ages = _span(name, of_ages, "age")
    (form,) = whole_numbers(of_form, 1) or (0,)
    if form not in _FORMS:
        choices = "; ".join(f"{code} for {meaning}" for code, meaning in _FORMS.items())
        raise InputError(f"{name}, row {of_form.row}: the form of the table is {form}. It should be {choices}.")

    width = 1 if form in _ONE_COLUMN else len(ages)
    body = _rows_of_numbers(name, [line for line in lines if line.row > of_form.row], width, notes)
    if form not in _ONE_ROW:
        _check_years(name, body, of_years)
    elif len(body) != 1:
        raise InputError(
            f"{name}: row {of_form.row} gives the form {form}, which is {_FORMS[form]}, but {len(body)} rows follow."
            " For a row in each year, make it 1."
        )
    mark = decimal_mark(name, (cell for line in body for cell in line.cells(width)))
    numbers = _block(name, body, years, width, mark, notes)
    if form in _ONE_COLUMN and len(body[0].cells(width)) > 1 + (form == 5):
        raise InputError(
            f"{name}: row {of_form.row} gives the form {form}, which is {_FORMS[form]}, but row {body[0].row} has"
            " several. For a number at each age, make it 1, or 2 if one row serves all years."
        )
    values = _table(np.broadcast_to(numbers, (len(years), len(ages))), years, ages)
    rows = np.resize([line.row for line in body], len(years)).tolist()
    return ByAge(head.title, values, rows, head.unit)


def _surveys(name: str, lines: Sequence[Line], notes: list[str]) -> list[ByAge]:
    filled = [line for line in lines if line.text]
    heads = [filled[place : place + 3] for place in range(len(filled)) if _begins_survey(filled, place)]
    titles = [_title_above(lines, head[0]) for head in heads]
    ends = [title.row for title in titles[1:]] + [lines[-1].row + 1]
    mark = decimal_mark(name, (cell for line in filled if line.row > heads[0][0].row for cell in line.cells(2)))
    _note_count(name, [line for line in filled if line.row < titles[0].row], len(heads), notes)

    surveys: list[ByAge] = []
    for title, (of_years, of_timing, of_ages), end in zip(titles, heads, ends, strict=True):
        label = distinct_name(title.label, [survey.title for survey in surveys])
        below = [line for line in lines if of_ages.row < line.row < end]
        years = _span(name, of_years, "year")
        if _has_no_ages(of_ages):
            _check_years(name, _rows_of_numbers(name, below, 2, notes), of_years)
            notes.append(f'{name}: left out "{label}", which is an index of biomass and has no ages.')
            continue
        ages = _span(name, of_ages, "age")
        body = _rows_of_numbers(name, below, 1 + len(ages), notes)
        _check_years(name, body, of_years)
        numbers = _block(name, body, years, 1 + len(ages), mark, notes)
        effortless = [line.row for line, effort in zip(body, numbers[:, 0], strict=True) if not effort > 0]
        if effortless:
            notes.append(f"{at_rows(name, effortless)}: left out, because there is no effort.")
        index = _table(per_effort(numbers[:, 1:], numbers[:, 0]), years, ages)
        share = _share_of_year(name, of_timing, mark, notes)
        surveys.append(ByAge(label, index, [line.row for line in body], share_of_year=share))
    return surveys


def _title_above(lines: Sequence[Line], of_years: Line) -> Line:
    """A survey's name. It may begin with a digit, or with # if there is no other."""
    above = [line for line in lines if line.row < of_years.row]
    for line in reversed(above):
        if line.text and len(line.cells(2)) < len(line.words()):
            return line
        if line.text:
            break
    if above and not above[-1].text:
        return above[-1]
    return Line(of_years.row, f"survey from {of_years.cells(2)[0]}", "")


def _note_count(name: str, above: Sequence[Line], found: int, notes: list[str]) -> None:
    """The second line may be 100 plus the number of surveys."""
    stated = whole_numbers(above[-1], 1) if above else None
    if stated and 100 <= stated[0] < 200 and stated[0] - 100 != found:
        notes.append(
            f"{name}: row {above[-1].row} counts {counted(stated[0] - 100, 'survey')}, but it holds {found}. Each is"
            " read, as SAM does."
        )


def _share_of_year(name: str, line: Line, mark: str, notes: list[str]) -> float:
    cells = max(line.cells(4), line.words()[:4], key=len)
    start, end = numbers_in(name, line, cells[2:4], mark)
    if np.isnan(start + end):
        notes.append(f"{name}, row {line.row}: the survey's time of year is missing, so it is dated mid-year.")
        return 0.5
    if len(cells) > 4 or not 0 <= start <= end <= 1:
        raise InputError(
            f"{name}, row {line.row}: it should have four numbers, of which the last two are the survey's start and"
            ' end as shares of the year, as in "1 1 0.5 0.75". Correct it, with decimal points and not commas.'
        )
    return float(start + end) / 2


def _rows_of_numbers(name: str, lines: Sequence[Line], width: int, notes: list[str]) -> list[Line]:
    """Without comments and lines of words. A row with a slip in its first number is no line of words."""
    body, skipped = [], []
    for line in lines:
        words = line.words()
        has_numbers = line.cells(width) or 2 * sum(map(is_number, words)) > len(words)
        if has_numbers:
            body.append(line)
        else:
            skipped.append(line.row)
    if skipped:
        notes.append(f"{at_rows(name, skipped)}: skipped as a comment.")
    return body


def _check_years(name: str, body: Sequence[Line], of_years: Line) -> None:
    """Nothing says whether extra rows come before the first year or after the last."""
    years = _span(name, of_years, "year")
    stated = f"row {of_years.row} gives the years {years[0]} to {years[-1]}"
    if len(body) < len(years):
        raise InputError(
            f"{name}: {stated}, but it ends before them, with {counted(len(body), 'row')} of the {len(years)}. Correct"
            " the years, or add the rows, with -1 for what is missing."
        )
    if len(body) > len(years):
        extra = [line.row for line in body[len(years) :]]
        raise InputError(
            f"{at_rows(name, extra)}: {stated}, which end before this. If years were added, change {years[-1]} there to"
            f" {years[-1] + len(extra)}. To leave rows out, put # before them. If another survey begins here,"
            " correct its head."
        )


def _block(name: str, body: Sequence[Line], years: range, width: int, mark: str, notes: list[str]) -> np.ndarray:
    """The first `width` numbers of each row. A negative one is missing."""
    rows = [line.cells(width) for line in body]
    if [cells[:1] for cells in rows] == [[str(year)] for year in years] and min(map(len, rows)) > width:
        notes.append(f"{at_rows(name, [line.row for line in body])}: the first number is the year, and not a value.")
        rows = [cells[1:] for cells in rows]
    shortest = min(map(len, rows))
    for line, cells in zip(body, rows, strict=True):
        if len(cells) < width:
            others = line.words()[len(line.cells(width)) :]
            fault = f'"{others[0][:40]}" is none' if others else f"has {len(cells)}"
            raise InputError(
                f"{name}, row {line.row}: it should begin with {counted(width, 'number')}, but {fault}."
                " Correct it, and write -1 for one that is missing."
            )
    for line, cells in zip(body, rows, strict=True):
        is_parted_by_commas = line.text.strip(", \t").count(",") > "".join(cells).count(",")
        may_be_split = is_parted_by_commas and len(cells) > width and "." not in "".join(cells)
        if may_be_split or len(cells) > shortest:
            raise InputError(
                f"{name}, row {line.row}: it has {len(cells)} numbers where {width} are expected. A decimal comma or a"
                " space may have split one. Correct it, or put # before what is only a remark."
            )
    if shortest > width:
        notes.append(
            f"{at_rows(name, [line.row for line in body])}: did not use the last"
            f" {counted(shortest - width, 'column')}, beyond the ages that are stated."
        )
    values = np.array([numbers_in(name, line, cells[:width], mark) for line, cells in zip(body, rows, strict=True)])
    return np.where(values < 0, np.nan, values)


def _table(values: np.ndarray, years: range, ages: range) -> pd.DataFrame:
    return pd.DataFrame(values, pd.Index(years, name="year"), pd.Index(ages, name="age"), copy=True)
