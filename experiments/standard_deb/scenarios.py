"""Growth, puberty and eggs at other temperatures and food levels."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from ...calib.problem import Tables
from ...calib.problem.parameters import Values
from .constant import AtConstantFood
from .settings import COLDEST_C, WARMEST_C
from .study import StandardDebStudy

Temperature = Annotated[float, Field(ge=COLDEST_C, le=WARMEST_C)]
Level = Annotated[float, Field(gt=0, le=20)]
Years = Annotated[float, Field(gt=0, le=1000)]
_RESPONSES = {
    "growth_rate_per_year": ("rB", 365),
    "ultimate_length_cm": ("Li", 1),
    "age_at_puberty_years": ("ap", 1 / 365),
    "length_at_puberty_cm": ("Lp", 1),
    "eggs_a_year": ("Ri", 365),
}
_DEGREES_AWAY = np.arange(-4, 4.1, 1)
_FOOD_LEVELS = np.linspace(0.2, 1, 9).round(1)
_AGES = 61


class _AtEachLevel:
    """A female that lives at one constant temperature and food level, for each of several of either."""

    def __init__(
        self, study: StandardDebStudy, varied: str, levels: Sequence[float], held: object, years: float | None
    ):
        other = "food" if varied == "temp_c" else "temp_c"
        conditions = pd.DataFrame({"level": levels, varied: levels, other: held, "sex": "female"})
        conditions["food"] = conditions["food"].astype(str)
        responses = pd.DataFrame({"quantity": [short for short, _ in _RESPONSES.values()], "x": 0.0})
        self._responses = AtConstantFood(conditions.merge(responses, how="cross"))
        self._levels = pd.Index(levels, name=varied)

        ages = np.linspace(0, years or _oldest_age(study), _AGES)
        sizes = pd.DataFrame({"x": 365 * ages.repeat(2), "quantity": ["tL", "tW"] * _AGES})
        self._sizes = AtConstantFood(conditions.merge(sizes, how="cross"))
        self._ages = pd.MultiIndex.from_product([levels, ages], names=[varied, "age_years"])

    def __call__(self, values: Values) -> Tables:
        factors = np.array([factor for _, factor in _RESPONSES.values()])
        responses = self._responses(values).values.reshape(-1, len(_RESPONSES)) * factors
        sizes = self._sizes(values).values.reshape(-1, 2)
        response = pd.DataFrame(responses, self._levels, list(_RESPONSES))
        return {
            "response": response.assign(reaches_puberty=response["age_at_puberty_years"].notna()),
            "growth": pd.DataFrame(sizes, self._ages, ["length_cm", "weight_g"]),
        }


def _oldest_age(study: StandardDebStudy) -> float:
    """In years: the greatest in the data, or else ten."""
    rows = study.rows
    at_age = rows["x"][rows["quantity"].isin(["tL", "tW", "length", "weight"])]
    days = pd.concat([at_age, rows["observed"][rows["quantity"] == "am"]])
    return float(days.max()) / 365 if len(days) else 10.0


class Temperatures(_AtEachLevel):
    """At the study's temperature and up to 4 °C either side."""

    def __init__(self, study: StandardDebStudy, food: Level | None = None, years: Years | None = None) -> None:
        levels = study.traits["temp_c"][0] + _DEGREES_AWAY
        super().__init__(study, "temp_c", levels[levels >= COLDEST_C].round(1).tolist(), food or "f", years)
        level = f"{food:g}" if food else "f"
        self.description = f"We followed a female through life at each constant temperature, on the food level {level}."


class Foods(_AtEachLevel):
    """From a fifth of plenty up to plenty."""

    def __init__(self, study: StandardDebStudy, temp_c: Temperature | None = None, years: Years | None = None) -> None:
        held = study.traits["temp_c"][0] if temp_c is None else temp_c
        super().__init__(study, "food", _FOOD_LEVELS.tolist(), held, years)
        self.description = f"We followed a female through life at each constant food level, at {held:g} °C."


EXPERIMENTS = {"temperature": Temperatures, "food": Foods}
