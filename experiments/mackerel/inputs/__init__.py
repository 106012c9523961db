"""The assessment and the sea, from a study's tables."""
