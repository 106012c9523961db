"""What to leave out of an energy-budget study to test its forecasts."""

import numpy as np
import pandas as pd

from ...calib import CalibrationError, Problem
from ...calib.errors import check_choice
from .parameters import TYPICAL_SURVIVAL

NAIVE_BY = ("age", "season")


def folds(observations: pd.DataFrame, leave_out: str, years: int) -> dict[str, np.ndarray]:
    """The last `years` with surveys as one fold, or each year class as its own."""
    check_choice("way to leave data out", leave_out, ("last-years", "year-class"))
    # Abundance on the entry day is an input, so predicting it would prove nothing.
    later = (observations["date"] > observations["entry_date"]).to_numpy()
    if leave_out == "year-class":
        year_class = observations["year_class"].to_numpy()
        return {f"year class {year}": later & (year_class == year) for year in np.unique(year_class[later])}
    if years < 1:
        raise CalibrationError(f"years is {years}. Leave out 1 or more.")
    year = observations["date"].dt.year.to_numpy()
    first = np.unique(year)[-years:][0]
    return {f"from {first}": later & (year >= first)}


def without_unsupported_survival(problem: Problem) -> Problem:
    """A cohort counted only once has no trend to fit. The study's own value might have come from the left-out data."""
    rows = problem.observations
    counted = rows[(rows["quantity"] == "abundance") & (problem.objective.weight > 0)].groupby("year_class").size()
    unsupported = [problem.space[f"survival[{year}]"] for year in counted.index[counted < 2]]
    typical = {p.name: min(max(TYPICAL_SURVIVAL, p.lower), p.upper) for p in unsupported if p.free}
    return problem.changed(space=problem.space.fixing(typical))
