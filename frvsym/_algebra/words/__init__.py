"""Expressions in matrices that do not commute: their words, linearisation, moments, atoms and equation."""
