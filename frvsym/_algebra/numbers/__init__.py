"""Exact sympy numbers: their values as Arb balls, and their signs."""
