"""Integrals of a density, and transforms that are sums or integrals."""
