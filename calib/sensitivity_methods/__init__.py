"""Sensitivity methods."""

from . import morris, one_at_a_time, sobol
from .design import Design, Response

METHODS = {"oat": one_at_a_time.ANALYSIS, "morris": morris.ANALYSIS, "sobol": sobol.ANALYSIS}

__all__ = ["METHODS", "Design", "Response"]
