"""Elementary effects (Morris 1991; Campolongo et al. 2007).

Each trajectory moves every parameter once, by a share Δ of its range:

    effect = (f(after) - f(before)) / Δ,   mu_star = mean |effect|,   sigma = sd(effect)

Steps are of random size and place. The usual grid of levels can fall on one phase of a cycle, and miss it altogether.
"""

import numpy as np
import pandas as pd

from ..errors import Doubt
from ..execution.evaluator import Evaluator
from ..write_up import Record, WriteUp
from .design import Analysis, Design, Result, flatness_doubts

FEWEST_TRAJECTORIES = 20
_STEPS = (0.25, 0.75)  # shares of a range


def _run(design: Design, evaluator: Evaluator, rng: np.random.Generator) -> list[Result]:
    shape = (design.samples, len(design.space.names))
    size = rng.uniform(*_STEPS, shape)
    step = size * rng.choice([-1, 1], shape)
    start = rng.uniform(0, 1 - size) + np.maximum(-step, 0)
    turn = rng.random(shape).argsort(axis=1)
    points = start[:, None] + step[:, None] * (turn[:, None] < np.arange(shape[1] + 1)[:, None])
    return [_result(design, outputs, turn, step) for outputs in design.respond_in_blocks(points, evaluator, rng)]


def _result(design: Design, outputs: np.ndarray, turn: np.ndarray, step: np.ndarray) -> Result:
    effects = pd.DataFrame(np.take_along_axis(np.diff(outputs.reshape(len(turn), -1)), turn, axis=1) / step)
    table = design.ranges().assign(
        mu_star=effects.abs().mean(), mu_star_conf=1.96 * effects.abs().sem(), mu=effects.mean(), sigma=effects.std()
    )
    doubts = flatness_doubts(outputs)
    if design.samples < FEWEST_TRAJECTORIES or table["mu_star_conf"].max() > 0.4 * table["mu_star"].max():
        more = f"Try `samples={max(4 * design.samples, 100)}`."
        doubts.append(Doubt("few-samples", f"{design.samples} trajectories are too few to rank the parameters. {more}"))
    table = table.sort_values("mu_star", ascending=False, kind="stable", ignore_index=True)
    return Result(table, np.isnan(outputs).sum(), {}, doubts)


def _written(record: Record) -> str:
    return f"elementary effects (Morris 1991) along {record['settings']['samples']:,} trajectories"


_REFERENCES = {
    "Morris 1991": "Morris MD (1991) Factorial sampling plans for preliminary computational experiments. Technometrics"
    " 33:161-174.",
}
ANALYSIS = Analysis(
    "a quick ranking over whole ranges",
    WriteUp("Morris", _written, _REFERENCES),
    _run,
    lambda design: design.samples * (len(design.space.names) + 1),
    100,
    strength="mu_star",
)
