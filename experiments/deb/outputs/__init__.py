"""What cohorts do at given parameter values."""
