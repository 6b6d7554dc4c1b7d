"""The parts of `daq watch`."""
