"""Covariance cleaning. ``estimator`` joins the steps, and each other module or folder is one of them."""
