"""Dates as people and spreadsheets spell them."""

import datetime as dt
import re
from collections.abc import Iterable
from numbers import Real
from typing import Literal

import pandas as pd

from .numbers import clean

DateOrder = Literal["day-first", "month-first"]

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ZONE = r" ?([ap]\.?m\.?)? ?(z|[a-z]{2,3}t|utc)? ?([+-]\d{1,2}(:?\d{2})?)?$"
_TIME = re.compile(r"(t|_|,? |, )\d{1,2}:\d{1,2}(:\d{1,2}([.,]\d+)?)?" + _ZONE)
# These could be part of a date, so they are dropped only from what is otherwise none.
_LOOSE_TIME = re.compile(r"(t|_|,? )(\d{1,2}([h.]\d{0,2}){0,2}|\d{3,6})" + _ZONE)
_CLOCK = re.compile(
    r"(?P<hours>\d{1,2}):(?P<minutes>\d{1,2})(:(?P<seconds>\d{1,2}([.,]\d+)?))? ?((?P<half>[ap])\.?m\b)?"
)
# As in 08.30.15, 8h30, 0830 and 8 pm, at the end of a cell.
_LOOSE_CLOCK = re.compile(
    r"(t|_|,? |^\d{8})(?P<hours>\d\d??)[h.]?((?P<minutes>\d\d)(\.?(?P<seconds>\d\d))?)? ?((?P<half>[ap])\.?m\.?)?"
    + _ZONE
)
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_SERIAL_ZERO = dt.date(1899, 12, 30)
# Spreadsheet day numbers from 1927 to 2146. Anything smaller is more likely a year or a day of the year.
_SERIALS = range(10_000, 90_000)
_YEARS = range(1800, 2250)


def month_number(word: str) -> int | None:
    word = word.casefold().rstrip(".")
    return next((i + 1 for i, month in enumerate(_MONTHS) if len(word) >= 3 and month.startswith(word)), None)


def last_two_digit_year() -> int:
    """A year of two digits is in the past, or is next year, which a forecast's drivers may reach."""
    return dt.date.today().year + 1


def lacks_its_century(cell: object) -> bool:
    """Whether it is a date whose year has two digits."""
    if not isinstance(cell, str) or _SERIAL.fullmatch(clean(cell)):
        return False
    date = to_date(cell, "day-first") or to_date(cell, "month-first")
    return date is not None and str(date.year) not in cell


def make_date(year: int, month: int | None, day: int) -> dt.date | None:
    if 0 <= year < 100:
        year += 2000 if 2000 + year <= last_two_digit_year() else 1900
    try:
        return dt.date(year, month, day) if month and year in _YEARS else None
    except (ValueError, OverflowError):
        return None


def to_date(cell: object, order: DateOrder) -> dt.date | None:
    """None where the cell is not a date. `order` matters only for numeric dates that end in the year."""
    if cell is pd.NaT:
        return None
    if isinstance(cell, dt.date):
        return make_date(cell.year, cell.month, cell.day)
    text = str(int(float(cell))) if isinstance(cell, Real) and abs(float(cell)) < 1e14 else clean(cell).casefold()
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _TIME.sub("", _WEEKDAY.sub("", text)))
    return _from_text(text, order) or _from_text(_LOOSE_TIME.sub("", text), order)


def time_of_day(cell: object) -> dt.timedelta:
    """Of a cell that is a date, by the clock that it was written in. It is 0 where it gives none."""
    if isinstance(cell, dt.datetime) and cell is not pd.NaT:
        return dt.timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond)
    text = clean(cell).casefold()
    if serial := re.fullmatch(r"\d{5}[.,](\d+)", text):
        return dt.timedelta(seconds=round(86_400 * float(f"0.{serial[1]}")))
    clock = _CLOCK.search(text) or _loose_clock(text)
    if not clock:
        return dt.timedelta()
    hours = int(clock["hours"])
    if clock["half"]:
        hours = hours % 12 + (12 if clock["half"] == "p" else 0)
    seconds = float((clock["seconds"] or "0").replace(",", "."))
    return dt.timedelta(hours=hours, minutes=int(clock["minutes"] or 0), seconds=seconds)


def _loose_clock(text: str) -> re.Match[str] | None:
    """Only what follows a whole date is a time: 17 June 2001 does not end at one minute past eight."""
    clock = _LOOSE_CLOCK.search(text)
    if clock is None:
        return None
    before = text[: clock.start("hours")].rstrip("t_, ")
    return clock if to_date(before, "day-first") or to_date(before, "month-first") else None


def from_day_number(year: int, number: int) -> dt.date | None:
    """1 is 1 January."""
    first = make_date(year, 1, 1)
    date = first + dt.timedelta(number - 1) if first and 1 <= number <= 366 else None
    return date if first and date and date.year == first.year else None


def _from_text(text: str, order: DateOrder) -> dt.date | None:
    if re.fullmatch(r"\d{8}(\d{4}|\d{6})?", text):
        return make_date(int(text[:4]), int(text[4:6]), int(text[6:8]))
    if ordinal := re.fullmatch(r"(\d{4})[-/ ](\d{3})", text):
        return from_day_number(int(ordinal[1]), int(ordinal[2]))
    if _SERIAL.fullmatch(text):
        return _SERIAL_ZERO + dt.timedelta(int(text[:5])) if int(text[:5]) in _SERIALS else None
    parts = re.findall(r"[0-9]+|[a-z]+", text)
    if len(parts) != 3 or not parts[2].isdigit() or not re.fullmatch(r"[0-9a-z\-/., ]{5,30}", text):
        return None
    first, second, third = parts
    if first.isdigit() and len(first) == 4:
        year, month, day = parts
    elif second.isalpha() or (first.isdigit() and order == "day-first"):
        day, month, year = parts
    else:
        month, day, year = first, second, third
    if not day.isdigit() or len(year) not in (2, 4):
        return None
    return make_date(int(year), int(month) if month.isdigit() else month_number(month), int(day))


def order_evidence(cells: Iterable[object]) -> tuple[dict[DateOrder, int], object | None]:
    """How many cells can be read in one order only, and a cell whose date depends on the order."""
    proofs: dict[DateOrder, int] = {"day-first": 0, "month-first": 0}
    doubtful = None
    for cell in cells:
        day_first, month_first = to_date(cell, "day-first"), to_date(cell, "month-first")
        if day_first and month_first and day_first != month_first:
            doubtful = cell if doubtful is None else doubtful
        elif day_first != month_first:
            proofs["day-first" if day_first else "month-first"] += 1
    return proofs, doubtful
