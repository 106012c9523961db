"""An approximate posterior for a model that can be run only a few hundred times."""
