"""The kinds of data, by Add-my-Pet's short names and by plain ones."""

from typing import NamedTuple

from ...observations.reading.cells import plain_name


class Quantity(NamedTuple):
    name: str  # in plain words
    unit: str
    needs_temperature: bool = False
    x: str = ""  # what it is measured against, if anything


_AGE = "days since birth"
QUANTITIES = {
    "ab": Quantity("age at birth", "d", True),
    "aj": Quantity("age at metamorphosis", "d", True),
    "ap": Quantity("age at puberty", "d", True),
    "tj": Quantity("time from birth to metamorphosis", "d", True),
    "tp": Quantity("time from birth to puberty", "d", True),
    "am": Quantity("life span", "d", True),
    "Lb": Quantity("length at birth", "cm"),
    "Lj": Quantity("length at metamorphosis", "cm"),
    "Lp": Quantity("length at puberty", "cm"),
    "Li": Quantity("ultimate length", "cm"),
    "Wwb": Quantity("weight at birth", "g"),
    "Wwj": Quantity("weight at metamorphosis", "g"),
    "Wwp": Quantity("weight at puberty", "g"),
    "Wwi": Quantity("ultimate weight", "g"),
    "Ri": Quantity("ultimate fecundity", "eggs a day", True),
    "GSI": Quantity("gonadosomatic index", "", True),
    "E0": Quantity("egg energy", "J"),
    "rB": Quantity("von Bertalanffy rate", "per day", True),
    "sM": Quantity("acceleration factor", ""),
    "tL": Quantity("length at age", "cm", True, _AGE),
    "tW": Quantity("weight at age", "g", True, _AGE),
    "LW": Quantity("weight at length", "g", False, "length (cm)"),
    "LN": Quantity("eggs at length", "eggs a year", True, "length (cm)"),
    "WN": Quantity("eggs at weight", "eggs a year", True, "weight (g)"),
}
OF_METAMORPHOSIS = ("aj", "tj", "Lj", "Wwj", "sM")
OF_PUBERTY = ("ap", "tp", "Lp", "Wwp")
OF_SURVEYS = {"length": "tL", "weight": "tW"}
_OTHER_NAMES = {"tWw": "tW", "LWw": "LW", "WwN": "WN", "fecundity": "Ri", "longevity": "am"}
_SHORT_NAMES = {plain_name(short): short for short in QUANTITIES}
_SHORT_NAMES |= {plain_name(quantity.name): short for short, quantity in QUANTITIES.items()}
_SHORT_NAMES |= {plain_name(other): short for other, short in _OTHER_NAMES.items()}


def quantity_of(name: str) -> Quantity:
    """By its short name, or as a survey has it."""
    return QUANTITIES[OF_SURVEYS.get(name, name)]


def quantity_called(name: str) -> tuple[str, bool] | None:
    """Its short name, and whether this one is of males, as "Lim" is. None if there is no such quantity."""
    plain = plain_name(name)
    if plain in _SHORT_NAMES:
        return _SHORT_NAMES[plain], False
    if plain[-1:] in ("f", "m") and plain[:-1] in _SHORT_NAMES:
        return _SHORT_NAMES[plain[:-1]], plain.endswith("m")
    return None
