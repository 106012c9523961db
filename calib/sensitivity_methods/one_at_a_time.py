"""Each parameter moved down and up alone, with the others at the centre.

    change_low = f(low) - f(centre),   change_high = f(high) - f(centre),   effect = max(|change_low|, |change_high|)

With several centres, such as a posterior's draws, the table has the median over them, and each change's 95% interval.
"""

import numpy as np
import pandas as pd

from ..errors import Doubt
from ..execution.evaluator import Evaluator
from ..problem.parameters import ParameterSpace
from ..write_up import Record, WriteUp
from .design import Analysis, Design, Result, absence_doubts, strongest_first

FEWEST_CENTRES = 40  # for one to lie in each tail of a 95% interval
_CHANGE_COLUMNS = ["change_low", "change_high"]
_MISSING_COLUMNS = ["missing_low", "missing_high"]


def _run(design: Design, evaluator: Evaluator, rng: np.random.Generator) -> list[Result]:
    by_centre = [design.respond(space, _points(space), evaluator, rng) for space in design.spaces]
    results = []
    for output in range(design.n_outputs):
        tables = []
        for space, outputs in zip(design.spaces, by_centre, strict=True):
            tables.append(_changes_around_centre(space, outputs[output]))
        results.append(_result(tables))
    return results


def _points(space: ParameterSpace) -> np.ndarray:
    """The centre, then each axis alone at its low end, then each alone at its high end."""
    centre = space.to_unit()
    is_moved = np.eye(len(space.names), dtype=bool)
    lowered = np.where(is_moved, 0, centre)
    raised = np.where(is_moved, 1, centre)
    return np.vstack([centre, lowered, raised])


def _changes_around_centre(space: ParameterSpace, outputs: np.ndarray) -> pd.DataFrame:
    """A row for each parameter, from one output's values at the `_points` of one centre."""
    at_centre = outputs[0]
    at_low, at_high = outputs[1:].reshape(2, -1)
    table = pd.DataFrame(
        {
            "name": space.names,
            "value": [parameter.value for parameter in space.free],
            "low": space.lower,
            "high": space.upper,
            "output": at_centre,
            "output_low": at_low,
            "output_high": at_high,
            "missing_low": np.isnan(at_low),
            "missing_high": np.isnan(at_high),
        }
    )
    table["change_low"] = table["output_low"] - at_centre
    table["change_high"] = table["output_high"] - at_centre
    baseline_size = table["output"].abs().replace(0, np.nan)
    for column in _CHANGE_COLUMNS:
        table[f"{column}_pct"] = 100 * table[column] / baseline_size
    return table


def _result(by_centre: list[pd.DataFrame]) -> Result:
    """One output's result, from its table of changes around each centre."""
    n_centres = len(by_centre)
    rows = pd.concat(by_centre)
    table = _over_centres(rows, with_intervals=n_centres > 1)
    table["effect"] = table[_CHANGE_COLUMNS].abs().max(axis=1)
    summary = {"baseline": table["output"].iloc[0], "draws": n_centres}

    # A centre with no output has a doubt of its own, so its steps do not count as missing.
    rows_with_baseline = rows.dropna(subset="output")
    n_missing = rows_with_baseline[_MISSING_COLUMNS].to_numpy().sum()

    baselines = np.array([changes["output"][0] for changes in by_centre])
    doubts = absence_doubts(baselines)
    if 1 < n_centres < FEWEST_CENTRES:
        text = f"{n_centres} draws are too few for 95% intervals. Use `samples={FEWEST_CENTRES}` or more."
        doubts.append(Doubt("few-samples", text))
    return Result(strongest_first(table, "effect"), n_missing, summary, doubts)


def _over_centres(rows: pd.DataFrame, with_intervals: bool) -> pd.DataFrame:
    """A row for each parameter, with its medians over the centres and its counts of missing outputs."""
    by_name = rows.groupby("name", sort=False)
    number_columns = list(rows.columns.drop(["name", *_MISSING_COLUMNS]))
    medians = by_name[number_columns].median()
    table = medians.join(by_name[_MISSING_COLUMNS].sum())
    if with_intervals:
        for column in _CHANGE_COLUMNS:
            table[f"{column}_lower"] = by_name[column].quantile(0.025)
            table[f"{column}_upper"] = by_name[column].quantile(0.975)
    return table.reset_index()


def _cost(design: Design) -> int:
    return sum(2 * len(space.names) + 1 for space in design.spaces)


def _methods_text(record: Record) -> str:
    text = "lowering and raising each alone"
    if record["summary"]["draws"] > 1:
        text += f", around each of {record['settings']['samples']} draws"
    return text


ANALYSIS = Analysis(
    summary="one parameter at a time",
    write_up=WriteUp("one at a time", _methods_text),
    run=_run,
    cost=_cost,
    default_samples=FEWEST_CENTRES,
    local=True,
)
