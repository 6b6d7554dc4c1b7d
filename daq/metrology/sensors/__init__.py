"""Conversions from a sensor's reading to the quantity that it measures."""
