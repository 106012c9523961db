"""Calibration of any model that can be written as a `Problem`."""

from .errors import CalibrationError, CalibrationWarning, Doubt
from .joint import joint
from .methods.derive import derive
from .methods.diagnose import diagnose
from .methods.fit import fit
from .methods.profile import profile
from .methods.sample import sample
from .methods.sensitivity import sensitivity
from .methods.simulate import simulate
from .methods.validate import validate
from .problem import About, Problem
from .problem.drivers import Driver
from .problem.likelihoods import Likelihood
from .problem.objective import Objective, Prediction
from .problem.outputs import Measurement, Output
from .problem.parameters import Parameter
from .problem.priors import Prior
from .results.compare import compare
from .results.run import Run, open_run

__all__ = [
    "About",
    "CalibrationError",
    "CalibrationWarning",
    "Doubt",
    "Driver",
    "Likelihood",
    "Measurement",
    "Objective",
    "Output",
    "Parameter",
    "Prediction",
    "Prior",
    "Problem",
    "Run",
    "compare",
    "derive",
    "diagnose",
    "fit",
    "joint",
    "open_run",
    "profile",
    "sample",
    "sensitivity",
    "simulate",
    "validate",
]
