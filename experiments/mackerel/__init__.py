"""Studies of the spatial mackerel model."""
