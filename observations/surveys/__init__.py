"""Tables of fish, daily drivers and seasonal events."""
