"""What moved between two runs, or which of several models the data support."""

from pathlib import Path
from typing import Literal, get_args

import numpy as np
import pandas as pd

from ..errors import CalibrationError, check_choice
from .ranking import ranked
from .run import Run, as_run

Basis = Literal["parameters", "aic", "loo"]


def compare(
    before: Run | str | Path,
    after: Run | str | Path,
    *others: Run | str | Path,
    by: Basis = "parameters",
    leave_out: str | None = None,
) -> pd.DataFrame:
    """Show which parameters moved between two runs of one model, or rank different models of the same data.

    A large move need not mean that the stock has changed: see first, with `sample`, whether the data determine it.

    Args:
        before: The earlier run, or its folder.
        after: The later one.
        *others: More runs, to rank.
        by: "parameters" for what moved, as between last year's fit and this year's. "aic" ranks fits, and "loo" ranks
            posteriors by how well they predict each observation when it is left out. Both need the same data.
        leave_out: For "loo", a column of the observations, such as "site", to leave out each of its groups whole.

    Returns:
        A table of each parameter that differs or that only one run has, the largest move first. `share_of_range` is the
        move against the later fit's bounds, on the scale on which it was searched.

        Or a row for each run, the best first. `difference` is how far it is behind, and AIC's `weight` its share of
        the support. An AIC difference under 2, or a LOO one under twice its `difference_se`, is too close to call.
        Fits go by AICc where there are under 40 observations for each parameter, and `ranked_by` says so.

    Examples:
        >>> from sandeel.calib import Parameter, Problem, compare, fit
        >>> level = [Parameter("level", 1, 0, 10)]
        >>> before, after = (fit(Problem(level, [seen], lambda p: [p["level"]])) for seen in (2, 3))
        >>> compare(before, after)[["name", "change_pct"]].round()
            name  change_pct
        0  level        50.0
    """
    check_choice("way to compare", by, get_args(Basis))
    before = as_run(before)
    after = as_run(after)
    if leave_out is not None and by != "loo":
        raise CalibrationError('Only posteriors can leave out a group. Give `by="loo"`, or call validate.')
    if by != "parameters":
        runs = [as_run(run) for run in (before, after, *others)]
        return ranked(runs, by, leave_out)
    if others:
        raise CalibrationError('Only two runs can be compared by their parameters. To rank more, give `by="aic"`.')
    if before.record["model"] != after.record["model"]:
        raise CalibrationError(
            f"One run is of {before.record['model']}, the other of {after.record['model']}. Give two of one model."
        )
    return _moved_parameters(before, after)


def _moved_parameters(before: Run, after: Run) -> pd.DataFrame:
    """A row for each parameter that differs between two runs, the largest move first."""
    table = pd.DataFrame({"before": pd.Series(before.parameters), "after": pd.Series(after.parameters)})
    table = table[table["before"] != table["after"]].rename_axis("name")
    table["change_pct"] = 100 * (table["after"] - table["before"]) / table["before"].abs()
    table["share_of_range"] = np.nan
    if "estimates" in after.tables:
        table["share_of_range"] = _shares_of_range(table, after.tables["estimates"])
    return table.sort_values(["share_of_range", "change_pct"], key=abs, ascending=False).reset_index()


def _shares_of_range(moves: pd.DataFrame, estimates: pd.DataFrame) -> pd.Series:
    """Each estimated parameter's move as a share of its range, on the scale on which it was searched."""
    ranges = estimates.set_index("name")[["lower", "upper", "log"]]
    estimated = moves.join(ranges, how="inner")
    natural = estimated[["before", "after", "lower", "upper"]]
    with np.errstate(all="ignore"):
        scaled = natural.mask(estimated["log"].astype(bool), np.log(natural), axis=0)
    return (scaled["after"] - scaled["before"]) / (scaled["upper"] - scaled["lower"])


def changed_inputs(before: Run, after: Run) -> list[str]:
    """The inputs whose hashes differ between two runs, or that only one of them had."""
    old = before.record["inputs"]
    new = after.record["inputs"]
    return [name for name in old | new if old.get(name) != new.get(name)]
