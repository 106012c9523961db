"""From field data as collected to the tables that a study takes."""
