"""What a sensitivity method is given, and what it returns."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import Doubt
from ..execution.evaluator import Evaluator, new_seed
from ..problem.parameters import ParameterSpace, Values
from ..write_up import WriteUp

# From values and the seed of a random stream, to the outputs; which were missing (NaN) or penalised; how many more runs
# of the model that took, and whether a refit was left unfinished; and then anything that was measured.
Response = Callable[[Values, int], np.ndarray]


class Responses(NamedTuple):
    outputs: np.ndarray  # (output, point)
    missing: np.ndarray
    measured: np.ndarray  # (point, number)


class Design(NamedTuple):
    spaces: list[ParameterSpace]  # one per centre; their free parameters are those to vary
    response: Response
    samples: int
    n_outputs: int
    tally: Counter[str]  # of what refits have "spent", and of those "unfinished"
    draws: pd.DataFrame = pd.DataFrame()  # of a posterior, for a method that uses them as they are
    groups: Mapping[str, Any] = {}  # for such a method: columns of the draws, or places among what is measured

    @property
    def space(self) -> ParameterSpace:
        return self.spaces[0]

    def respond(
        self, space: ParameterSpace, points: np.ndarray, evaluator: Evaluator, rng: np.random.Generator
    ) -> Responses:
        """At points of the unit cube. They share a random stream."""
        return self._split(evaluator.map(partial(_respond, self.response, space, new_seed(rng)), points))

    def at_draws(self, evaluator: Evaluator, rng: np.random.Generator) -> Responses:
        rows = np.column_stack([self.draws, [new_seed(rng) for _ in self.draws.index]])
        return self._split(evaluator.map(partial(_at_draw, self.response, self.space.values(), list(self.draws)), rows))

    def _split(self, rows: np.ndarray) -> Responses:
        outputs, missing, costs, measured = np.split(rows, np.cumsum([self.n_outputs, self.n_outputs, 2]), axis=1)
        self.tally.update(spent=int(costs[:, 0].sum()), unfinished=int(costs[:, 1].sum()))
        return Responses(outputs.T, missing.T > 0, measured)

    def ranges(self) -> pd.DataFrame:
        return pd.DataFrame({"name": self.space.names, "low": self.space.lower, "high": self.space.upper})


def _respond(response: Response, space: ParameterSpace, stream: int, point: np.ndarray) -> np.ndarray:
    return response(space.from_unit(point), stream)


def _at_draw(response: Response, centre: Values, names: list[str], row: np.ndarray) -> np.ndarray:
    return response({**centre, **dict(zip(names, row[:-1].tolist(), strict=True))}, int(row[-1]))


class Result(NamedTuple):
    table: pd.DataFrame  # the strongest parameter first
    n_missing: int
    summary: dict[str, Any]
    doubts: list[Doubt]


class Analysis(NamedTuple):
    summary: str
    write_up: WriteUp
    run: Callable[[Design, Evaluator, np.random.Generator], list[Result]]  # one for each output
    cost: Callable[[Design], int]
    default_samples: int
    local: bool = False
    uses_draws: bool = False
    measures: bool = False
    strength: str = "effect"  # the column that ranks the rows


def flatness_doubts(outputs: np.ndarray) -> list[Doubt]:
    found = outputs[~np.isnan(outputs)]
    text = "The output is the same in every sample, so every index is 0. Choose another output or wider ranges."
    return [Doubt("no-effect", text)] if len(found) and np.ptp(found) == 0 else []
