"""Forward models: arrays in, arrays out."""
