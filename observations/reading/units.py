"""The one table of units, and how people, R and NetCDF spell them.

We always know which quantity is wanted, so punctuation and the signs of powers can be ignored: "mg/m3", "mg m-3" and
R's "mg.m.3." are all the same.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

Sizes = Mapping[str, float]


def _sizes(spellings: Mapping[str, float]) -> dict[str, float]:
    return {
        word + plural: size
        for words, size in spellings.items()
        for word in words.split()
        for plural in _PLURAL[len(word) > 2]
    }


_PLURAL = {False: ("",), True: ("", "s")}
_METRES = _sizes(
    {
        "m metre meter": 1,
        "cm centimetre centimeter": 1e-2,
        "dm": 0.1,
        "mm millimetre millimeter": 1e-3,
        "um micron micrometre micrometer": 1e-6,
        "km kilometre kilometer": 1e3,
        "in inch inches": 0.0254,
        "ft foot feet": 0.3048,
        "fathom": 1.8288,
    }
)
_GRAMS = _sizes(
    {
        "g gr gram gramme": 1,
        "mg milligram": 1e-3,
        "ug microgram": 1e-6,
        "kg kilo kilogram": 1e3,
        "t tonne": 1e6,
        "kt kilotonne": 1e9,
        "oz ounce": 28.349523125,
        "lb lbs pound": 453.59237,
    }
)
_JOULES = _sizes({"j joule": 1, "kj kilojoule": 1e3, "cal calorie": 4.184, "kcal": 4184})
_SECONDS = _sizes(
    {"s sec second": 1, "min minute": 60, "h hr hrs hour": 3600, "d day": 86_400, "y yr yrs year": 31_536_000}
)
_CUBIC_METRES = _sizes({"l litre liter": 1e-3, "ml": 1e-6}) | {f"{word}3": size**3 for word, size in _METRES.items()}
_SQUARE_METRES = {"ha": 1e4} | {f"{word}2": size**2 for word, size in _METRES.items()}
_ONES = _sizes({"ind indiv individual n no nr number count org organism fish animal prey": 1})
_MULTIPLES = _sizes({"hundred": 100, "thousand 000 1000": 1e3, "million": 1e6, "billion": 1e9})
_FILLERS = {"per", "of", "x", "deg", "degree", "degrees", "unit", "units", "chl", "chla", "wet", "ww"}
_TEMPERATURES = {
    **dict.fromkeys(("c", "degc", "oc", "celsius", "celcius", "centigrade"), (1.0, 0.0)),
    **dict.fromkeys(("k", "degk", "kelvin", "kelvins"), (1.0, 273.15)),
    **dict.fromkeys(("f", "degf", "of", "fahrenheit"), (1.8, 32.0)),
}


class Conversion(NamedTuple):
    """A value in that unit is `zero` + `per_unit` × the value in ours."""

    per_unit: float = 1.0
    zero: float = 0.0


def words_of(text: object) -> list[str]:
    """'Temp, °C (2m)' gives temp, c, 2, m."""
    plain = unicodedata.normalize("NFKC", str(text).replace("º", "°")).casefold().replace("μ", "u")
    return re.findall(r"[^\W\d_]+|\d+", plain.replace("â°", "°"))


def _joined_powers(words: Sequence[str]) -> list[str]:
    """m 3, cubic m and m cubed all become m3, and s 1 becomes s."""
    powers, waiting = {"3": "3", "cubed": "3", "2": "2", "squared": "2", "1": ""}, ""
    joined: list[str] = []
    for word in words:
        if word in ("cubic", "cu", "square", "sq"):
            waiting = "3" if word.startswith("cu") else "2"
        elif word in powers and joined and joined[-1].isalpha() and joined[-1] not in _FILLERS:
            joined[-1] += powers[word]
        else:
            joined.append(word + waiting)
            waiting = ""
    return [word for word in joined if word not in _FILLERS]


class Units(dict[str, float]):
    """A quantity. As a dict it holds how many of its usual units make one of ours, which is the first.

    If `assumed`, a column that states no unit is in ours.
    """

    def __init__(self, usual: str, top: Sizes, bottom: Sizes | None = None, assumed: bool = False) -> None:
        self._top, self._bottom, self.assumed = top, bottom, assumed
        self._ours = self._size(words_of(usual.split()[0])) or 1.0
        super().__init__({unit: (self.conversion(words_of(unit)) or Conversion()).per_unit for unit in usual.split()})

    def conversion(self, words: Sequence[str]) -> Conversion | None:
        """None if they are not a unit of this quantity."""
        size = self._size(words)
        return None if size is None else Conversion(float(f"{self._ours / size:.15g}"))

    def _size(self, words: Sequence[str]) -> float | None:
        if self._top is _METRES and self._bottom is _SECONDS and list(words) in (["kn"], ["knot"], ["knots"]):
            return 1852 / 3600
        parts, size = _joined_powers(words), 1.0
        if parts[:1] == ["in"] and len(parts) > 1 and self._bottom is not _SECONDS:
            parts = parts[1:]
        if self._bottom is not None:
            if not parts or parts[-1] not in self._bottom:
                return None
            size /= self._bottom[parts.pop()]
            # "per 100 m3", but not "1000 ind per m3".
            if parts and re.fullmatch("10+", parts[-1]):
                size /= int(parts.pop())
        is_bare = self._bottom is None
        if parts and parts[0] in _MULTIPLES:
            size, is_bare = size * _MULTIPLES[parts.pop(0)], False
        if not parts:
            return size if self._top is _ONES and not is_bare else None
        return size * self._top[parts[0]] if len(parts) == 1 and parts[0] in self._top else None


class _Temperature(Units):
    def conversion(self, words: Sequence[str]) -> Conversion | None:
        scale = [word for word in words if word not in ("deg", "degree", "degrees", "in", "its", "90")]
        if not scale:
            return Conversion() if any(word.startswith("deg") for word in words) else None
        return Conversion(*_TEMPERATURES[scale[0]]) if len(scale) == 1 and scale[0] in _TEMPERATURES else None


CENTIMETRES = Units("cm mm m", _METRES)
MILLIMETRES = Units("mm cm", _METRES)
METRES = Units("m km ft", _METRES, assumed=True)
GRAMS = Units("g mg kg", _GRAMS)
KILOGRAMS = Units("kg g", _GRAMS)
TONNES = Units("t kt kg", _GRAMS, assumed=True)
KJ_PER_M3 = Units("kj_m3 j_m3", _JOULES, _CUBIC_METRES)
KJ_PER_GRAM = Units("kj_g j_g kcal_g cal_g", _JOULES, _GRAMS, assumed=True)
J_PER_GRAM = Units("j_g kj_g kcal_g cal_g", _JOULES, _GRAMS, assumed=True)
MG_PER_M3 = Units("mg_m3 kg_m3 ug_l", _GRAMS, _CUBIC_METRES, assumed=True)
METRES_PER_SECOND = Units("m_s cm_s", _METRES, _SECONDS, assumed=True)
PER_M3 = Units("per_m3 per_100_m3 per_l", _ONES, _CUBIC_METRES, assumed=True)
PER_HOUR = Units("per_h per_min per_day", _ONES, _SECONDS, assumed=True)
PER_YEAR = Units("per_year per_day", _ONES, _SECONDS, assumed=True)
HOURS = Units("h min", _SECONDS, assumed=True)
YEARS = Units("years", _sizes({"y yr yrs year ring wr": 1}), assumed=True)
THOUSANDS = Units("thousands millions fish", _ONES, assumed=True)
INDIVIDUALS = Units("fish thousands millions", _ONES, assumed=True)
CELSIUS = _Temperature("c degc k f", {}, assumed=True)
_PER_M2 = Units("per_m2", _ONES, _SQUARE_METRES)
_OTHERS = (
    _PER_M2,
    Units("g_m2", _GRAMS, _SQUARE_METRES),
    Units("j_m2", _JOULES, _SQUARE_METRES),
    *(METRES, GRAMS, KJ_PER_M3, MG_PER_M3, METRES_PER_SECOND, PER_M3, PER_HOUR, HOURS, CELSIUS, INDIVIDUALS),
)


def conversion_in(units: Sizes, words: Sequence[str]) -> Conversion | None:
    """`units` may also be a plain dict of a user's own."""
    if isinstance(units, Units):
        return units.conversion(words)
    return next((Conversion(size) for unit, size in units.items() if "".join(words_of(unit)) == "".join(words)), None)


def is_some_unit(words: Sequence[str]) -> bool:
    """Of any quantity. Whatever is per something counts, since it is no plain amount."""
    others = ("month", "months", "week", "weeks", "percent", "pct", "log", "ln", "mol", "mmol", "umol")
    return any(word == "per" or word in others for word in words) or any(units.conversion(words) for units in _OTHERS)
