"""Labels: cells that name something, and must stay as they were typed even where they look like numbers."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence

from ..errors import InputError
from .numbers import clean, to_number
from .schema import Layout
from .units import words_of

_HEADERS = """id code label name tag pit key station stn site rectangle rect statrec square cell haul tow cast sample
    fish individual ind specimen animal tank cage pen plot quadrat transect block batch replicate rep trial run group
    treatment zone stratum division subdivision subarea location locality gear vessel ship cruise"""
_NUMBERING = ("no", "nr", "num", "number")
_CODE = re.compile(r"\d{2,}[eE]\d+")  # as for the ICES rectangle 41E8. A number's exponent follows one digit
_TOO_LONG = re.compile(r"\d{16,}")  # for a float to keep every digit
_NUMBERED = re.compile(r"\d+|[1-9]\d*\.[1-9]\d*")  # unlike 0.50, 1.05 or 7.0
_NO_MEANING = re.compile(r"(?<!\d)[^\w+<>-]|[^\w+<>](?!\d)|_(?!\d)|(?<!\d)_|(?<=[^\W\d])-")


def label_key(cell: object) -> str:
    """The same for 'Trawl' and 'trawl.', or '7' and '7.0', but not for '1.5 mm' and '15 mm', or '3.1' and '3.10'."""
    text = re.sub(r"^(\d+)\.0$", r"\1", clean(cell).casefold())
    return _NO_MEANING.sub("", re.sub(r"(?<![\w.])\.(?=\d)", "0.", text)) or text


def names_labels(header: str) -> bool:
    words = [word for word in words_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)) if word not in _NUMBERING]
    return bool(words) and words[-1] in _HEADERS.split()


def are_codes(cells: Sequence[object], is_label: bool) -> bool:
    """Whether distinct cells that all read as numbers would lose something by that."""
    typed = [clean(cell) for cell in cells if isinstance(cell, str)]
    if not typed:
        return False
    if all(map(_CODE.fullmatch, typed)) or all(map(_TOO_LONG.fullmatch, typed)):
        return True
    if is_label:
        return bool(merged_as_numbers(typed)) or not all(map(_is_as_printed, typed))
    # 3.10 after 3.9 is the tenth of the third.
    tens, known = [found for text in typed if (found := re.fullmatch(r"(\d+)\.([1-9]0)", text))], set(typed)
    return bool(tens) and all({f"{own[1]}.{int(own[2]) - 1}", own[0][:-1]} <= known for own in tens)


def _is_as_printed(text: str) -> bool:
    return text in (str(number := to_number(text, ".")), str(number).removesuffix(".0"))


def merged_as_numbers(typed: Iterable[str]) -> list[str]:
    """Some that are one number."""
    return _alike(typed, lambda text: number if (number := to_number(text, ".")) is not None else to_number(text, ","))


def lost_as_numbers(cells: Iterable[object]) -> list[str]:
    """Some that would be one number, in a column that could be a numbering, as 3.1, 3.2 and 3.10 are."""
    typed = [clean(cell) for cell in cells if isinstance(cell, str)]
    return merged_as_numbers(typed) if all(map(_NUMBERED.fullmatch, typed)) else []


def refuse_labels_alike(source: str, header: str, labels: Iterable[str], layout: Layout) -> None:
    """For a column whose labels put rows into groups, where a slip of the shift key would make one more."""
    alike = _alike(labels, str.casefold)
    if alike and header not in layout.labels:
        raise InputError(
            f"{source}: in {header}, {' and '.join(alike)} differ only in case. If they are one, spell them alike. If"
            f' not, use the setting labels = ["{header}"].'
        )


def _alike(texts: Iterable[str], key: Callable[[str], Hashable]) -> list[str]:
    groups = defaultdict(list)
    for text in dict.fromkeys(texts):
        groups[key(text)].append(text)
    return next((group for group in groups.values() if len(group) > 1), [])
