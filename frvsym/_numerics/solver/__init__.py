"""From a relation to G on its physical branch, verified, at any point."""

from .ladder import Solver
from .solution import Solution, missing

__all__ = ["Solution", "Solver", "missing"]
