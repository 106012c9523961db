"""The spatial, individual-based model of Northeast Atlantic mackerel of Boyd et al. (2018, 2020)."""

from .biology import Biology
from .records import Forcing, Plan, Results
from .sea import Geography, Grid, Sea, build_sea
from .simulation import run

__all__ = ["Biology", "Forcing", "Geography", "Grid", "Plan", "Results", "Sea", "build_sea", "run"]
