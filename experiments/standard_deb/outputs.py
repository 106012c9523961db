"""The tables that every run writes: the traits that the parameters imply, and each set's curve."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ...calib.problem import Tables
from ...calib.problem.parameters import Values
from .constant import AtConstantFood
from .quantities import OF_METAMORPHOSIS, QUANTITIES, quantity_of

_TRAITS = ("E0", "ab", "Lb", "Wwb", "aj", "Lj", "Wwj", "sM", "ap", "Lp", "Wwp", "Li", "Wwi", "rB", "Ri", "am")
_OF_MALES = ("ap", "Lp", "Wwp", "Li", "Wwi", "rB")
_CURVE_POINTS = 60
_CURVE = ["quantity", "set", "temp_c", "food", "sex"]


def trait_rows(temp_c: float, parameters: Collection[str], knows_ageing: bool) -> pd.DataFrame:
    """Those that a study with these parameters can give, at the food level f."""
    names = [name for name in _TRAITS if "E_Hj" in parameters or name not in OF_METAMORPHOSIS]
    pairs = [(name, "female") for name in names if knows_ageing or name != "am"]
    pairs += [(name, "male") for name in _OF_MALES if "z_m" in parameters]
    rows = pd.DataFrame(pairs, columns=["quantity", "sex"]).assign(x=0.0, temp_c=temp_c, food="f")
    plain = rows["quantity"].map(lambda name: QUANTITIES[name].name)
    return rows.assign(trait=plain.where(rows["sex"] == "female", plain + " of males"))


class Outputs:
    def __init__(self, traits: pd.DataFrame, constant_rows: pd.DataFrame) -> None:
        units = [QUANTITIES[name].unit for name in traits["quantity"]]
        keys = traits.assign(unit=units, temp_c=traits["temp_c"].round(1))
        self._traits = AtConstantFood(traits)
        self._trait_index = pd.MultiIndex.from_frame(keys[["trait", "unit", "temp_c"]])
        curves = _curve_rows(constant_rows)
        self._curves = AtConstantFood(curves)
        self._curve_index = pd.MultiIndex.from_frame(curves[["quantity", "set", "curve", "x"]])

    def __call__(self, values: Values) -> Tables:
        tables = {"traits": pd.DataFrame({"value": self._traits(values).values[0]}, self._trait_index)}
        if len(self._curve_index):
            tables["curves"] = pd.DataFrame({"predicted": self._curves(values).values[0]}, self._curve_index)
        return tables


def _curve_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """Evenly over the x of each set. A set whose rows differ in their conditions has a numbered curve for each."""
    has_x = rows["quantity"].map(lambda name: bool(quantity_of(name).x)).astype(bool)
    ranges = rows[has_x].groupby(_CURVE, sort=False, dropna=False)["x"].agg(["min", "max"]).reset_index()
    ranges = ranges[ranges["min"] < ranges["max"]]
    ranges["curve"] = ranges.groupby(["quantity", "set"]).cumcount() + 1
    curves = ranges.loc[ranges.index.repeat(_CURVE_POINTS)]
    shares = np.tile(np.linspace(0, 1, _CURVE_POINTS), len(ranges))
    return curves.assign(x=curves["min"] + shares * (curves["max"] - curves["min"]))
