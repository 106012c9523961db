"""Studies of the overwintering trade-off."""

from .study import OverwinteringStudy as load

__all__ = ["load"]
