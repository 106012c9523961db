"""What every model's study shares."""
