"""Rows at constant food and temperature, predicted by the closed forms."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...calib import Prediction
from ...model.standard_deb.fish import ZERO_CELSIUS, Fish
from ...model.standard_deb.predictions import Kind, predict
from .quantities import OF_SURVEYS

# A parameter that a study lacks is the same as another.
_SAME_AS = {"E_Hj": "E_Hb", "z_m": "z", "E_Hpm": "E_Hp"}
_USUAL = Fish()._asdict()


def columns_of(names: Collection[str], values: Mapping[str, Any]) -> np.ndarray:
    """(set, name), from one set of values or many. A name may also be a number, as a food level may."""
    table = np.empty((np.size(values["z"]), len(names)))
    for place, name in enumerate(names):
        if name in values:
            table[:, place] = values[name]
        elif name in _SAME_AS:
            table[:, place] = values[_SAME_AS[name]]
        else:
            table[:, place] = _USUAL[name] if name in _USUAL else float(name)
    return table


class AtConstantFood:
    """For rows that each have a quantity, an x, a temp_c, a food and a sex."""

    def __init__(self, rows: pd.DataFrame) -> None:
        pairs = pd.Series([("f", "female"), *zip(rows["food"], rows["sex"], strict=True)])
        of_row, conditions = pd.factorize(pairs)
        self._foods = [food for food, _ in conditions]
        self._is_male = np.array([sex == "male" for _, sex in conditions])
        kinds = np.array([Kind[OF_SURVEYS.get(name, name)] for name in rows["quantity"]], np.int64)
        kelvins = rows["temp_c"].astype(float).fillna(20).to_numpy() + ZERO_CELSIUS
        self._rows = (kinds, np.array(rows["x"], float), kelvins, np.array(of_row[1:], np.int64))

    def __call__(self, values: Mapping[str, Any]) -> Prediction:
        """(set, row)."""
        return _predicted(columns_of(Fish._fields, values), columns_of(self._foods, values), self._is_male, self._rows)


def lengths_at_birth(fish: np.ndarray, f: np.ndarray, foods: np.ndarray, is_male: np.ndarray) -> Prediction:
    """(set, run): structural ones. `fish` is (set, parameter), `f` is (set, 1), and `foods` is (set, run)."""
    count = len(is_male)
    rows = (
        np.full(count, Kind.Lb, np.int64),
        np.zeros(count),
        np.full(count, _USUAL["T_ref"]),
        np.arange(1, count + 1),
    )
    lengths, shortfalls = _predicted(fish, np.hstack([f, foods]), np.append(False, is_male), rows)
    return Prediction(lengths * fish[:, [Fish._fields.index("del_M")]], shortfalls)


def _predicted(fish: np.ndarray, foods: np.ndarray, is_male: np.ndarray, rows: tuple[np.ndarray, ...]) -> Prediction:
    predicted = np.empty((len(fish), len(rows[0])))
    shortfalls = np.empty(predicted.shape)
    predict(fish, foods, is_male, rows, predicted, shortfalls)
    return Prediction(predicted, shortfalls)
