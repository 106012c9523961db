"""A start that would carry the left-out observations into their own forecasts."""

from collections import Counter

import numpy as np
import pandas as pd

from ...errors import CalibrationError
from ...execution.start_values import Given
from ...problem import Problem
from ...problem.structure import years_of
from ...results.run import Run

_ESTIMATING = ("fit", "sample", "profile", "diagnose")


def check_unseen(problem: Problem, start: Given, left_out: np.ndarray) -> None:
    """Refuses a run that was fitted to any of these observations."""
    if not isinstance(start, Run) or start.command not in _ESTIMATING:
        return
    seen = start.tables["residuals"]
    observations = problem.observations
    with_years = years_of(seen) is not None and years_of(observations) is not None
    unexplained = _counted(seen, with_years) - _counted(observations[~left_out], with_years)
    if unexplained & _counted(observations[left_out], with_years):
        raise CalibrationError(
            f"{start.path or 'The start'} was fitted to observations that this test leaves out, which would flatter"
            " the forecasts. Give no start, or a run that never saw them."
        )


def _counted(table: pd.DataFrame, with_years: bool) -> Counter[tuple[str, ...]]:
    """How often each observation occurs. A stored run has its numbers rounded."""
    keys = [table["quantity"].astype(str), table["observed"].map("{:.6g}".format)]
    years = years_of(table)
    if with_years and years is not None:
        keys.append(years.map("{:.6g}".format))
    return Counter(zip(*keys, strict=True))
