"""Calibration of any model that can be written as a `Problem`."""

from .comparison import compare
from .errors import CalibrationError
from .fitting import fit
from .likelihood import Likelihood
from .objective import Objective, Prediction
from .parameters import Parameter
from .priors import Prior
from .problem import About, Problem
from .profiles import profile
from .runs import Run, open_run
from .sampling import sample
from .sensitivities import Output, sensitivity
from .tabulation import simulate
from .validation import validate

__all__ = [
    "About",
    "CalibrationError",
    "Likelihood",
    "Objective",
    "Output",
    "Parameter",
    "Prediction",
    "Prior",
    "Problem",
    "Run",
    "compare",
    "fit",
    "open_run",
    "profile",
    "sample",
    "sensitivity",
    "simulate",
    "validate",
]
