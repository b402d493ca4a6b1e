"""Matrices that are given outright: by a transform, a density or an equation."""
