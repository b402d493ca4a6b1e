"""Atoms as expressions. A composition states them; a typed equation offers its residues, and the solver chooses."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import sympy as sp
from flint import acb

from ..._algebra.polynomials.domain import Domain
from ..._algebra.polynomials.field import coefficients
from ..._algebra.solving.algebraic_branches import exact_roots
from ..._algebra.symbols import G, z
from ..._errors import NoClosedFormError
from ..._protocol.node import Node
from ..._runtime.precision import precision
from ..minimal_polynomial import is_algebraic, polynomial_in
from ..regimes import Values, irregular
from ..spectrum import spectrum
from ..typed_equation import audit, residues
from .survey import BITS, agrees, evaluated, factors, instances


def switches(exprs: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The factors across whose zeros a Max or a Min in these expressions changes its choice."""
    choices = (part.args for expr in exprs for part in expr.atoms(sp.Max, sp.Min))
    return factors(a - b for args in choices for a, b in itertools.combinations(args, 2))


def _mass_at(atoms: dict[sp.Expr, sp.Expr], place: acb, values: Values) -> acb:
    """The total mass of the atoms that lie at ``place``, for these values of the symbols."""
    with precision(4 * BITS):
        here = (mass for position, mass in atoms.items() if evaluated(position, values).overlaps(place))
        return sum((evaluated(mass, values) for mass in here), acb(0))


def typed_atoms(node: Node) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """The (position, mass) formulas of the atoms of a typed equation with symbols, confirmed by the solver.

    G is infinite at an atom, so the leading coefficient vanishes there.
    """
    leading = coefficients(polynomial_in(node, G), G)[0][-1] if is_algebraic(node) else sp.S.One
    for place in exact_roots(leading, z) if leading.has(z) else []:
        masses = [
            sp.S.Zero,
            *(mass for mass in residues(polynomial_in(node, G), place) if mass != 0 and not mass.has(sp.I)),
        ]
        gaps = factors(a - b for a, b in itertools.combinations(masses, 2))
        found = instances(node, Domain({}), gaps, gaps)
        truths = [_mass_at(spectrum(instance).atoms, evaluated(place, values), {}) for values, instance in found]
        groups = (group for count in range(len(masses)) for group in itertools.combinations(masses, count + 1))
        for mass in (sp.Max(*group) for group in groups):
            if all(agrees(evaluated(mass, values), truth, 1) for (values, _), truth in zip(found, truths)):
                yield place, mass
                break
        else:
            raise NoClosedFormError(f"the mass at {place} has no one closed form that frvsym can confirm")


def atoms(node: Node, domain: Domain) -> dict[sp.Expr, sp.Expr]:
    """The mass of each atom by its position, as formulas that are confirmed in every regime.

    They come in the order that they have at generic values of the symbols.
    """
    decided = ((position, domain.decided(mass)) for position, mass in spectrum(node).atoms.items())
    found = {position: mass for position, mass in decided if mass != 0}
    regimes = instances(node, domain, switches(list(found.values())))
    for values, instance in regimes:
        audit(instance)
        truth = spectrum(instance).atoms
        places = [*(evaluated(position, values) for position in found), *(evaluated(place, {}) for place in truth)]
        if not all(agrees(_mass_at(found, place, values), _mass_at(truth, place, {}), 1) for place in places):
            raise irregular("an atom", regimes[0][0], values)
    return dict(sorted(found.items(), key=lambda item: evaluated(item[0], regimes[0][0]).real.mid()))
