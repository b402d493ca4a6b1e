"""Finding the intervals of a support, and their edges."""
