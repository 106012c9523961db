"""Studies of age-0 growth."""

from .study import GrowthStudy as load

__all__ = ["load"]
