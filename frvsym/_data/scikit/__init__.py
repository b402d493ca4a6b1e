"""``clean`` as an estimator of scikit-learn. Only ``frvsym.estimators`` imports this."""
