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


def _misses(line: sp.Expr, law: Node, domain: Domain) -> Iterator[sp.Basic]:
    """The conditions for a linear function of X to have no zero on a spectrum. Raises if its ends have no formulas."""
    for place, mass in spectrum(law).atoms.items():
        yield sp.Or(sp.Ne(line.xreplace({X: place}), 0), mass <= 0)
    for band in support(law, domain):
        ends = (line.diff(X) * sp.sign(x) if x in (sp.oo, -sp.oo) else line.xreplace({X: x}) for x in band)
        yield _positive(sp.Mul(*ends), domain)


def _without_zero(cell: Cell, factor: sp.Expr, domain: Domain) -> Iterator[sp.Basic]:
    """The conditions for an irreducible function to have no zero on a cell, if it is linear in one variable."""
    used = [(x, law) for x, law in cell.variables if factor.xreplace({SHIFT: FREQUENCY}).has(x)]
    if len(used) != 1 or used[0][1] is None or used[0][1].unspecified or plainly_signed(cell, factor):
        return
    ((symbol, law),) = used
    if symbol == FREQUENCY:
        factor, law = even_part(factor * adjoint(factor) if factor.has(SHIFT) else factor, X), closed_law(symbol, law)
    line = factor if symbol == FREQUENCY else factor.xreplace({symbol: X})
    if law is None or line.has(FREQUENCY) or not (law.symbols or line.free_symbols - {X}):
        return
    if line.is_polynomial(X) and len(coefficients(line, X)[0]) == 2:
        with contextlib.suppress(FrvError):
            yield from list(_misses(line, law, domain))


def invertible(arrangement: Arrangement, domain: Domain) -> sp.Basic:
    """A condition on the symbols that holds wherever the inverses of an arranged term's fixed matrices exist.

    It is also sufficient if each factor that is inverted is linear in one matrix whose edges have formulas. An
    eigenvalue that is listed needs no condition, since the formula of the trace divides by it.
    """
    functions = ((cell, in_cell(base, cell)) for space, base in inverted_functions(arrangement) for cell in space.cells)
    factors = ((cell, *pair) for cell, own in functions if not is_scalar(own) for pair in powers_of(simplified(own)))
    return sp.And(*(x for cell, base, power in factors if power > 0 for x in _without_zero(cell, base, domain)))
