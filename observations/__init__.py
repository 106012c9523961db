"""Files as people save them in, checked tables out."""

from .errors import Findings, InputError
from .reader import read_table
from .schema import Column, Layout

__all__ = ["Column", "Findings", "InputError", "Layout", "read_table"]
