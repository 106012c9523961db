"""What every model's study shares."""

from .base import Study

__all__ = ["Study"]
