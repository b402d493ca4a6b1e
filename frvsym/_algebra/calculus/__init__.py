"""Symbolic integrals and expansions, kept to the cases that are sure to be quick."""
