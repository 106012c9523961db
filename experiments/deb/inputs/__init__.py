"""From a study's tables to cohorts, drivers and comparisons."""
