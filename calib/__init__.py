"""Calibration of any model that can be written as a `Problem`."""

from .comparison import compare
from .errors import CalibrationError
from .fitting import fit
from .objective import Objective, Prediction
from .parameters import Parameter
from .problem import About, Problem
from .runs import Run, open_run
from .tabulation import simulate
from .validation import validate

__all__ = [
    "About",
    "CalibrationError",
    "Objective",
    "Parameter",
    "Prediction",
    "Problem",
    "Run",
    "compare",
    "fit",
    "open_run",
    "simulate",
    "validate",
]
