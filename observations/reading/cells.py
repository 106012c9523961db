"""From a text file, a workbook or a DataFrame to a grid of cells under a header."""

import csv
import dataclasses
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate, takewhile
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

import pandas as pd

from ..errors import InputError, listed
from ..limits import within_table_limits
from .assessment_formats import assessment_matrix
from .decoding import decode, read_bytes
from .headings import without_heading_rows
from .star_oddi import Logger, is_star_oddi, with_header_row
from .units import words_of
from .workbooks import is_workbook, read_sheets

Source: TypeAlias = str | Path | pd.DataFrame
Likeness: TypeAlias = Callable[[Sequence[object]], int]

_SEPARATORS = (",", ";", "\t", "|", " ")
_HEADER_SEARCH_ROWS, _LONGEST_HEADER = 100, 100_000
_LONGEST_PREAMBLE = 1000  # lines of comments
_NEEDED = 1000  # what a needed column adds to a row's likeness, against 1 or 2 for each name


@dataclasses.dataclass(frozen=True)
class Grid:
    """Cells as they were saved. `body` is indexed by the row numbers a spreadsheet would show."""

    name: str
    header: list[str]
    body: pd.DataFrame
    points_are_decimal: bool  # what "1.234" means when no other cell settles it
    units: Sequence[str] = ()  # a row of them under the header, if there is one
    title: Sequence[str] = ()  # the lines above the header
    other_sheets: Sequence[str] = ()
    logger: Logger | None = None  # if it is known to be the file of one
    matrix_unit: str = ""  # of the cells, where the format says it
    lowestoft: Literal["by age", "surveys"] | None = None  # that format does not mark a plus group

    @cached_property
    def plain_header(self) -> list[str]:
        return [plain_name(cell) for cell in self.header]


class Wanted(NamedTuple):
    """What a header would stand for."""

    column: str
    is_needed: bool


