"""Reading the data files that people and instruments write."""
