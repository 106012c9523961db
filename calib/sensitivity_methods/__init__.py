"""Sensitivity methods, by the names that `sensitivity` takes. `design.py` says what each is given and returns."""

from typing import Literal

from . import morris, one_at_a_time, posterior, sobol
from .design import Analysis

AnalysisName = Literal["oat", "morris", "sobol", "posterior", "measurements"]
ANALYSES: dict[AnalysisName, Analysis] = {
    "oat": one_at_a_time.ANALYSIS,
    "morris": morris.ANALYSIS,
    "sobol": sobol.ANALYSIS,
    "posterior": posterior.SHARES,
    "measurements": posterior.MEASUREMENTS,
}