def plain_name(header: object) -> str:
    """A header without case, spacing or punctuation: 'Length (cm)' gives 'lengthcm'."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(header)).casefold())


def read_grid(
    source: Source,
    wanted: Mapping[str, Wanted] | Iterable[str],
    notes: list[str],
    encoding: str | None = None,
    sheet: str | None = None,
    by_shape: Likeness = lambda row: 0,
) -> Grid:
    """The header is the first row with the most `wanted` names, which also settles the separator and the sheet.

    Each point that `by_shape` gives a row counts as a needed column does.
    """
    meanings = wanted if isinstance(wanted, Mapping) else {name: Wanted(name, False) for name in wanted}
    names = {plain_name(name): meaning for name, meaning in meanings.items()}

    def likeness(row: Sequence[object]) -> int:
        whole = {plain_name(cell) for cell in row} & names.keys()
        # A name may run on, as in "Temp, °C". One letter, or a number, is no sign of that.
        begun = {
            start for cell in row for start in accumulate(words_of(cell)[:4]) if start[1:].isalpha()
        } & names.keys()
        needed = {names[name].column for name in whole | begun if names[name].is_needed}
        return _NEEDED * (len(needed) + by_shape(row)) + len(whole) + len(whole | begun)

    if isinstance(source, pd.DataFrame):
        frame = source.reset_index(drop=not any(source.index.names))
        within_table_limits("the DataFrame", *frame.shape)
        body = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(range(1, len(frame) + 1))
        grid = Grid("the DataFrame", [str(name) for name in frame.columns], body, points_are_decimal=True)
    elif is_workbook(content := read_bytes(path := Path(source))):
        grid = _workbook_grid(path.name, content, likeness, sheet, notes)
    else:
        text = decode(content, path.name, notes, encoding)
        matrix = assessment_matrix(path.name, text, notes)
        if matrix:
            return Grid(
                path.name, matrix.header, matrix.body, True, matrix_unit=matrix.unit, lowestoft=matrix.lowestoft
            )
        grid = _delimited_grid(path.name, text, likeness)
    return _with_units_row(grid, notes)


def _delimited_grid(name: str, text: str, likeness: Likeness) -> Grid:
    if not is_star_oddi(text):
        return text_grid(name, text, likeness)
    text, logger = with_header_row(name, text)
    return dataclasses.replace(text_grid(name, text, likeness), logger=logger)


def _with_units_row(grid: Grid, notes: list[str]) -> Grid:
    header, units, body = without_heading_rows(grid.name, grid.header, grid.body, notes)
    return dataclasses.replace(grid, header=header, units=units, body=body)


def _best_row(rows: Sequence[Sequence[object]], likeness: Likeness) -> tuple[int, int, int]:
    """The likeliest header: its likeness, its number of filled cells and its index."""
    ranks = [(likeness(row), sum(cell != "" for cell in row), index) for index, row in enumerate(rows)]
    if not any(rank[0] for rank in ranks):
        return max(ranks, key=lambda rank: rank[1], default=(0, 0, 0))
    # A comment may name the same columns as the header under it.
    return max(ranks, key=lambda rank: (rank[0], not _is_comment(rows[rank[2]])))


def _is_comment(row: Sequence[object]) -> bool:
    return len(row) > 0 and str(row[0]).startswith("#")


def _split(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _separator_and_header(name: str, lines: Sequence[str], likeness: Likeness) -> tuple[str, int]:
    try:
        starts = {mark: [_split(line[:_LONGEST_HEADER], mark) for line in lines] for mark in _SEPARATORS}
    except csv.Error:
        raise InputError(f"{name}: does not look like a table. Save it as CSV or xlsx.") from None
    ranks = {mark: _best_row(rows, likeness) for mark, rows in starts.items()}
    # Spaces also part the words of a header or a title. They separate cells only if nothing else plainly does.
    marks = sorted(_SEPARATORS, key=lambda mark: (ranks[mark][0], mark != " ", ranks[mark][1]), reverse=True)
    for mark in marks[1:] if marks[0] == " " else ():
        index = ranks[mark][2]
        widths = [len(row) for row in starts[mark][index:] if row][:4]
        is_table = len(widths) > 1 and min(widths) > 1
        if is_table and (index == ranks[" "][2] or (ranks[mark][0] and len(set(widths)) == 1)):
            return mark, index
    return marks[0], ranks[marks[0]][2]


def text_grid(name: str, text: str, likeness: Likeness) -> Grid:
    if not text or text.isspace():
        raise InputError(f"{name}: the file is empty. It needs a header row and data.")
    n_lines = text.count("\n") + 1
    within_table_limits(name, n_lines, 1)
    lines = text.split("\n")
    preamble = list(takewhile(lambda line: line[:1] in ("", "#"), lines[:_LONGEST_PREAMBLE]))
    separator, header_index = _separator_and_header(name, lines[: len(preamble) + _HEADER_SEARCH_ROWS], likeness)
    title, lines = lines[:header_index], lines[header_index:]
    if separator == " ":
        width = max(len(line.split(maxsplit=_LONGEST_HEADER)) for line in lines)
    else:
        width = max(line.count(separator) for line in lines) + 1
    within_table_limits(name, n_lines, width)
    table = io.BytesIO("\n".join(lines).encode())
    del lines
    try:
        cells = pd.read_csv(
            table,
            sep=r"\s+" if separator == " " else separator,
            header=None,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        raise InputError(f"{name}: a quotation mark is never closed, or rows are broken ({error}).") from None
    # pandas makes an index of the cells that its first row has too many.
    if not isinstance(cells.index, pd.RangeIndex):
        raise InputError(f"{name}: the header runs over several lines. Put it on one, and close its quotation marks.")
    cells.index += header_index + 1
    header, body = [cell.strip() for cell in cells.iloc[0]], cells.iloc[1:]
    return Grid(name, _over_row_names(header, body), body, points_are_decimal=separator in ", ", title=title)


def _over_row_names(header: list[str], body: pd.DataFrame) -> list[str]:
    """R's write.table numbers the rows, but gives that column no header cell."""
    beyond = max((place + 1 for place, cell in enumerate(header) if cell), default=0)
    if beyond == len(header) or not header[0]:
        return header
    rows = body[body[0] != ""]
    is_numbered = len(rows) and rows[0].str.fullmatch(r"\d{1,7}").all() and rows[0].is_unique
    return ["", *header[:-1]] if is_numbered and (rows[beyond] != "").all() else header


def _workbook_grid(name: str, content: bytes, likeness: Likeness, sheet: str | None, notes: list[str]) -> Grid:
    sheets = read_sheets(name, content, sheet)
    ranks = {title: _best_row(rows[:_HEADER_SEARCH_ROWS], likeness) for title, rows in sheets.items() if rows}
    if not ranks:
        raise InputError(f"{name}: the workbook is empty. It needs a header row and data.")
    best = [title for title, rank in ranks.items() if rank[0] == max(rank[0] for rank in ranks.values())]
    if len(best) > 1:
        raise InputError(f'{name}: the table could be on any of {", ".join(best)}. Choose with sheet = "{best[0]}".')
    others, header_index = [title for title in ranks if title != best[0]], ranks[best[0]][2]
    if others:
        notes.append(
            f'{name}: read the sheet "{best[0]}", and not {listed(others)}. The setting sheet chooses another.'
        )
    header, *rows = sheets[best[0]][header_index:]
    body = pd.DataFrame(rows, columns=range(len(header)), dtype=object)
    body.index += header_index + 2
    title = [" ".join(map(str, row)) for row in sheets[best[0]][:header_index]]
    return Grid(name, [str(cell).strip() for cell in header], body, False, title=title, other_sheets=others)
