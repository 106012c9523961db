"""Star-Oddi's .DAT files, which have no header row and name their series in lines that begin with #."""

import re
from typing import NamedTuple

from ..errors import InputError
from .dates import DateOrder

_PREAMBLE = re.compile(r"(\s*#[^\n]*)+")
_SIGNATURE = re.compile(r"^#\d+\t(Date def\.|Date & Time|Channel \d+):\t", re.MULTILINE)
# Newer files list their series, or only their axes. Older ones list channels.
_SERIES = (r"^##\tSeries\t\d+\t([^\t\n]+)", r"^#\d+\tChannel \d+:\t([^\t\n]+)", r"^##\tAxis\t\d+\t([^\t\n]+)")
_CLOCK = re.compile(r"\d\d?[:.]\d\d[:.]\d\d")
_NO_READING = "____"
_DECIMAL_MARKS = {",": ",", "0": ",", ".": ".", "1": "."}
_DATE_ORDERS: dict[str, DateOrder] = {"d": "day-first", "0": "day-first", "m": "month-first", "1": "month-first"}


class Logger(NamedTuple):
    """What the file of one logger says of how it is written."""

    date_order: DateOrder | None = None
    decimal: str | None = None


def is_star_oddi(text: str) -> bool:
    preamble = _PREAMBLE.match(text)
    return preamble is not None and _SIGNATURE.search(preamble[0]) is not None


def with_header_row(name: str, text: str) -> tuple[str, Logger]:
    """The same table with tabs and a header, and with each reading still on its own line."""
    lines = text.split("\n")
    first_row = next((index for index, line in enumerate(lines) if line.strip()[:1] not in ("", "#")), None)
    if first_row is None:
        raise InputError(f"{name}: this Star-Oddi file has no readings. Export it again.")
    preamble = "\n".join(lines[:first_row])
    rows = [line.split() for line in lines[first_row:]]
    listings = [re.findall(pattern, preamble, re.MULTILINE) for pattern in _SERIES]
    series = next((names for names in listings if names), [])
    if len(rows[0]) != 3 + len(series) or not _CLOCK.fullmatch(rows[0][2]):
        raise InputError(
            f"{name}: it has no header row, and its # lines do not name each column after the number, date and time."
            " Replace those lines with a header row."
        )
    header = "\t".join(["Record", "Date & Time", *series])
    readings = ["\t".join([*row[:1], " ".join(row[1:3]), *row[3:]]).replace(_NO_READING, "") for row in rows]
    logger = Logger(
        _DATE_ORDERS.get(_first_character(preamble, "Date def.")),
        _DECIMAL_MARKS.get(_first_character(preamble, "Decimal point")),
    )
    return "\n" * (first_row - 1) + "\n".join([header, *readings]), logger


def _first_character(preamble: str, item: str) -> str:
    """Of what the preamble says of that item."""
    return preamble.partition(f"\t{item}:\t")[2][:1].casefold()
