"""Functions of fixed matrices: taking one, and its law."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import sympy as sp

from ..._algebra.numbers.conditions import violated
from ..._algebra.numbers.long_powers import put
from ..._algebra.pencils.eigenfunctions import adjoint, even_part, is_scalar, simplified
from ..._algebra.pencils.letters import AGE, FREQUENCY, SHIFT, Space
from ..._algebra.symbols import X
from ..._analysis.spectrum import spectrum
from ..._errors import InvalidInputError
from ..._protocol.node import Node
from ..compositions.functions import mapped
from ..compositions.wishart import require_nonnegative
from ..laws.elementary import Arbitrary, constant, discrete
from ..time.commuting import commuting_product
from ..time.profiles import Untimed, profile, single_valued
from ..time.stationary import stationary
from .arrangement import Arrangement
from .joint_spectra import never_zero
from .modular_draws import functions_by_space
from .norms import is_nonnegative
from .spelling import shown
from .terms import TIME, Block, Fixed, Joint, Spectral, Term, Zero, eigenvalue, function, power


def _in_cosines(formula: sp.Expr) -> sp.Expr:
    """A symmetric function of the lag operator as one of the frequency."""
    return even_part(formula, X).xreplace({X: sp.cos(FREQUENCY)}) if formula.has(SHIFT) else formula


def _of_time(term: Fixed) -> Node | None:
    """The law of a symmetric function of matrices in time, if it is a Fourier symbol, weights or their product."""
    members = [member for member in term.used if isinstance(member, Spectral)]
    if len(members) == 2 and term.formula == sp.Mul(*(eigenvalue(member.name) for member in members)):
        first, second = sorted((member.law for member in members), key=lambda law: law.point_masses is not None)
        return commuting_product(first, second, " and ".join(member.name for member in members))
    timings = {eigenvalue(member.name): member.law.timing for member in members if member.law.timing}
    if any(timing.variable == "block" for timing in timings.values()):
        return None
    places = {x: own.formula.xreplace({X: AGE if own.variable == "age" else FREQUENCY}) for x, own in timings.items()}
    waves, weights = sp.factor_terms(_in_cosines(term.formula)).xreplace(places).as_independent(AGE, as_Add=False)
    if weights.has(FREQUENCY):
        return None
    if not waves.has(FREQUENCY):
        return single_valued(Untimed((waves * weights).xreplace({AGE: X}), "age"))
    toeplitz = stationary(waves.xreplace({FREQUENCY: X}))
    return toeplitz if weights == 1 else commuting_product(toeplitz, profile(weights.xreplace({AGE: X}), "age"), "they")


def law_of_fixed(term: Fixed) -> Node | None:
    """The law of a symmetric function of commuting matrices; None if no kind of law holds it."""
    family, formula = term.family, term.formula
    if family is None:
        return constant(formula)
    if isinstance(family, Joint) and family.values:
        weights, points = zip(*family.points())
        return discrete((formula.xreplace(point) for point in points), weights)
    names = [name for member in term.used for name in member.names if formula.has(eigenvalue(name))]
    if len(names) == 1 and not formula.has(SHIFT, FREQUENCY):
        law = term.used[0].law if isinstance(term.used[0], Spectral) else Arbitrary(names[0])
        return mapped(law, formula.xreplace({eigenvalue(names[0]): X}))
    return _of_time(term) if family == TIME else None


def _atoms(term: Fixed) -> list[dict[sp.Symbol, sp.Expr]]:
    """The joint eigenvalues of a fixed term's members that have a mass, as far as they are known without a search."""
    if isinstance(family := term.family, Joint):
        return [point for weight, point in family.points() if weight != 0]
    laws = {eigenvalue(member.name): member.law for member in term.used if isinstance(member, Spectral)}
    known = {x: spectrum(law).atoms if law.numeric else dict(law.point_masses or ()) for x, law in laws.items()}
    return [{x: place} for x, atoms in known.items() for place in atoms]


def singular(term: Term, cause: str) -> InvalidInputError:
    """The error for the inverse of a term that has none, with its cause."""
    return InvalidInputError(
        f"{shown(term)} cannot be inverted, because {cause}",
        "add a multiple of the identity that keeps it away from 0",
    )


def checked_power(term: Term, exponent: int) -> Term:
    """A whole power of a square term. Raises for a negative one of a fixed matrix that has the eigenvalue 0."""
    points = [{}, *_atoms(term)] if exponent < 0 and isinstance(term, Fixed) else []
    if any(simplified(cast(Fixed, term).formula.xreplace(point)) == 0 for point in points):
        raise singular(term, "it has the eigenvalue 0")
    return power(term, exponent)


def inverted_functions(arrangement: Arrangement) -> Iterator[tuple[Space, sp.Expr]]:
    """Each function of fixed matrices that an arranged term inverts, with its space, the innermost first."""
    for space, functions in functions_by_space(arrangement).items():
        parts = (part for own in functions for part in sp.postorder_traversal(own) if part.is_Pow)
        bases = (part.base for part in parts if part.exp.is_Integer and part.exp < 0 and part.base != SHIFT)
        yield from ((space, base) for base in dict.fromkeys(bases))


def require_bounded_inverses(arrangement: Arrangement) -> None:
    """Raise if an arranged term inverts a function of fixed matrices that reaches 0, whatever the symbols are."""
    for space, base in inverted_functions(arrangement):
        if never_zero(space, base) is False:
            raise singular(Fixed(base, (), space.size), "its spectrum reaches 0")


def _check_values(term: Fixed, formula: sp.Expr) -> None:
    """Raise unless a formula in X is real and finite on the spectrum of a fixed term."""
    law = law_of_fixed(term) if not (formula == sp.sqrt(X) and is_nonnegative(term)) else None
    if law is not None and formula == sp.sqrt(X):
        require_nonnegative(law, shown(term), "a square root needs none", "shift it, or take map(abs) first")
    elif law is not None and not law.unspecified:
        mapped(law, formula)
    elif is_scalar(term.formula) and violated(term.formula, closed=True):
        raise InvalidInputError(f"{shown(term)} is negative, so it has no square root", "take map(abs) first")


def applied(term: Term, formula: sp.Expr) -> Term:
    """A formula in X of a fixed symmetric matrix, or of a block diagonal one of such. Raises for any other term."""
    if isinstance(term, Zero):
        term = Fixed(sp.S.Zero, (), term.rows)
    if isinstance(term, Block) and len(term.grid) == term.width:
        places = [(i == j, entry) for i, row in enumerate(term.grid) for j, entry in enumerate(row)]
        if all(entry.is_square if own else isinstance(entry, Zero) for own, entry in places):
            return Block(tuple(applied(entry, formula) if own else entry for own, entry in places), term.width)
    if not isinstance(term, Fixed):
        raise InvalidInputError(
            f"sqrt and map need a fixed matrix, or an expression in commuting ones, and {shown(term)} is neither",
            "write a rational function with @, + and **-1. If its matrices occur nowhere else, make it one fixed "
            "matrix, as in matrix('S', expression.law(), size)",
        )
    if term.formula.has(SHIFT) and simplified(term.formula - adjoint(term.formula)) != 0:
        raise InvalidInputError(
            f"sqrt and map need a symmetric matrix, and {shown(term)} is not", "write a filter with +, @ and **-1"
        )
    _check_values(term, formula)
    return function(put(formula, _in_cosines(term.formula)), [term])
