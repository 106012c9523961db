"""What a sensitivity method is given, and what it returns.

A method chooses points of a unit cube, asks its `Design` for the outputs at them, and makes a `Result` of each output.
It need know nothing of refits, drivers or random groups, which the design deals with.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import Doubt
from ..execution.evaluator import Evaluator, new_seed
from ..problem.parameters import ParameterSpace, Values
from ..write_up import WriteUp

# Takes three things for each of some points: its values, the seed of a random stream, and the refitted values.
# Gives a row for each point: the outputs (NaN where one does not exist), followed by any simulated measurements.
Response = Callable[[Sequence[Values], Sequence[int], np.ndarray], list[np.ndarray]]
# Takes a space and points of its unit cube. Gives the refitted values at each, as (point, parameter).
Refits = Callable[[ParameterSpace, np.ndarray, Evaluator], np.ndarray]


def no_refits(space: ParameterSpace, points: np.ndarray, evaluator: Evaluator) -> np.ndarray:
    """The `refits` of a design in which nothing is fitted again."""
    return np.empty((len(points), 0))


class Responses(NamedTuple):
    """What the model gave at a posterior's draws."""

    outputs: np.ndarray  # (output, draw)
    measured: np.ndarray  # (draw, number)


class Design(NamedTuple):
    """What to vary, and how to find the outputs at any point.

    A centre is a set of values to move around. There are several for a posterior, or for a stochastic model.
    """

    spaces: list[ParameterSpace]  # one for each centre; their free parameters are those to vary
    response: Response
    refits: Refits
    samples: int
    n_outputs: int
    draws: pd.DataFrame = pd.DataFrame()  # of a posterior, for a method that uses them as they are
    # What such a method ranks, by name: each is some columns of the draws, or some positions among what is measured.
    groups: Mapping[str, Any] = {}

    @property
    def space(self) -> ParameterSpace:
        """The first centre's space, whose names and ranges go in the tables."""
        return self.spaces[0]

    def respond(
        self, space: ParameterSpace, points: np.ndarray, evaluator: Evaluator, rng: np.random.Generator
    ) -> np.ndarray:
        """The outputs at points of the unit cube, as (output, point). All the points share one random stream."""
        refitted = self.refits(space, points, evaluator)
        respond = partial(_respond_at_points, self.response, space, new_seed(rng))
        return evaluator.map(respond, np.hstack([points, refitted])).T

    def respond_in_blocks(self, blocks: np.ndarray, evaluator: Evaluator, rng: np.random.Generator) -> np.ndarray:
        """The outputs at `blocks` of points, shaped (block, point, axis), as (output, point).

        The blocks are dealt out among the centres. Each stays whole, since its points are compared with each other.
        """
        blocks_by_centre = np.array_split(blocks, len(self.spaces))
        outputs = []
        for space, centre_blocks in zip(self.spaces, blocks_by_centre, strict=True):
            points = np.vstack(list(centre_blocks))
            outputs.append(self.respond(space, points, evaluator, rng))
        return np.hstack(outputs)

    def at_draws(self, evaluator: Evaluator, rng: np.random.Generator) -> Responses:
        """The outputs and any simulated measurements at the posterior's draws. Each has its own random stream."""
        seeds = [new_seed(rng) for _ in self.draws.index]
        respond = partial(_respond_at_draws, self.response, self.space.values(), list(self.draws))
        rows = evaluator.map(respond, np.column_stack([self.draws, seeds]))
        return Responses(outputs=rows[:, : self.n_outputs].T, measured=rows[:, self.n_outputs :])

    def ranges(self) -> pd.DataFrame:
        """The first columns of a method's table: each varied parameter's `name`, `low` and `high`."""
        return pd.DataFrame({"name": self.space.names, "low": self.space.lower, "high": self.space.upper})


def _respond_at_points(response: Response, space: ParameterSpace, seed: int, rows: np.ndarray) -> list[np.ndarray]:
    """The response to `rows` that each hold a point of the cube, and then the refitted values."""
    points, refitted = np.hsplit(rows, [len(space.names)])
    value_sets = [space.from_unit(point) for point in points]
    return response(value_sets, [seed] * len(rows), refitted)


def _respond_at_draws(response: Response, centre: Values, names: list[str], rows: np.ndarray) -> list[np.ndarray]:
    """The response to `rows` that each hold a draw of the parameters in `names`, and then a seed."""
    value_sets = []
    for draw in rows[:, :-1].tolist():
        drawn = dict(zip(names, draw, strict=True))
        value_sets.append({**centre, **drawn})
    seeds = rows[:, -1].astype(int).tolist()
    nothing_refitted = np.empty((len(rows), 0))
    return response(value_sets, seeds, nothing_refitted)


class Result(NamedTuple):
    """What a method found for one output."""

    table: pd.DataFrame  # the strongest parameter first
    n_missing: int  # samples in which the output did not exist
    summary: dict[str, Any]
    doubts: list[Doubt]


class Analysis(NamedTuple):
    """A sensitivity method, as a row of `ANALYSES`."""

    summary: str
    write_up: WriteUp
    run: Callable[[Design, Evaluator, np.random.Generator], list[Result]]  # gives a result for each output
    cost: Callable[[Design], int]  # in evaluations
    default_samples: int
    local: bool = False  # it takes small steps around the centre, and does not cover whole ranges
    uses_draws: bool = False  # it takes a posterior's draws as they are, and chooses no points of its own
    measures: bool = False  # it ranks candidate measurements, and not parameters
    strength: str = "effect"  # the column that ranks the rows


def strongest_first(table: pd.DataFrame, strength: str) -> pd.DataFrame:
    """The table sorted by its column `strength`. Equal rows keep their order."""
    return table.sort_values(strength, ascending=False, kind="stable", ignore_index=True)


def flatness_doubts(outputs: np.ndarray) -> list[Doubt]:
    """A doubt if an output is the same in every sample in which it exists."""
    existing = outputs[~np.isnan(outputs)]
    is_flat = len(existing) > 0 and np.ptp(existing) == 0
    if not is_flat:
        return []
    text = "The output is the same in every sample, so every index is 0. Choose another output, or vary something else."
    return [Doubt("no-effect", text)]


def absence_doubts(outputs: np.ndarray) -> list[Doubt]:
    """A doubt if an output is missing with nothing changed. `outputs` has its value at each centre or draw."""
    n_missing = np.isnan(outputs).sum()
    if n_missing == len(outputs):
        text = "The output does not exist even at the unchanged values. Choose one that does, or give other values."
        return [Doubt("no-output", text, "fatal")]
    if not n_missing:
        return []
    text = (
        f"In {n_missing:,} of {len(outputs):,} draws the output does not exist, so the result is only of the rest."
        " Choose an output that exists in all of them, such as one at an earlier date."
    )
    return [Doubt("missing-in-draws", text)]
