"""The kinds of number that a compiled system runs on."""

from .balls import Balls
from .bounded import BOUNDED
from .doubles import DOUBLES
from .numbers import EPS, UNDERFLOW, Array, N, Rough, apply, entry, floats
from .protocol import Arithmetic, Enclosing, Floating

__all__ = [
    "BOUNDED",
    "DOUBLES",
    "EPS",
    "UNDERFLOW",
    "Arithmetic",
    "Array",
    "Balls",
    "Enclosing",
    "Floating",
    "N",
    "Rough",
    "apply",
    "entry",
    "floats",
]
