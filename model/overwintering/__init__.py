"""When to forage and when to lie buried, after van Deurs et al. (2010), Mar Ecol Prog Ser 416:201-214."""

from .gain import SHORTEST_CM, Forager, daily_gain, daily_intake, resting_cost
from .windows import YEAR, Budget, Window

__all__ = ["SHORTEST_CM", "YEAR", "Budget", "Forager", "Window", "daily_gain", "daily_intake", "resting_cost"]
