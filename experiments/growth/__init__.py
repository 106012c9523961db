"""Studies of age-0 growth."""
