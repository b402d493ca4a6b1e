"""One immutable node per kind of matrix, and the symbolic work that walks over nodes."""
