"""Covariance cleaning. ``estimator`` joins the steps, and each other module is one of them."""
