"""Following a solution from a known point to many targets at once.

Each round makes one Newton step on every path. ``path`` places the point, ``predictor`` guesses the unknowns there,
``corrector`` improves and tests the guess, ``steps`` sizes the next step, and ``landing`` makes the last one.
``rounds`` is the loop, and ``parameters`` holds what differs between bold, careful and strict tracking.
"""

from .corrector import newton
from .parameters import BOLD, CAREFUL, STRICT, TrackerOptions, brief, first_choice, last_resort
from .path import Surroundings
from .rounds import track

__all__ = [
    "BOLD",
    "CAREFUL",
    "STRICT",
    "Surroundings",
    "TrackerOptions",
    "brief",
    "first_choice",
    "last_resort",
    "newton",
    "track",
]
