"""The Dyson equations of a pencil as formulas, and their reduction to the few that a paper would print."""
