"""Quantities that are worked out from the results of others. `base` says what a node must do."""
