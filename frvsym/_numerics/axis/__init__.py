"""Points, real numbers and a user's functions on the real axis."""
