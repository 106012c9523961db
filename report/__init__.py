"""Figures and reports of finished runs."""

from .drawing import figures

__all__ = ["figures"]
