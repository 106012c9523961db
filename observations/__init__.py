"""Files as people save them in, checked tables out."""

from .errors import Findings, InputError
from .reading.reader import read_table
from .reading.schema import Column, Layout

__all__ = ["Column", "Findings", "InputError", "Layout", "read_table"]
