"""Isolated eigenvalues and eigenvectors: what a spectrum hides, what it lets through, and how it distorts that."""
