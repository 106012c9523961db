"""What a user describes: parameters, observations, a model, and how they are compared."""

from .problem import About, Problem, Tables

__all__ = ["About", "Problem", "Tables"]
