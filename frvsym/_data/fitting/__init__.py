"""Fitting the symbols of a law to eigenvalues. ``procedure`` joins the steps, and each other module is one of them."""
