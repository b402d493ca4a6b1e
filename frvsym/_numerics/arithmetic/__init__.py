"""The kinds of number that a compiled system runs on."""

from .ball_arrays import Balls
from .bounded import BOUNDED
from .doubles import DOUBLES
from .interface import Arithmetic, Enclosing, Floating
from .operations import EPS, UNDERFLOW, Array, N, Rough, apply, entry, floats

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
