"""Studies of the spatial mackerel model."""

from .study import MackerelStudy as load

__all__ = ["load"]
