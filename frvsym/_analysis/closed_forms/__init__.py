"""Answers that are formulas in the symbols. Each is held against the solver in every regime before it is returned."""
