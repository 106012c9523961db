"""What a sensitivity method is given, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import Doubt
from ..execution.evaluator import Evaluator, new_seed
from ..problem.parameters import ParameterSpace, Values
from ..write_up import WriteUp

# For each of some points: from its values, the seed of a random stream and the values of whatever was refitted, to the
# outputs (NaN where one does not exist), followed by anything that was measured.
Response = Callable[[Sequence[Values], Sequence[int], np.ndarray], list[np.ndarray]]
# From a space and points of its unit cube, to the refitted values at each: (point, parameter).
Refits = Callable[[ParameterSpace, np.ndarray, Evaluator], np.ndarray]


def no_refits(space: ParameterSpace, points: np.ndarray, evaluator: Evaluator) -> np.ndarray:
    return np.empty((len(points), 0))


class Responses(NamedTuple):
    outputs: np.ndarray  # (output, point)
    measured: np.ndarray  # (point, number)


class Design(NamedTuple):
    spaces: list[ParameterSpace]  # one per centre; their free parameters are those to vary
    response: Response
    refits: Refits
    samples: int
    n_outputs: int
    draws: pd.DataFrame = pd.DataFrame()  # of a posterior, for a method that uses them as they are
    groups: Mapping[str, Any] = {}  # for such a method: columns of the draws, or places among what is measured

    @property
    def space(self) -> ParameterSpace:
        return self.spaces[0]

    def respond(
        self, space: ParameterSpace, points: np.ndarray, evaluator: Evaluator, rng: np.random.Generator
    ) -> np.ndarray:
        """(output, point), at points of the unit cube. They share a random stream."""
        rows = np.hstack([points, self.refits(space, points, evaluator)])
        return evaluator.map(partial(_respond, self.response, space, new_seed(rng)), rows).T

    def respond_in_blocks(self, blocks: np.ndarray, evaluator: Evaluator, rng: np.random.Generator) -> np.ndarray:
        """The same, from (block, point, axis). The blocks are dealt out among the centres, and each stays whole."""
        parts = zip(self.spaces, np.array_split(blocks, len(self.spaces)), strict=True)
        return np.hstack([self.respond(space, np.vstack(list(part)), evaluator, rng) for space, part in parts])

    def at_draws(self, evaluator: Evaluator, rng: np.random.Generator) -> Responses:
        rows = np.column_stack([self.draws, [new_seed(rng) for _ in self.draws.index]])
        found = evaluator.map(partial(_at_draws, self.response, self.space.values(), list(self.draws)), rows)
        return Responses(found[:, : self.n_outputs].T, found[:, self.n_outputs :])

    def ranges(self) -> pd.DataFrame:
        return pd.DataFrame({"name": self.space.names, "low": self.space.lower, "high": self.space.upper})


def _respond(response: Response, space: ParameterSpace, seed: int, rows: np.ndarray) -> list[np.ndarray]:
    """Each row is a point of the cube, and then the refitted values."""
    points, refitted = np.hsplit(rows, [len(space.names)])
    return response([space.from_unit(point) for point in points], [seed] * len(rows), refitted)


def _at_draws(response: Response, centre: Values, names: list[str], rows: np.ndarray) -> list[np.ndarray]:
    """Each row is a draw, and then a seed."""
    each = [{**centre, **dict(zip(names, draw, strict=True))} for draw in rows[:, :-1].tolist()]
    seeds = rows[:, -1].astype(int).tolist()
    return response(each, seeds, np.empty((len(rows), 0)))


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
    text = "The output is the same in every sample, so every index is 0. Choose another output, or vary something else."
    return [Doubt("no-effect", text)] if len(found) and np.ptp(found) == 0 else []


def absence_doubts(outputs: np.ndarray) -> list[Doubt]:
    """From the output at each centre or draw, with nothing changed."""
    n_missing = np.isnan(outputs).sum()
    if n_missing == len(outputs):
        text = "The output does not exist even at the unchanged values. Choose one that does, or give other values."
        return [Doubt("no-output", text, "fatal")]
    text = (
        f"In {n_missing:,} of {len(outputs):,} draws the output does not exist, so the result is only of the rest."
        " Choose an output that exists in all of them, such as one at an earlier date."
    )
    return [Doubt("missing-in-draws", text)] if n_missing else []
