"""A start that would carry the left-out observations into their own forecasts."""

from collections import Counter

import numpy as np
import pandas as pd

from ...errors import CalibrationError
from ...execution.start_values import Given, is_fitted
from ...problem import Problem
from ...problem.structure import years_of


def check_unseen(problem: Problem, start: Given, left_out: np.ndarray) -> None:
    """Refuses a run that was fitted to any of these observations."""
    if not is_fitted(start):
        return
    seen = start.tables["residuals"]
    observations = problem.observations
    with_years = years_of(seen) is not None and years_of(observations) is not None
    # A left-out observation may happen to equal a kept one, so each kept one excuses one that the run saw.
    seen_but_not_kept = _counted(seen, with_years) - _counted(observations[~left_out], with_years)
    leaked = seen_but_not_kept & _counted(observations[left_out], with_years)
    if leaked:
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
