"""Elementary effects (Morris 1991; Campolongo et al. 2007).

Each trajectory moves every parameter once, by a share Δ of its range:

    effect = (f(after) - f(before)) / Δ,   mu_star = mean |effect|,   sigma = sd(effect)

Steps are of random size and place. The usual grid of levels can fall on one phase of a cycle, and miss it altogether.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import Doubt
from ..execution.evaluator import Evaluator
from ..write_up import Record, WriteUp
from .design import Analysis, Design, Result, flatness_doubts, strongest_first

FEWEST_TRAJECTORIES = 20
_DEFAULT_TRAJECTORIES = 100
_SHORTEST_STEP = 0.25  # as a share of a range
_LONGEST_STEP = 0.75
_NORMAL_QUANTILE = 1.96  # for 95% intervals
_WIDEST_MARGIN = 0.4  # of a mu_star's interval, as a share of the greatest mu_star, for the ranking to be trusted


class _Trajectories(NamedTuple):
    """Paths through the unit cube, each of which takes one step along every axis."""

    points: np.ndarray  # (trajectory, point, axis)
    steps: np.ndarray  # (trajectory, axis): the Δ along that axis, with its sign
    turns: np.ndarray  # (trajectory, axis): how many steps come before the one along that axis


def _run(design: Design, evaluator: Evaluator, rng: np.random.Generator) -> list[Result]:
    trajectories = _random_trajectories(design.samples, len(design.space.names), rng)
    by_output = design.respond_in_blocks(trajectories.points, evaluator, rng)
    return [_result(design, trajectories, outputs) for outputs in by_output]


def _random_trajectories(count: int, n_axes: int, rng: np.random.Generator) -> _Trajectories:
    shape = (count, n_axes)
    lengths = rng.uniform(_SHORTEST_STEP, _LONGEST_STEP, shape)
    steps = lengths * rng.choice([-1, 1], shape)
    lower_ends = rng.uniform(0, 1 - lengths)
    starts = np.where(steps < 0, lower_ends + lengths, lower_ends)
    turns = rng.random(shape).argsort(axis=1)

    steps_taken = np.arange(n_axes + 1)
    has_moved = turns[:, None] < steps_taken[:, None]  # (trajectory, point, axis)
    points = starts[:, None] + steps[:, None] * has_moved
    return _Trajectories(points, steps, turns)


def _elementary_effects(trajectories: _Trajectories, outputs: np.ndarray) -> pd.DataFrame:
    """One output's effects, with a row for each trajectory and a column for each axis."""
    along_trajectories = outputs.reshape(len(trajectories.points), -1)
    changes_by_turn = np.diff(along_trajectories)
    changes_by_axis = np.take_along_axis(changes_by_turn, trajectories.turns, axis=1)
    return pd.DataFrame(changes_by_axis / trajectories.steps)


def _result(design: Design, trajectories: _Trajectories, outputs: np.ndarray) -> Result:
    """The statistics of one output's elementary effects, which pass over any that are missing."""
    effects = _elementary_effects(trajectories, outputs)
    table = design.ranges()
    table["mu_star"] = effects.abs().mean()
    table["mu_star_conf"] = _NORMAL_QUANTILE * effects.abs().sem()
    table["mu"] = effects.mean()
    table["sigma"] = effects.std()
    doubts = flatness_doubts(outputs) + _precision_doubts(table, design.samples)
    return Result(strongest_first(table, "mu_star"), np.isnan(outputs).sum(), {}, doubts)


def _precision_doubts(table: pd.DataFrame, n_trajectories: int) -> list[Doubt]:
    """A doubt if the trajectories are too few to rank the parameters."""
    is_imprecise = table["mu_star_conf"].max() > _WIDEST_MARGIN * table["mu_star"].max()
    if n_trajectories >= FEWEST_TRAJECTORIES and not is_imprecise:
        return []
    advised = max(4 * n_trajectories, _DEFAULT_TRAJECTORIES)
    text = f"{n_trajectories} trajectories are too few to rank the parameters. Try `samples={advised}`."
    return [Doubt("few-samples", text)]


def _cost(design: Design) -> int:
    return design.samples * (len(design.space.names) + 1)


def _methods_text(record: Record) -> str:
    return f"elementary effects (Morris 1991) along {record['settings']['samples']:,} trajectories"


_REFERENCES = {
    "Morris 1991": "Morris MD (1991) Factorial sampling plans for preliminary computational experiments. Technometrics"
    " 33:161-174.",
}
ANALYSIS = Analysis(
    summary="a quick ranking over whole ranges",
    write_up=WriteUp("Morris", _methods_text, _REFERENCES),
    run=_run,
    cost=_cost,
    default_samples=_DEFAULT_TRAJECTORIES,
    strength="mu_star",
)
