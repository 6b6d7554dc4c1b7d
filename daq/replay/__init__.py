"""A data file through the pipeline."""
