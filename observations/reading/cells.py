"""From a text file, a workbook or a DataFrame to a grid of cells under a header."""

import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ..errors import InputError
from ..limits import MAX_BYTES, MAX_CELLS, MAX_COLUMNS, MAX_ROWS, within_limit
from .decoding import SMALLER_FILE, decode, read_bytes

Source: TypeAlias = str | Path | pd.DataFrame

_SEPARATORS = (",", ";", "\t", "|", " ")
_HEADER_SEARCH_ROWS = 100
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Grid:
    """Cells as they were saved. `body` is indexed by the row numbers a spreadsheet would show."""

    name: str
    header: list[str]
    body: pd.DataFrame
    points_are_decimal: bool  # what "1.234" means when no other cell settles it


def plain_name(header: object) -> str:
    """A header without case, spacing or punctuation: 'Length (cm)' gives 'lengthcm'."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(header)).casefold())


def read_grid(
    source: Source, wanted: Iterable[str], notes: list[str], encoding: str | None = None, sheet: str | None = None
) -> Grid:
    """The header is the first row with the most `wanted` names, which also settles the separator and the sheet."""
    names = {plain_name(name) for name in wanted}

    def likeness(row: Sequence[object]) -> int:
        return len(names & {plain_name(cell) for cell in row})

    if isinstance(source, pd.DataFrame):
        frame = source.reset_index(drop=not any(source.index.names))
        _check_size("the DataFrame", *frame.shape)
        body = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(range(1, len(frame) + 1))
        return Grid("the DataFrame", [str(name) for name in frame.columns], body, points_are_decimal=True)
    path = Path(source)
    content = read_bytes(path)
    if content.startswith((_ZIP, _OLD_EXCEL)):
        return _workbook_grid(path.name, content, likeness, sheet)
    return text_grid(path.name, decode(content, path.name, notes, encoding), likeness)


def _best_row(rows: Sequence[Sequence[object]], likeness: Callable[[Sequence[object]], int]) -> tuple[int, int, int]:
    """The likeliest header: its likeness, its number of filled cells and its index."""
    ranks = [(likeness(row), sum(cell != "" for cell in row), index) for index, row in enumerate(rows)]
    if any(rank[0] for rank in ranks):
        return max(ranks, key=lambda rank: rank[0])
    return max(ranks, key=lambda rank: rank[1], default=(0, 0, 0))


def _split(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def text_grid(name: str, text: str, likeness: Callable[[Sequence[object]], int]) -> Grid:
    if not text.strip():
        raise InputError(f"{name}: the file is empty. It needs a header row and data.")
    n_lines = text.count("\n") + 1
    _check_size(name, n_lines, 1)
    lines = text.split("\n")
    try:
        starts = {mark: [_split(line, mark) for line in lines[:_HEADER_SEARCH_ROWS]] for mark in _SEPARATORS}
    except csv.Error:
        raise InputError(f"{name}: does not look like a table. Save it as CSV or xlsx.") from None
    ranks = {mark: _best_row(rows, likeness) for mark, rows in starts.items()}
    # Spaces also part the words of a header, so they separate cells only when that finds more of the names.
    separator = max(_SEPARATORS, key=lambda mark: (ranks[mark][0], mark != " ", ranks[mark][1]))
    header_index = ranks[separator][2]
    lines = lines[header_index:]
    width = max(len(line.split()) if separator == " " else line.count(separator) + 1 for line in lines)
    _check_size(name, n_lines, width)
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
    return Grid(name, [cell.strip() for cell in cells.iloc[0]], cells.iloc[1:], points_are_decimal=separator in ", ")


def _workbook_grid(name: str, content: bytes, likeness: Callable[[Sequence[object]], int], sheet: str | None) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(_ZIP):
            _check_archive(name, content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f'{name}: no sheet "{sheet}". It has: {", ".join(book.sheet_names)}.')
        titles = book.sheet_names if sheet is None else [sheet]
        sheets = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in titles}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{name}: cannot be opened as a workbook ({error}). Save it as xlsx or CSV.") from None
    ranks = {title: _best_row(rows[:_HEADER_SEARCH_ROWS], likeness) for title, rows in sheets.items() if rows}
    if not ranks:
        raise InputError(f"{name}: the workbook is empty. It needs a header row and data.")
    best = [title for title, rank in ranks.items() if rank[0] == max(rank[0] for rank in ranks.values())]
    if len(best) > 1:
        raise InputError(f'{name}: the table could be on any of {", ".join(best)}. Choose with sheet = "{best[0]}".')
    header_index = ranks[best[0]][2]
    header, *rows = sheets[best[0]][header_index:]
    body = pd.DataFrame(rows, columns=range(len(header)), dtype=object)
    body.index += header_index + 2
    return Grid(name, [str(cell).strip() for cell in header], body, points_are_decimal=False)


def _check_archive(name: str, content: bytes) -> None:
    """Unpack with a cap, since declared sizes can lie, and find how far each sheet's cells reach."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        declared = sum(member.file_size for member in archive.infolist())
        within_limit(name, declared, MAX_BYTES, "bytes once unpacked", SMALLER_FILE)
        for member in archive.infolist():
            with archive.open(member) as stream:
                part = stream.read(MAX_BYTES)
            # A sheet is held as a full rectangle, so one stray cell far away costs gigabytes.
            filled = re.findall(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+)(\d+)"[^>/]*>', part)
            if filled:
                letters = max({column for column, _ in filled}, key=lambda column: (len(column), column))
                width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
                _check_size(name, max(int(row) for _, row in filled), width)


def _check_size(name: str, rows: int, columns: int) -> None:
    within_limit(name, rows, MAX_ROWS, "rows", SMALLER_FILE)
    within_limit(name, columns, MAX_COLUMNS, "columns", SMALLER_FILE)
    within_limit(name, rows * columns, MAX_CELLS, "cells", SMALLER_FILE)
