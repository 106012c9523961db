"""A standard DEB study from a user's own files of Add-my-Pet."""

from .importer import import_amp

__all__ = ["import_amp"]
