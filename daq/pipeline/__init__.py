"""The stages: blocks of readings in, results out. No I/O and no clock, so `run` and `replay` agree."""
