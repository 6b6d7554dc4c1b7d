"""Instrument drivers, their links and their simulators. Nothing here depends on the daemon."""
