"""Integrals of a density: its masses, its means, and the panels that hold it."""
