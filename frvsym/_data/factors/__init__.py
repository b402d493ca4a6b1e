"""The number of factors in a table of returns: the eigenvalues that stand out of its noise."""
