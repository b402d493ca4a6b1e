"""The bias and the covariance of traces at finite N, and the tests that rest on them."""
