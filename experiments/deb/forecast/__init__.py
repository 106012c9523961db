"""Forecasts of the energy budget, from what is known on one day, and the record of how they have done."""
