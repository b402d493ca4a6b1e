"""The equation of a sum of words in algebraic laws, from its moments modulo primes, confirmed by the solved G."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import sympy as sp
from flint import nmod_poly

from .._algebra.polynomials.field import coefficients
from .._algebra.polynomials.modular import Residues
from .._algebra.symbols import M, z
from .._algebra.words import series_relation, word_moments
from .._errors import NoConvergenceError
from .._protocol.node import Node
from .minimal_polynomial import polynomial, satisfied
from .regimes import generic_instance

#: Newton's method needs more exact moments than the order at which the other roots of the equation part from M.
_MOST_EXACT = 24


class _Moments:
    """The moments of one algebraic law modulo primes: from its atoms, or by Newton's method on its polynomial."""

    def __init__(self, node: Node) -> None:
        self._atoms, self._rows, self._first = node.point_masses or (), [], []
        if not self._atoms:
            self._rows = [coefficients(term, z)[0] for term in coefficients(polynomial(node), M)[0]]
            self._first = node.moments(min(2 * len(self._rows), _MOST_EXACT))
        self.exprs = [*self._first, *(x for row in (*self._rows, *self._atoms) for x in row)]

    def at(self, residue: Callable[[sp.Expr], int], prime: int, order: int) -> list[int]:
        """The moments of orders 1 to ``order`` modulo a prime, given the ``residue`` of each exact number."""
        if self._atoms:
            atoms = [(residue(x), residue(mass)) for x, mass in self._atoms]
            return [sum(mass * pow(x, k, prime) for x, mass in atoms) % prime for k in range(1, order + 1)]
        width = max(map(len, self._rows))
        terms = [nmod_poly([0] * (width - len(row)) + [residue(x) for x in row[::-1]], prime) for row in self._rows]
        series, known = nmod_poly([0, *map(residue, self._first)], prime), len(self._first) + 1
        while known <= order:
            value = slope = nmod_poly([], prime)
            for term in reversed(terms):
                value, slope = value.mul_low(series, 2 * known) + term, slope.mul_low(series, 2 * known) + value
            lead = next((k for k in range(known) if slope[k]), None)
            if lead is None:
                raise series_relation.refuse("the roots of an ingredient's equation agree too far at infinity")
            known = 2 * known - lead
            series -= value.right_shift(lead).mul_low(slope.right_shift(lead).inverse_series_trunc(known), known)
        return [int(series[k]) for k in range(1, order + 1)]


def guessed(node: Node, loop: word_moments.Loop, laws: Mapping[tuple[int, int], Node]) -> sp.Expr:
    """The polynomial in M and z of a sum of words, guessed from its moments and confirmed by the solved G.

    ``laws`` is keyed by (letter, power): it holds the law of each letter to each power, 1 or -1, that occurs. Raises
    ``TooLargeError`` if no polynomial is confirmed.
    """
    sources = {key: _Moments(law) for key, law in laws.items()}
    weights = [step.weight for step in loop.steps]
    residues = Residues([*weights, *(expr for source in sources.values() for expr in source.exprs)])

    def series(samples: Sequence[series_relation.Sample], order: int) -> Sequence[Sequence[int]]:
        steps, own = [], {letter: list[list[int]]() for letter in loop.spans}
        for prime, point in samples:
            residue = residues.at(prime, point)
            steps.append([residue(weight) for weight in weights])
            for letter, spans in loop.spans.items():
                below, above = (
                    sources[letter, power].at(residue, prime, span * order) if span else []
                    for power, span in zip((-1, 1), spans)
                )
                own[letter].append([*below[::-1], 1, *above])
        tables = {letter: np.array(rows) for letter, rows in own.items()}
        return word_moments.moments(loop, np.array(steps), tables, order, [prime for prime, _ in samples]).tolist()

    try:
        found = series_relation.relation(series_relation.ModularSeries(series, loop.work, len(residues.variables)))
        top = max(powers[0] for powers in found)
        monomials = {sp.Mul(*map(sp.Pow, (1 / z, M, *residues.variables), powers)): c for powers, c in found.items()}
        equation = sp.Add(*(sp.Rational(int(c.p), int(c.q)) * z**top * term for term, c in monomials.items()))
        return satisfied([equation], *generic_instance(node))
    except (ZeroDivisionError, NoConvergenceError):
        raise series_relation.refuse("the relation that its moments suggest could not be confirmed") from None
