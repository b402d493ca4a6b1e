"""Matrices in time: auto-covariances, delays, weights, and their commuting products."""
