"""A copepod's taxon and stages, from its name however that is spelt."""

import re
from typing import NamedTuple

from ..reading.dates import month_number, to_date
from ..reading.numbers import clean
from ..reading.units import words_of

ADULT = 6
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4, "v": 5, "vi": 6}
_NUMBERS = _ROMAN | {f"c{numeral}": number for numeral, number in _ROMAN.items()} | {str(n): n for n in range(1, 7)}
_SEXES = {"f": "f", "female": "f", "females": "f", "af": "f", "m": "m", "male": "m", "males": "m", "am": "m"}
_ADULTS = {"adult", "adults", "ad", "af", "am"}
_YOUNG = {"copepodite", "copepodites", "copepodid", "copepodids", "cop", "juvenile", "juveniles", "juv"}
_GLUE = {"c", "stage", "stages", "st", "to", "and"}
_VAGUE = {"sp", "spp", "species", "unidentified", "unid", "indet", "atlantic"}
# With any of these it is no live copepodite, or no count of them.
_OTHER_THINGS = re.compile(
    r"naupl.*|n|n[iv]+|eggs?|larvae?|dead|carcass.*|exuvi.*|moults?|molts?|total|sum|biomass|length|weight|mass|sd|se"
)


class Name(NamedTuple):
    taxon: list[str]
    stages: list[str] | None  # as "5" or "6f". Empty if it gives none, and None if they are not understood


def parsed(name: str) -> Name:
    """'Temora longicornis C4-5' gives (['temora', 'longicornis'], ['4', '5'])."""
    text = name.replace("♀", " f ").replace("♂", " m ")
    # A subgenus stands in brackets, but so may a stage.
    text = re.sub(r"\((.*?)\)", lambda aside: aside[0] if _says_what(words_of(aside[1])) else " ", text)
    words = [word for word in words_of(text) if word not in _VAGUE]
    is_initial = len(words) > 1 and len(words[0]) == 1 and not _is_of_stage(words[1])
    first = next((i for i, word in enumerate(words) if _is_of_stage(word) and (i or not is_initial)), len(words))
    taxon, rest = words[:first], words[first:]
    if any(_OTHER_THINGS.fullmatch(word) for word in taxon) or not all(map(_is_of_stage, rest)):
        return Name(taxon, None)
    return Name(taxon, _stages(rest, is_list=bool(re.search(r"[\div] ?([+&,]|and) ?[c\div]", text.casefold()))))


def is_no_copepodite(name: str) -> bool:
    """Whether it says that it is something else, such as nauplii, dead animals or a total."""
    return any(_OTHER_THINGS.fullmatch(word) for word in words_of(name))


def _is_of_stage(word: str) -> bool:
    return word.isdigit() or any(word in known for known in (_NUMBERS, _SEXES, _ADULTS, _YOUNG, _GLUE))


def _says_what(words: list[str]) -> bool:
    return any(_is_of_stage(word) or _OTHER_THINGS.fullmatch(word) for word in words)


def _stages(words: list[str], is_list: bool) -> list[str] | None:
    if any(word.isdigit() and word not in _NUMBERS for word in words):
        return None
    numbers, sexes = [_NUMBERS[word] for word in words if word in _NUMBERS], {_SEXES[w] for w in words if w in _SEXES}
    if not numbers and _YOUNG.intersection(words):
        numbers = [1, ADULT if _ADULTS.intersection(words) else ADULT - 1]
    elif ADULT not in numbers and (_ADULTS.intersection(words) or (sexes and not numbers)):
        numbers.append(ADULT)
    if numbers != sorted(set(numbers)):
        return None
    if len(numbers) == 2 and not is_list:
        numbers = list(range(numbers[0], numbers[1] + 1))
    return [f"{number}{''.join(sexes) if len(sexes) == 1 else ''}" for number in numbers]


def unmangled(stage: str) -> str:
    """A spreadsheet turns the range 1-4 into 4 January or 1 April, and 5 into 5.0."""
    text = re.sub(r"^([1-6])\.0$", r"\1", clean(stage))
    words = words_of(text)
    months, days = [month for word in words if (month := month_number(word))], [int(w) for w in words if w.isdigit()]
    if len(words) == 2 and len(months) == len(days) == 1:
        ends = months + days
    elif len(text) >= 5 and not re.fullmatch(r"\d(\D+\d)+", text) and (date := to_date(text, "day-first")):
        ends = [date.month, date.day]
    else:
        return text
    return f"C{min(ends)}-{max(ends)}" if max(ends) <= ADULT else text
