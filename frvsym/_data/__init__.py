"""From returns to laws: the estimators, fits and factor models."""
