"""Mathematics only: uncertain quantities, accuracy, estimators, coverage and rounding."""
