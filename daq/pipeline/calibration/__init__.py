"""Applying a calibration curve to the results of a channel."""
