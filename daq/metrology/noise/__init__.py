"""The random error of a window's mean, for noise that need not be white. docs/noise.md explains it.

Start with `steady` and `varying`, which hold the two estimators. The other modules serve them.
"""
