"""The network of an arranged matrix expression, and the test of whether it is symmetric."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence

import sympy as sp

from ..._algebra.pencils import realisation
from ..._algebra.pencils.forced_eigenvalues import is_null
from ..._algebra.pencils.letters import Kind, Letter, Side, Space
from ..._algebra.pencils.minimal import Symmetric, is_zero, symmetrised
from ..._algebra.pencils.realisation import Realisation
from ..._errors import TooLargeError
from .arrangement import Arrangement, Placed, Walk
from .joint_spectra import never_zero
from .modular_draws import model
from .spelling import shown
from .terms import Term, inverted_parts, occurrences, product, total

#: The most occurrences of random matrices in an expression, with its powers written out. Some seconds' work.
MAX_OCCURRENCES = 256


def require_short(term: Term) -> None:
    """Raise if random matrices occur too often in a term for its pencil to be built."""
    if (count := occurrences(term)) > MAX_OCCURRENCES:
        raise TooLargeError(
            f"random matrices occur {count} times in {shown(term)}, and the limit is {MAX_OCCURRENCES}",
            "use lower powers or fewer terms",
        )


class Networks(Walk[Realisation]):
    """Builds the networks of the parts of an arranged term, with pieces numbered as a vector meets them."""

    def __init__(self, arrangement: Arrangement) -> None:
        super().__init__(arrangement)
        self.pieces, self.units = itertools.count(1), realisation.units()

    def letter(self, letter: Letter, turned: bool) -> Realisation:
        return realisation.occurrence(Side(letter, 0) if turned else Side(letter, 0).opposite, next(self.pieces))

    def diagonal(self, spaces: tuple[Space, ...], functions: Sequence[sp.Expr]) -> Realisation:
        return realisation.diagonal(spaces, functions)

    def scaled(self, value: Realisation, factor: sp.Expr) -> Realisation:
        return value.scaled(factor)

    def plus(self, first: Realisation, second: Realisation) -> Realisation:
        return first.plus(second)

    def times(self, left: Realisation, right: Realisation) -> Realisation:
        return left.times(right)

    def inverted(self, network: Realisation, piece: int) -> Realisation:
        """The network of an inverse, with any loop that has to be closed through the identity given to a piece."""
        return network.inverted(lambda space, function: bool(never_zero(space, function)), self.units, piece)

    def inverse(self, base: Placed) -> Realisation:
        return self.inverted(self.value(base), next(self.pieces))

    def blocks(self, placed: Placed, grid: Sequence[Sequence[Realisation]]) -> Realisation:
        found, down = Realisation(placed.rows, placed.columns, {}), 0
        for row in grid:
            for across, own in zip(itertools.accumulate((len(own.columns) for own in row), initial=0), row):
                found = found.plus(own.placed(placed.rows, placed.columns, down, across))
            down += len(row[0].rows)
        return found

    def power(self, factor: Callable[[], Realisation], count: int) -> Realisation:
        return functools.reduce(lambda right, left: left.times(right), (factor() for _ in range(count)))


def least_network(arrangement: Arrangement, placed: Placed, dilated: bool = False) -> Symmetric:
    """The least network of the symmetric part of a placed term, or else of the symmetric matrix [[0, A], [Aᵀ, 0]]."""
    network = Networks(arrangement).value(placed)
    return symmetrised(network.dilated() if dilated else network)


def is_symmetric(term: Term) -> bool:
    """Whether a square term equals its transpose.

    That is read from how it is written, or else from its least network. Where that inverts a matrix such as X Xᵀ,
    about which no series starts, it is tried on random matrices modulo a prime.
    """
    if term.key == term.transposed.key:
        return True
    require_short(term)
    arrangement = Arrangement(term)
    skew = symmetrised(Networks(arrangement).value(arrangement.root).scaled(sp.I))
    if is_zero(skew) or not term.numeric:
        return is_zero(skew)
    hidden = any(letter.kind in (Kind.UNIT, Kind.ROTATION) for letter in skew.cores) or inverted_parts(term)
    return bool(hidden) and is_null(model(Arrangement(total([term, product([term.transposed], sp.S.NegativeOne)]))))
