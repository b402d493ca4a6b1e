"""Matrices that are made from others: sums, products, estimators, functions, mixtures and polynomials."""
