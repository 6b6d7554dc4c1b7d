"""The mathematics of the sampling check."""
