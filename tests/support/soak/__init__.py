"""Random faults around a real daemon, and an independent count of what they cost.

`tests/benchmarks/soak.py` is the full form, and `tests/daemon/test_soak.py` the short one.
"""
