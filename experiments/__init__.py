"""Studies: a model bound to its observations as a problem to calibrate."""

from ..observations import InputError
from .registry import InputWarning, init_study, load_study
from .study import Study

__all__ = ["InputError", "InputWarning", "Study", "init_study", "load_study"]
