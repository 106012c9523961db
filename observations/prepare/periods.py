"""The years of a climate period, as a cell or a file's name gives them."""

import re
from typing import NamedTuple

_YEAR = r"(?:18|19|2[0-3])\d\d"
_TO = r"[\s_]*(?:[-_–—−/:]|\.\.|to|through|until)[\s_]*"
_MONTH_AND_DAY = r"(?:0[1-9]|1[0-2])(?:[0-3]\d)?"
# The likeliest first: 2081 to 2100, CMIP's 208101-210012, 2081 2100, 2050-59, 2050s and 2050.
_FORMS = (
    rf"(?P<first>{_YEAR}){_TO}(?P<last>{_YEAR})",
    rf"(?P<first>{_YEAR}){_MONTH_AND_DAY}{_TO}(?P<last>{_YEAR}){_MONTH_AND_DAY}",
    rf"(?P<first>{_YEAR})[ .]?(?P<last>{_YEAR})",
    rf"(?P<first>{_YEAR})\s*(?:[-–—/]|to)\s*(?P<last>\d\d)(?![-/.]\d)",
    rf"(?P<first>{_YEAR})(?<=0)['’]?(?P<decade>s)(?![a-z])",
    rf"(?P<first>{_YEAR})(?:\.0)?",
)
_PATTERNS = [re.compile(rf"(?<!\d){form}(?!\d)", re.IGNORECASE) for form in _FORMS]


class Period(NamedTuple):
    first: int
    last: int

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first}-{self.last}"

    def holds(self, other: "Period") -> bool:
        return self.first <= other.first and other.last <= self.last


def period_in(text: str) -> Period | None:
    """None if it names no years, or could name either of two periods, or runs backwards."""
    periods = {_period(match) for match in _matches(text)}
    if len(periods) != 1:
        return None
    period = periods.pop()
    return period if period.first <= period.last else None


def without_period(text: str) -> str:
    matches = _matches(text)
    return matches[0].re.sub(" ", text) if matches else text


def _matches(text: str) -> list[re.Match[str]]:
    """Those of the likeliest form, so that the 2019 of v2019_tos_2050-2059 is no period."""
    by_form = (list(pattern.finditer(text)) for pattern in _PATTERNS)
    return next((matches for matches in by_form if matches), [])


def _period(match: re.Match[str]) -> Period:
    first = int(match["first"])
    parts = match.groupdict()
    if "decade" in parts:
        return Period(first, first + 9)
    last = int(parts.get("last", first))
    # Of 1995-14, the 14 is the next year that ends so.
    return Period(first, last if last >= 100 else first + (last - first) % 100)
