"""Ordinary benches with a known truth, to see whether `good` is earned.

Each module lists its `SCENARIOS`, and `catalogue` gathers them. The benchmark runs them all at length, and
the tests run each briefly.
"""
