"""Optimisers. Each takes (landscape, start or None, evaluator, generator) and returns what its searches found."""

from .annealing import dual_annealing

METHODS = {"dual-annealing": dual_annealing}
