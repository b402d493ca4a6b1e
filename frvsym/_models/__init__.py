"""The kinds of matrix, each a node class: laws given outright, compositions of others, and matrices in time."""
