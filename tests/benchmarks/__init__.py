"""Long runs, outside the test suite. From the tests folder: `python -m benchmarks.<name>`."""
