"""Every row of a study: by the closed forms, or under its drivers."""

import copy
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...calib import Prediction
from ...calib.errors import Doubt
from ...calib.problem.parameters import Values
from ...calib.problem.sets import BatchModel, Sets
from ...model.standard_deb.fish import Fish, growth_efficiency
from ..ode.design import Design
from .constant import AtConstantFood, columns_of
from .forcing import Forced


class Predictor(BatchModel):
    def __init__(self, rows: pd.DataFrame, is_driven: np.ndarray, design: Design | None) -> None:
        """The `design` is of the driven rows, if there are any."""
        self._is_driven = is_driven
        self._constant = AtConstantFood(rows[~is_driven])
        self.forced = Forced(design, rows["quantity"][is_driven]) if design else None

    def under(self, design: Design) -> "Predictor":
        other = copy.copy(self)
        other.forced = self.forced and self.forced.under(design)
        return other

    def for_searching(self) -> "Predictor":
        if self.forced is None:
            return self
        other = copy.copy(self)
        other.forced = self.forced.for_searching()
        return other

    def __call__(self, values: Values, *rng: np.random.Generator) -> Prediction:
        predicted, shortfalls = self.of_sets(values, ())
        return Prediction(predicted[0], np.asarray(shortfalls)[0])

    def of_sets(self, sets: Sets | Values, generators: Sequence[np.random.Generator]) -> Prediction:
        constant = self._constant(sets)
        if self.forced is None:
            return constant
        both = np.empty((2, len(constant.values), len(self._is_driven)))
        both[:, :, ~self._is_driven] = np.array(constant)
        both[:, :, self._is_driven] = np.array(self.forced(sets))
        return Prediction(both[0], both[1])

    def cautions(self, values: Values) -> list[str]:
        """Why some rows have no prediction, if any has none."""
        fish = Fish(*columns_of(Fish._fields, values)[0])
        birth, puberty = _MILESTONES(values).values[0]
        if not fish.E_Hb <= fish.E_Hj <= min(fish.E_Hp, fish.E_Hpm):
            why = "the maturities are out of order. Make E_Hb the least, and E_Hp the greatest"
        elif growth_efficiency(fish) > 1:
            why = "E_G is less than the energy that structure holds. Raise it"
        elif np.isnan([birth, puberty]).any():
            why = "the fish reaches no birth or no puberty. Lower E_Hb and E_Hp, or k_J, or fit with more room for them"
        elif np.isnan(self(values).values).any():
            why = "some fish starve, or their food allows no birth or no puberty. Raise their food level"
        else:
            return []
        return [Doubt("no-life-cycle", f"At these values {why}.")]


_MILESTONES = AtConstantFood(pd.DataFrame({"quantity": ["Lb", "Lp"]}).assign(x=0, temp_c=20, food="f", sex="female"))
