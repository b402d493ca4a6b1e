"""Expansions of a law: beside a point, in a small symbol, and in 1/N."""
