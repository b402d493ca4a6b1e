"""Transforms that a routine computes, as long sums or as integrals, for a relation that has no formula."""
