"""Each parameter moved down and up alone."""

import numpy as np
import pandas as pd

from ..errors import Doubt
from ..execution.evaluator import Evaluator
from ..problem.parameters import ParameterSpace
from ..write_up import Record, WriteUp
from .design import Analysis, Design, Result, absence_doubts

FEWEST_CENTRES = 40  # for one to lie in each tail of a 95% interval
_CHANGES = ("change_low", "change_high")


def _points(space: ParameterSpace) -> np.ndarray:
    centre = space.to_unit()
    alone = np.eye(len(space.names), dtype=bool)
    return np.vstack([centre, np.where(alone, 0, centre), np.where(alone, 1, centre)])


def _around(space: ParameterSpace, outputs: np.ndarray) -> pd.DataFrame:
    table = pd.DataFrame(
        {"name": space.names, "value": [p.value for p in space.free], "low": space.lower, "high": space.upper}
    )
    table["output"] = outputs[0]
    table["output_low"], table["output_high"] = outputs[1:].reshape(2, -1)
    table["missing_low"], table["missing_high"] = np.isnan(outputs[1:]).reshape(2, -1)
    return table.assign(change_low=table["output_low"] - outputs[0], change_high=table["output_high"] - outputs[0])


def _run(design: Design, evaluator: Evaluator, rng: np.random.Generator) -> list[Result]:
    found = [(space, design.respond(space, _points(space), evaluator, rng)) for space in design.spaces]
    return [_result([_around(space, outputs[index]) for space, outputs in found]) for index in range(design.n_outputs)]


def _result(parts: list[pd.DataFrame]) -> Result:
    every = pd.concat(parts)
    for column in _CHANGES:
        every[f"{column}_pct"] = 100 * every[column] / every["output"].abs().replace(0, np.nan)
    flags = ["missing_low", "missing_high"]
    by_name = every.groupby("name", sort=False)
    table = by_name[list(every.columns.drop(["name", *flags]))].median().join(by_name[flags].sum())
    for column in _CHANGES if len(parts) > 1 else ():
        table[f"{column}_lower"] = by_name[column].quantile(0.025)
        table[f"{column}_upper"] = by_name[column].quantile(0.975)
    table["effect"] = table[list(_CHANGES)].abs().max(axis=1)
    doubts = absence_doubts(np.array([part["output"][0] for part in parts]))
    if 1 < len(parts) < FEWEST_CENTRES:
        text = f"{len(parts)} draws are too few for 95% intervals. Use `samples={FEWEST_CENTRES}` or more."
        doubts.append(Doubt("few-samples", text))
    summary = {"baseline": table["output"].iloc[0], "draws": len(parts)}
    table = table.sort_values("effect", ascending=False, kind="stable").reset_index()
    return Result(table, every.dropna(subset="output")[flags].to_numpy().sum(), summary, doubts)


def _written(record: Record) -> str:
    around = f", around each of {record['settings']['samples']} draws" if record["summary"]["draws"] > 1 else ""
    return f"lowering and raising each alone{around}"


ANALYSIS = Analysis(
    "one parameter at a time",
    WriteUp("one at a time", _written),
    _run,
    lambda design: sum(2 * len(space.names) + 1 for space in design.spaces),
    FEWEST_CENTRES,
    local=True,
)
