"""Exact mathematics: numbers, polynomials, solving, calculus and words. Nothing here knows a kind of matrix."""
