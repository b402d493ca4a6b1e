"""The kinds of matrix."""
