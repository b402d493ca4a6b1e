"""Polynomials, rational functions and truncated series with exact coefficients; elimination and signs."""
