"""An approximate posterior from a few hundred runs of a slow model."""
