"""A study from the input files of an ICES assessment, which have mean weights and indices but no dates."""

from .importer import import_ices

__all__ = ["import_ices"]
