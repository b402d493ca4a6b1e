"""The values of the symbols at which the fixed matrices that a trace inverts have inverses."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import sympy as sp

from ..._algebra.pencils.eigenfunctions import adjoint, even_part, in_cell, is_scalar, simplified
from ..._algebra.pencils.letters import FREQUENCY, SHIFT, Cell
from ..._algebra.polynomials.domain import Domain, powers_of
from ..._algebra.polynomials.field import coefficients, factored
from ..._algebra.symbols import X
from ..._analysis.closed_forms.edges import support
from ..._analysis.spectrum import spectrum
from ..._errors import FrvError
from ..._protocol.node import Node
from ..matrices.arrangement import Arrangement
from ..matrices.fixed_laws import inverted_functions
from ..matrices.joint_spectra import closed_law, plainly_signed


def _positive(product: sp.Expr, domain: Domain) -> sp.Basic:
    """The condition that a product is positive, without the factors whose signs the domain settles."""
    odd, nonzero = [], []
    for base, power in powers_of(factored(product)):
        side = domain.sign(base)
        nonzero += [sp.Ne(base, 0)] * (not side and power % 2 == 0)
        odd += [side or base] * (power % 2 != 0)
    return sp.And(*nonzero, sp.Mul(*odd) > 0)


def _misses(curve: sp.Expr, law: Node, domain: Domain) -> Iterator[sp.Basic]:
    """Conditions for a polynomial in X to have no zero on a spectrum. Raises if its ends have no formulas.

    They are sufficient up to the second degree.
    """
    terms, (scale,) = coefficients(curve, X)

    def at(own: sp.Expr, order: int, x: sp.Expr) -> sp.Expr:
        return own.diff(X, order) * sp.sign(x) ** order if x in (sp.oo, -sp.oo) else own.xreplace({X: x})

    for place, mass in spectrum(law).atoms.items():
        yield sp.Or(sp.Ne(curve.xreplace({X: place}), 0), mass <= 0)
    for band in support(law, domain):
        first, last = (at(curve, len(terms) - 1, x) for x in band)
        yield _positive(first * last, domain)
        if len(terms) == 3:  # With one sign at both ends, a parabola has a zero only if it turns beyond the axis.
            (c, b, a), turn = terms, sp.Mul(*(at(curve.diff(X), 1, x) for x in band))
            yield sp.Or(turn >= 0, *(_positive(x, domain) for x in (4 * a * c - b * b, -a * first / scale)))


def _without_zero(cell: Cell, factor: sp.Expr, domain: Domain) -> Iterator[sp.Basic]:
    """The conditions for an irreducible function to have no zero on a cell, if it is a polynomial in one variable."""
    used = [(x, law) for x, law in cell.variables if factor.xreplace({SHIFT: FREQUENCY}).has(x)]
    if len(used) != 1 or used[0][1] is None or used[0][1].unspecified or plainly_signed(cell, factor):
        return
    ((symbol, law),) = used
    if symbol == FREQUENCY:
        factor, law = even_part(factor * adjoint(factor) if factor.has(SHIFT) else factor, X), closed_law(symbol, law)
    line = factor if symbol == FREQUENCY else factor.xreplace({symbol: X})
    if law is None or line.has(FREQUENCY) or not (law.symbols or line.free_symbols - {X}):
        return
    for curve, _ in powers_of(factored(line)) if line.is_polynomial(X) else ():
        with contextlib.suppress(FrvError):
            yield from list(_misses(curve, law, domain)) if curve.has(X) else [sp.Ne(curve, 0)]


def invertible(arrangement: Arrangement, domain: Domain) -> sp.Basic:
    """A condition on the symbols that holds wherever the inverses of an arranged term's fixed matrices exist.

    It is also sufficient if each factor that is inverted is at most quadratic in one matrix whose edges have formulas.
    An eigenvalue that is listed needs no condition, since the formula of the trace divides by it.
    """
    functions = ((cell, in_cell(base, cell)) for space, base in inverted_functions(arrangement) for cell in space.cells)
    factors = ((cell, *pair) for cell, own in functions if not is_scalar(own) for pair in powers_of(simplified(own)))
    return sp.And(*(x for cell, base, power in factors if power > 0 for x in _without_zero(cell, base, domain)))
