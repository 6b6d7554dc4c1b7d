"""The random error of a window's mean, for noise that need not be white. docs/methods.md explains it."""
