"""Quantities that are formulas over channels, constants and one another."""
