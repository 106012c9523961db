"""The sets that a mydata file returns, as rows of observations.csv.

What each set is stands only in its entry's predict file, which is a program. So it is taken from the set's name: tL_f
is lengths at age, and Lim is the ultimate length of males.
"""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....model.standard_deb.fish import ZERO_CELSIUS
from ....observations import InputError
from ....observations.errors import listed
from ...standard_deb.data import PSEUDO
from ...standard_deb.quantities import QUANTITIES, quantity_called
from .entries import Content, is_number

# What may follow a type's name: a number, or anything after an underscore. Wdb and tWd are other types.
_NAME = re.compile(r"(?P<type>E0|[A-Za-z]+?)(?P<rest>\d.*|_.*|)")
_UNITS = {"d": 1.0, "a": 365.0, "yr": 365.0, "cm": 1.0, "mm": 0.1, "m": 100.0, "g": 1.0, "mg": 1e-3, "kg": 1e3}
_UNITS |= dict.fromkeys(["#", "#/d", "-", "J", "1/d"], 1.0)
_PSEUDO_NAMES = ("v", "p_M", "k_J", "k", "kap", "kap_R", "kap_G")


class _Unusable(Exception):
    """Why a set is left out."""


class Saved(NamedTuple):
    """What was saved of a mydata file's results. Each is by the name of a set."""

    data: Content
    temperatures: Content
    weights: Content
    units: Content
    labels: Content

    @classmethod
    def of(cls, content: Content) -> "Saved | None":
        if not isinstance(content.get("data"), dict):
            return None
        told = content.get("txtData", {})
        temperatures = content.get("auxData", {}).get("temp", {})
        return cls(
            content["data"], temperatures, content.get("weights", {}), told.get("units", {}), told.get("label", {})
        )


def rows_of(saved: Saved, parameters: Collection[str] | None, notes: list[str]) -> pd.DataFrame:
    """`parameters` are the names of the entry's, if they are known."""
    tables = []
    assumed = []
    left_out = []
    for name in saved.data:
        if name == "psd":
            continue
        try:
            table = _rows_of_set(saved, name, parameters)
        except _Unusable as why:
            left_out.append(f"{name} ({why})")
            continue
        tables.append(table)
        assumed.append(_in_words(name, table.iloc[0]))
    if not tables:
        raise InputError(f"None of the sets can be used: {listed(left_out, 30)}.")
    notes += assumed
    if left_out:
        notes.append(f"Left out {listed(left_out, 60)}.")
    return pd.concat([*tables, _pseudo_rows(saved, notes)], ignore_index=True).dropna(axis=1, how="all")


def _rows_of_set(saved: Saved, name: str, parameters: Collection[str] | None) -> pd.DataFrame:
    parts = _NAME.fullmatch(name)
    found = quantity_called(parts["type"]) if parts else None
    if not parts or not found:
        raise _Unusable("a type of data that we lack")
    short, is_named_male = found
    quantity = QUANTITIES[short]
    numbers = np.atleast_2d(np.asarray(saved.data[name], float))
    if numbers.ndim > 2 or numbers.shape[1] != (2 if quantity.x else 1):
        raise _Unusable(f"not shaped like {quantity.name}")
    numbers = numbers * _factors(saved.units.get(name), numbers.shape[1])
    label = str(np.ravel(saved.labels.get(name, ""))[0]).casefold()
    if short in ("tL", "tW") and re.search("fertili|spawn", label):
        raise _Unusable(f"its x is {label}, and not time since birth")

    kelvin = np.ravel(saved.temperatures.get(name, np.nan))
    if quantity.needs_temperature and (len(kelvin) != 1 or not kelvin[0] > 200):
        raise _Unusable("no single temperature in kelvin")
    weights = np.ravel(saved.weights.get(name, 1 / len(numbers)))
    if len(weights) not in (1, len(numbers)):
        raise _Unusable("not one weight for each point")
    is_male = is_named_male or parts["rest"].endswith("_m")
    has_own_size = parameters is None or "z_m" in parameters or "E_Hpm" in parameters
    table = pd.DataFrame(
        {"quantity": short, "set": name, "x": numbers[:, 0] if quantity.x else np.nan, "observed": numbers[:, -1]}
    )
    return table.assign(
        temp_c=round(kelvin[0] - ZERO_CELSIUS, 6) if quantity.needs_temperature else np.nan,
        food=_food_of(name, short, parameters),
        sex="male" if is_male and has_own_size else "female",
        error_weight=np.broadcast_to(weights, len(numbers)),
    ).dropna(subset="observed")


def _factors(units: Any, count: int) -> np.ndarray:
    """Into days, centimetres and grams, which they are taken to be in if the file does not say."""
    if units is None:
        return np.ones(count)
    names = [str(unit).strip() for unit in np.ravel(units)]
    if len(names) != count or not set(names) <= _UNITS.keys():
        raise _Unusable(f"in {' and '.join(names)}")
    return np.array([_UNITS[name] for name in names])


def _food_of(name: str, short: str, parameters: Collection[str] | None) -> str:
    """A level that is named after the set, or after its source or type. Growth usually has f_tL."""
    stem, _, suffix = name.partition("_")
    is_growth = short in ("tL", "tW")
    if parameters is None:
        return "f_tL" if is_growth else "f"
    candidates = [f"f_{name}", f"f_{suffix}", f"f_{stem}", f"f_{short}", *(["f_tLW", "f_tL"] if is_growth else [])]
    return next((level for level in candidates if level in parameters), "f")


def _in_words(name: str, row: pd.Series) -> str:
    quantity = QUANTITIES[row["quantity"]]
    text = f"Took {name} as the {quantity.name} of {row['sex']}s"
    if quantity.unit:
        text += f" ({quantity.unit})"
    if quantity.x:
        text += f" against {quantity.x}"
    if quantity.needs_temperature:
        text += f", at {row['temp_c']:.3g} °C"
    return f"{text}, on the food level {row['food']}."


def _pseudo_rows(saved: Saved, notes: list[str]) -> pd.DataFrame:
    given = saved.data.get("psd", {})
    weights = saved.weights.get("psd", {})
    names = [name for name in given if name in _PSEUDO_NAMES and is_number(given[name])]
    others = [name for name in given if name not in names and np.any(weights.get(name, 1))]
    if others:
        notes.append(f"Left out the pseudo-data on {listed(others)}, which we lack.")
    rows = [(PSEUDO + name, float(given[name]), weights.get(name, np.nan)) for name in names]
    return pd.DataFrame(rows, columns=["quantity", "observed", "error_weight"]).astype(
        {"observed": float, "error_weight": float}
    )
