"""A Wisconsin study, from a user's own copy of Fish Bioenergetics 4.0: its species table, a design and its inputs."""

from .importer import import_fb4

__all__ = ["import_fb4"]
