"""Simulated instruments. They speak the real protocols, so the real drivers reach them unchanged."""
