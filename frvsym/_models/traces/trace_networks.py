"""The trace of one matrix expression: its network in pieces, and its value to any precision."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import sympy as sp
from flint import arb

from ..._algebra.numbers.balls import accurate
from ..._algebra.pencils.letters import Space, Terminal
from ..._algebra.pencils.realisation import Realisation, Signal, outer
from ..._algebra.pencils.stages import Entries, Scalars, Value, traces
from ..._numerics.pencil.ball_scalars import BallScalars
from ..._runtime.precision import is_accurate, precision
from ..matrices.arrangement import Arrangement, Placed
from ..matrices.inverses import Energy, Loop, loop_key, loops_of, require_inverses
from ..matrices.joint_spectra import cell_rule
from ..matrices.networks import Networks, require_short
from ..matrices.terms import Term

#: A rule for a trace has at most this many nodes, which take some tens of seconds.
_MOST_NODES = 2**15
#: Rules for smooth functions have converged after this many doublings of their nodes.
_SLOW_LEVEL = 3


class _Pieces(Networks):
    """Builds a network in which each outermost inverse is one piece, made of a symmetric network."""

    def __init__(self, arrangement: Arrangement, loops: dict) -> None:
        super().__init__(arrangement)
        self._loops, self.inverses = loops, dict[int, Loop]()

    def inverse(self, base: Placed) -> Realisation:
        self.inverses[piece := next(self.pieces)] = loop = self._loops[loop_key(base)]
        return loop.network(self, piece)


class TraceNetwork:
    """The network of a square term and of its first few powers, whose traces are wanted."""

    def __init__(self, term: Term, powers: int = 1) -> None:
        require_short(term)
        self.arrangement, self._powers = Arrangement(term), powers
        self.loops = loops_of(self.arrangement)
        pieces, root = _Pieces(self.arrangement, self.loops), self.arrangement.root
        network, results = pieces.value(root), dict[Terminal, Signal]()
        for index in range(powers):
            network = pieces.value(root).times(network) if index else network
            results |= {outer(sink.leg, index): signal for sink, signal in network.gains.items() if not sink.side}
        self.network = network._replace(gains={**network.gains, **results})
        #: The loop of each piece that is an inverse.
        self.inverses = pieces.inverses

    def solved(self, scalars: Scalars, energies: Callable[[Loop], Energy]) -> list[Value]:
        """The trace of each power, from the self-energies of the inverses."""
        loops: dict[int, Entries] = {
            piece: loop.entries(self.network, piece, energies(loop), scalars.number)
            for piece, loop in self.inverses.items()
        }
        return traces(self.network, loops, scalars, self._powers)

    @cached_property
    def _rules(self) -> dict[Space, tuple[list[sp.Expr], list]]:
        """For each space of a numeric network: its distinct gains, and the rule of each cell for them."""
        require_inverses(self.arrangement, list(self.loops.values()))
        gains: dict[Space, dict[sp.Expr, None]] = {}
        for sink, signal in self.network.gains.items():
            gains.setdefault(self.network.space(sink), {}).update(dict.fromkeys(signal.values()))
        return {
            space: (list(own), [cell_rule(cell, list(own)) for cell in space.cells]) for space, own in gains.items()
        }

    def _levels(self, bits: int) -> Iterator[arb]:
        """The trace by ever finer rules, at a precision of ``bits``; just once if the rules are exact."""
        rules = [rule for _, own in self._rules.values() for rule in own]
        energies = {loop: loop.energies(bits) for loop in self.inverses.values()}
        for level in itertools.count():
            with precision(bits):
                scalars = BallScalars(self._rules, level)
                (value,) = self.solved(scalars, lambda loop: lambda *key: energies[loop].get(key))
            yield value.real
            if all(rule.exact for rule in rules) or max(rule.size(bits, level + 1) for rule in rules) > _MOST_NODES:
                return

    def ball(self, bits: int, exact: Callable[[], sp.Expr | None]) -> arb:
        """A ball for the trace of a numeric term, from a computation at a precision of ``bits``.

        Where a rule is not exact its radius is an estimate: the difference from the rule with half the nodes.
        Where the rules converge slowly, as for a heavy tail or a long memory, the ``exact`` value serves if it exists.
        """
        values: Sequence[arb] = []
        for level, value in enumerate(self._levels(bits)):
            with precision(bits):
                values = [*values[-1:], value]
                change = abs(values[0].mid() - value.mid())
                found = value + arb(0, change.upper())
                if len(values) == 2 and change <= 4 * value.rad() + abs(value) / 2 ** (3 * bits // 4):
                    break
            if level == _SLOW_LEVEL and exact() is not None:
                break
        doubtful = level == _SLOW_LEVEL or not is_accurate(found, bits // 2)
        return accurate(known, bits).real if doubtful and (known := exact()) is not None else found
