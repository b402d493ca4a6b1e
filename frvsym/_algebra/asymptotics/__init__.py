"""Asymptotic series in any real powers, which may hold symbols, and in logarithms."""
