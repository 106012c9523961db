"""Studies: a model bound to its observations as a problem to calibrate."""

from ..observations import InputError
from .importers.field_data import prepare
from .importers.published import import_data
from .ode.problem import ode_problem
from .registry import InputWarning, init_study, load_study
from .study import Study

__all__ = ["InputError", "InputWarning", "Study", "import_data", "init_study", "load_study", "ode_problem", "prepare"]
