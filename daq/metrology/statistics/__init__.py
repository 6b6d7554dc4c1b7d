"""The statistics of one recorded series. What cannot be computed is None."""
