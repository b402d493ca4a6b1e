"""Exact parameters, elimination and power series. Knows no model."""
