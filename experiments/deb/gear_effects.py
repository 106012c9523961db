"""Each gear sees sizes in its own proportion to those of the usual gear.

    seen = predicted · exp(gear_effect),    gear_effect ~ Normal(0, s²)

The second part shrinks an effect toward no difference, where few surveys show it. It is part of the likelihood, as for
a random effect, and adds (gear_effect / s)² to the deviance. An effect that a study holds, or gives a prior, has none.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...calib import Parameter
from ...calib.problem.error_models.base import Batched, Bias, Rows
from ..study.settings import FILE

# s: a gear is unlikely to see lengths that differ by over a fifth. Weight goes with the cube of length.
USUAL_DIFFERENCE = {"length": 0.1, "weight": 0.3}
_ADVICE = (
    "That is allowed for. But where gear goes with season, the model may instead have the seasons wrong: compare"
    f" surveys by both gears at one time. If the gears do differ, put gear_effect = true under [likelihood] in {FILE}."
)


def gear_parameters(gears: Iterable[str]) -> list[Parameter]:
    """The effects of these gears on each size."""
    return [_effect(gear, size) for gear in gears for size in USUAL_DIFFERENCE]


def _effect(gear: str, size: str) -> Parameter:
    return Parameter(f"gear_effect[{gear} {size}]", 0.0, -1.0, 1.0, role="errors")


class GearEffects:
    """Of these `gears`, on the rows of their sizes. Only an effect on a row that is in use has a parameter."""

    def __init__(self, rows: Rows, gears: Iterable[str], usual_gear: str, are_asked_for: bool) -> None:
        self.parameters: list[Parameter] = []
        self.biases: list[Bias] = []
        indicators = []
        inverse_sds = []
        unseen = []
        for gear in gears:
            for size, sd in USUAL_DIFFERENCE.items():
                applies = _rows_of(rows.table, gear, size)
                if not applies[rows.share > 0].any():
                    unseen.append(sd * applies)
                    continue
                effect = rows.chosen(_effect(gear, size))
                self.parameters.append(effect)
                indicators.append(applies)
                inverse_sds.append(1 / sd if effect.free and not effect.prior else 0.0)
                advice = "" if are_asked_for else _ADVICE
                self.biases.append(Bias(effect.name, size, f"the {gear}", f"the {usual_gear}", advice))

        n_rows = len(rows.table)
        self.indicators = np.reshape(indicators, (-1, n_rows))  # (effect, row): 1 where it applies, and else 0
        self._inverse_sds = np.array(inverse_sds)  # 1 / s, or 0 for an effect that is not shrunk
        self.shrunk = [effect for effect, inverse in zip(self.parameters, inverse_sds, strict=True) if inverse]
        self._unseen = np.reshape(unseen, (-1, n_rows))  # (effect that has no parameter, row): s where it applies

    def stacked(self, values: Batched) -> np.ndarray:
        """(..., effect): their values."""
        return np.array([values[effect.name] for effect in self.parameters], dtype=float).T

    def applied(self, values: Batched, predicted: np.ndarray) -> np.ndarray:
        """The prediction as each row's gear would see it."""
        if not self.parameters:
            return predicted
        return predicted * np.exp(self.stacked(values) @ self.indicators)

    def residuals(self, values: Batched, sets_shape: tuple[int, ...]) -> np.ndarray:
        """(..., effect): gear_effect / s."""
        if not self.parameters:
            return np.empty((*sets_shape, 0))
        return self.stacked(values) * self._inverse_sds

    def drawn_for_unseen(self, sets_shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        """(..., row): a draw of the effects of which no row in use says anything, and 0 in the other rows."""
        return rng.standard_normal((*sets_shape, len(self._unseen))) @ self._unseen


def _rows_of(table: pd.DataFrame, gear: str, size: str) -> np.ndarray:
    return ((table["gear"] == gear) & (table["quantity"] == size)).to_numpy(float)
