"""Figures and reports of finished runs."""

from .drawing import figures
from .page import write_report

__all__ = ["figures", "write_report"]
