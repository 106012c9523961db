"""From other people's files to studies and their tables."""
