"""Studies: a model bound to its observations as a problem to calibrate."""

from ..observations import InputError
from .registry import init_study, load_study
from .study.base import Study

__all__ = ["InputError", "Study", "init_study", "load_study"]
