"""The inverses in a matrix expression: whether each exists, and the fixed point of its own Dyson equations."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property

import sympy as sp
from flint import acb

from ..._algebra.numbers.balls import largest
from ..._algebra.pencils.letters import Kind, Side
from ..._algebra.pencils.minimal import Symmetric
from ..._algebra.pencils.realisation import Realisation
from ..._algebra.pencils.stages import Entries, Value
from ..._algebra.pencils.vectors import inverse
from ..._numerics.solver import Solution
from .arrangement import Arrangement, Placed
from .fixed_laws import require_bounded_inverses, singular
from .fixed_points import Dyson
from .modular_draws import is_singular
from .networks import Networks, is_symmetric, least_network
from .norms import Sizes, floor_of
from .terms import Power

#: An entry of a self-energy of a symmetric network, by its side and its two ports.
Energy = Callable[[Side, int, int], Value | None]


class Loop:
    """A matrix that is inverted, as a symmetric network: its own, or else that of [[0, A], [Aᵀ, 0]]."""

    def __init__(self, arrangement: Arrangement, base: Placed) -> None:
        self.arrangement, self.base = arrangement, base
        self.dilated = not is_symmetric(base.term)

    @cached_property
    def symmetric(self) -> Symmetric:
        """The least symmetric network."""
        return least_network(self.arrangement, self.base, self.dilated)

    @property
    def is_random(self) -> bool:
        """Whether it has any letter, and so a fixed point."""
        return any(letter.kind is not Kind.UNIT for letter in self.symmetric.cores)

    def network(self, networks: Networks, piece: int) -> Realisation:
        """The network of the inverse, as one piece."""
        found, count = networks.inverted(self.symmetric.wired(piece), piece), len(self.base.rows)
        return found.part(range(count, 2 * count), range(count)) if self.dilated else found

    def entries(self, network: Realisation, piece: int, energy: Energy, number: Callable[[sp.Expr], Value]) -> Entries:
        """The self-energy within a piece that ``network`` made, from that of the symmetric network.

        ``energy`` gives None for an entry that is 0, and ``number`` turns an exact number into a value.
        """
        found: Entries = {}
        for side, own, index, _ in network.gains:
            if side and own == piece and side.letter.kind is Kind.UNIT:
                found[side, (piece, index), (piece, index)] = number(sp.S.One)
        for letter, core in self.symmetric.cores.items():
            back, ports = inverse(core), range(core.rows if letter.kind is not Kind.UNIT else 0)
            for side, j, k in ((side, j, k) for side in letter.sides for j in ports for k in ports):
                parts = ((back[j, m], energy(side, m, k)) for m in ports if back[j, m] != 0)
                if products := [number(x) * value for x, value in parts if value is not None]:
                    found[side, (piece, j), (piece, k)] = sum(products[1:], products[0])
        return found

    @cached_property
    def _dyson(self) -> Dyson:
        """The numeric equations."""
        return Dyson(self.symmetric, largest([Sizes(self.arrangement).value(self.base)]))

    def _reaches_zero(self, doubt: str = "") -> Exception:
        """The error for a matrix that has 0 in its spectrum, or among its singular values."""
        return singular(
            self.base.term, f"its {'least singular value is' if self.dilated else 'spectrum reaches'} 0{doubt}"
        )

    @cached_property
    def solution(self) -> Solution | None:
        """The certified fixed point of a numeric loop; None if it has no letter. Raises if there is no inverse."""
        if floor_of(self.base.term) is None and is_singular(self.arrangement, self.base):
            raise singular(self.base.term, "it is singular: a share of its singular values is 0")
        if not self.is_random:
            inverted = self.network(Networks(self.arrangement), 1)
            if any(sink.side and sink.side.letter not in self.symmetric.cores for sink in inverted.gains):
                raise self._reaches_zero(", as far as can be told")
            return None
        found = self._dyson.solved_at_zero() or self._dyson.descended_to_zero()
        if found is None or not found.gap:
            raise self._reaches_zero("" if found else ", as far as can be told")
        return found

    def require_inverse(self) -> None:
        """Raise unless a numeric loop's matrix is invertible, by the quickest test that tells."""
        if floor_of(self.base.term) is None:
            self.solution  # noqa: B018

    def energies(self, bits: int) -> dict[tuple[Side, int, int], acb]:
        """The self-energies of the symmetric network at z = 0, at a precision of ``bits``."""
        return self._dyson.energies(self.solution, bits) if self.solution else {}


def loops_of(arrangement: Arrangement) -> dict[Hashable, Loop]:
    """The loops of an arranged term by their keys and spaces, the innermost first."""
    found: dict[Hashable, Loop] = {}
    for placed in arrangement.root.walk():
        if isinstance(placed.term, Power) and placed.term.exponent < 0 and loop_key(placed.parts[0]) not in found:
            found[loop_key(placed.parts[0])] = Loop(arrangement, placed.parts[0])
    return found


def loop_key(base: Placed) -> Hashable:
    """What is equal for two occurrences of the same inverted matrix."""
    return base.term.key, base.rows


def require_inverses(arrangement: Arrangement, loops: Sequence[Loop]) -> None:
    """Raise, naming the innermost part, if a numeric arranged term inverts a matrix whose spectrum reaches 0."""
    require_bounded_inverses(arrangement)
    for loop in loops:
        loop.require_inverse()
