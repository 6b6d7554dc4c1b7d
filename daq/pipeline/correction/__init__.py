"""Zero and span correction: x = V·(y − z)/(s − z), or x = y − z with no reference."""
