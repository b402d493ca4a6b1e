"""The numerics, from a system of equations to verified numbers. They know no kind of matrix."""
