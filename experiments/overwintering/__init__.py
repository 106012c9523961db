"""Studies of the overwintering trade-off."""
