"""Solving, and integrating out, the values of many groups at once."""
