"""Studies of the energy-budget model."""
