"""Keeping messages safe, and getting them to a broker."""
