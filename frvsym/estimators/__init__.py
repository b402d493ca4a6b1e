"""Estimators for scikit-learn, which the extra ``[sklearn]`` brings."""

from .._data.scikit.covariance_estimator import CleanedCovariance

__all__ = ["CleanedCovariance"]
