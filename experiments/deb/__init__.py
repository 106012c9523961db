"""Studies of the energy-budget model."""

from .study import EnergyBudgetStudy as load

__all__ = ["load"]
