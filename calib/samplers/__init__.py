"""Samplers. Each turns a `Target` into `Draws`."""
