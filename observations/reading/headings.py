"""The rows of units, formats and channels that loggers and data servers put between the header and the data."""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

import pandas as pd

from ..errors import InputError, at_rows
from .dates import to_date
from .numbers import clean, is_missing, is_number
from .units import is_some_unit, words_of

_TOP_ROWS = 12
_UNITS_OF_TIME = {"utc", "ts"}  # ERDDAP's and Campbell's
_CAMPBELL_PROCESSES = {"avg", "smp", "min", "max", "std", "tot", "med", "wvc", "tmn", "tmx", "smm"}
_USGS_FORMAT = re.compile(r"\d{1,3}[sdn]", re.IGNORECASE)  # a width, and string, date or number
_USGS_TEMPERATURE = re.compile(r"[^_]+_(?P<parameter>0001[01])(_(?P<statistic>\d{5}))?")
_USGS_UNITS = {"00010": "degC", "00011": "degF"}
_USGS_MEAN = "00003"
_TINYTAG_ROWS = {"s/n", "type", "description", "property"}
_NUMBER_AND_UNIT = re.compile(r"([+-]?[\d.,]+) ?([^\d.,]+)")


class Headed(NamedTuple):
    """A table whose body holds only data. `units` is empty if the file gives none apart from the header."""

    header: list[str]
    units: list[str]
    body: pd.DataFrame


def without_heading_rows(name: str, header: list[str], body: pd.DataFrame, notes: list[str]) -> Headed:
    """Takes off the rows that describe the columns, and keeps what they say."""
    top = body[:_TOP_ROWS].map(_text)
    top = top[(top != "").any(axis=1)]
    if top.empty:
        return Headed(header, [], body)
    captions = list(takewhile(_TINYTAG_ROWS.__contains__, (cell.casefold() for cell in top[0])))
    if "s/n" in captions:
        described = top[: len(captions)].set_axis(captions)
        properties = described.iloc[captions.index("property")].tolist() if "property" in captions else header
        data = _without(name, body, described, "the logger's description", notes)
        return _tinytag(header, properties, data)
    if [cell.casefold() for cell in header[:2]] == ["property", ""] and _is_date(top.iloc[0, 1]):
        return _tinytag(["Record", "Time", *header[2:]], header, body)
    if _are_formats(top.iloc[0].tolist()):
        _refuse_second_usgs_table(name, header, body)
        data = _without(name, body, top[:1], "the formats", notes)
        return Headed(header, [_usgs_unit(column) for column in header], data)
    if not _begins_with_units(top, header):
        return Headed(header, [], body)
    processes = {"".join(words_of(cell)) for cell in top.iloc[1]} - {""}
    n_rows = 2 if processes and processes <= _CAMPBELL_PROCESSES else 1
    return Headed(header, top.iloc[0].tolist(), _without(name, body, top[:n_rows], "the units", notes))


def usgs_temperatures(header: Sequence[str]) -> list[str]:
    """The headers whose USGS codes say that they are readings, or daily means, of water temperature."""
    matches = [_USGS_TEMPERATURE.fullmatch(column) for column in header]
    return [match[0] for match in matches if match and match["statistic"] in (None, _USGS_MEAN)]


def _text(cell: object) -> str:
    return "" if is_missing(cell) else clean(cell)


def _is_date(cell: object) -> bool:
    return bool(to_date(cell, "day-first") or to_date(cell, "month-first"))


def _without(name: str, body: pd.DataFrame, heading: pd.DataFrame, what: str, notes: list[str]) -> pd.DataFrame:
    """The body without the `heading` rows, which come again wherever two files were joined."""
    is_heading = pd.Series(False, body.index)
    for _, row in heading.iterrows():
        position = (row != "").idxmax()
        spellings = [cell for cell in body[position].unique() if _text(cell) == row[position]]
        candidates = body[body[position].isin(spellings)].map(_text)
        is_heading[candidates.index[(candidates == row).all(axis=1)]] = True
    notes.append(f"{at_rows(name, body.index[is_heading])}: taken as {what}.")
    return body[~is_heading]


def _begins_with_units(top: pd.DataFrame, header: list[str]) -> bool:
    """Whether the first row has only words, of which one is a unit that stands above numbers or dates."""
    first_row = top.iloc[0]
    if len(top) < 2 or first_row.tolist() == header or any(is_number(cell) or _is_date(cell) for cell in first_row):
        return False
    for position, unit in first_row.items():
        below = top[position][1:]
        if is_some_unit(words_of(unit)) and any(map(is_number, below)):
            return True
        if unit.casefold() in _UNITS_OF_TIME and any(map(_is_date, below)):
            return True
    return False


def _are_formats(row: Sequence[str]) -> bool:
    """Whether it is the second row of a USGS (RDB) table, such as 5s 15s 20d 14n, to which columns may be added."""
    kinds = [cell[-1].casefold() for cell in row if _USGS_FORMAT.fullmatch(cell)]
    # Labels such as 7d and 30s, or 56N, stand among values, or are all of one kind.
    is_varied = len(set(kinds)) > 1 or (len(kinds) > 2 and "s" in kinds)
    return is_varied and len(kinds) > sum(map(bool, row)) / 2 and _USGS_FORMAT.fullmatch(row[0]) is not None


def _refuse_second_usgs_table(name: str, header: list[str], body: pd.DataFrame) -> None:
    headers = body[body[0] == header[0]].map(_text)
    others = headers.index[(headers != header).any(axis=1)]
    if len(others):
        raise InputError(
            f"{at_rows(name, others[:1])}: a second table begins here, as it does for each USGS site. Keep only one"
            " site's table in the file."
        )


def _usgs_unit(column: str) -> str:
    match = _USGS_TEMPERATURE.fullmatch(column)
    return _USGS_UNITS[match["parameter"]] if match else ""


def _tinytag(header: list[str], properties: list[str], body: pd.DataFrame) -> Headed:
    """Its header numbers the channels, and a row of properties names them. A reading may end in its unit: 9.5 °C."""
    names = []
    units = []
    body = body.copy()
    for position, (column, channel) in enumerate(zip(header, properties, strict=True)):
        name = channel if column.isdigit() and channel else column
        names.append(f"{name} {position - 1}" if name and properties.count(name) > 1 else name)
        matches = {cell: _NUMBER_AND_UNIT.fullmatch(_text(cell)) for cell in body[position].unique()}
        unit = next((match[2] for match in matches.values() if match), "")
        # A reading in any other unit keeps it, and so is refused.
        numbers = {cell: match[1] if match and match[2] == unit else cell for cell, match in matches.items()}
        body[position] = body[position].map(numbers)
        units.append(unit)
    return Headed(names, units, body)
