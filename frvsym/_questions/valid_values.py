"""Which values of a law's symbols are valid."""

from __future__ import annotations

from collections.abc import Iterable

import sympy as sp

from .._algebra.numbers.conditions import Conditions, collected
from .._algebra.polynomials.domain import Domain, assumed
from .._protocol.recipe import Built


def conditions_of(law: Built) -> Conditions:
    """The conditions on a law's symbols: what its constructors would check, and what the symbols assume."""

    def rebuilt(value: object) -> object:
        return value._recipe.replay(rebuilt) if isinstance(value, Built) and value._node.symbols else value

    with collected() as found:
        rebuilt(law)
    for margin, closed in assumed(law._node.symbols).items():
        found[margin] = closed and found.get(margin, True)
    return {margin: closed for margin, closed in found.items() if margin.free_symbols <= law._node.symbols}


def domain_of(law: Built, others: Iterable[sp.Symbol] = ()) -> Domain:
    """The ``Domain`` of valid values of a law's symbols, and of the ``others`` that a question brings in."""
    return Domain(assumed(others) | conditions_of(law))
