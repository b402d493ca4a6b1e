"""The joint spectrum of the commuting matrices of a space, as cells, and what holds for a function on it."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import accurate, ball, largest, magnitude, sign
from ..._algebra.pencils.eigenfunctions import adjoint, even_part, in_cell, is_scalar, simplified
from ..._algebra.pencils.letters import AGE, FREQUENCY, SHIFT, Cell, Eigenvalue, Space, Variable
from ..._algebra.polynomials.domain import powers_of
from ..._algebra.polynomials.field import vanishes
from ..._algebra.symbols import X
from ..._analysis.signals.gaps import covered
from ..._analysis.spectrum import certain, spectrum
from ..._errors import InvalidInputError, NoClosedFormError
from ..._numerics.axis.pieces import KINKS, Piece, analytic_pieces
from ..._numerics.axis.reals import ZERO, Real, between, compare, distinct, image
from ..._numerics.axis.zeros import real_roots
from ..._numerics.pencil.node_tables import CellRule, Distribution
from ..._numerics.pencil.scalar_energy import ScalarEnergy
from ..._protocol.memoisation import memoised
from ..._protocol.node import Node
from ..._protocol.statements import all_of
from ..._runtime.precision import precision
from ..compositions.functions import mapped
from ..compositions.image import Image
from ..compositions.polynomial import scalar_energy
from ..laws.elementary import Arcsine, Uniform
from ..laws.families import InverseGamma
from ..time import profiles
from .terms import Joint, Member, Spectral, eigenvalue

#: A law with up to this many atoms is summed over. With more, its own transform is quicker.
_FEW_ATOMS = 8
#: A function whose largest value at the nodes of a rule is this many times its typical one is taken to be unbounded.
_UNBOUNDED = 2**40
#: Where in its range a variable is taken for the typical size of a function.
_TYPICAL_SHARES = (0.23, 0.61)

_ONE_CELL = Cell(sp.S.One, {})


class Stretch(NamedTuple):
    """A matrix in time on one space: the symbol of its eigenvalue there, and the part of its ages that lies there."""

    member: Spectral
    symbol: Eigenvalue
    youngest: sp.Expr = sp.S.Zero
    share: sp.Expr = sp.S.One

    @property
    def variable(self) -> str:
        """What its eigenvalue is a function of: "frequency", "age" or "block"."""
        assert self.member.law.timing is not None
        return self.member.law.timing.variable

    @property
    def formula(self) -> sp.Expr:
        """Its eigenvalue as a formula in X, which is the frequency or the age within the space."""
        assert self.member.law.timing is not None
        return self.member.law.timing.formula.xreplace({X: self.youngest + self.share * X})


def _of_law(symbol: Eigenvalue, law: Node) -> list[Cell]:
    """The cells of one matrix: one for each of a few atoms, or else a single one with the eigenvalue as a variable."""
    if (masses := law.point_masses) and len(masses) <= _FEW_ATOMS:
        return [Cell(weight, {symbol: value}) for value, weight in masses]
    return [Cell(sp.S.One, {}, (Variable(symbol, law),))]


def are_random_weights(member: Member) -> bool:
    """Whether a fixed matrix is a function of Student's weights, which stand for a diagonal matrix in time."""
    law = member.law if isinstance(member, Spectral) else None
    while isinstance(law, Image) and not isinstance(law, InverseGamma):
        law = law.inner
    return isinstance(law, InverseGamma)


def of_family(member: Member) -> tuple[Cell, ...]:
    """The cells of a space in which one fixed matrix, or one tuple of commuting ones, acts."""
    if not isinstance(member, Joint):
        return tuple(_of_law(eigenvalue(member.name), member.law))
    if not member.values:
        return (Cell(sp.S.One, {}, tuple(Variable(eigenvalue(name), None) for name in member.names)),)
    return tuple(Cell(weight, values) for weight, values in member.points() if sign(weight) != 0)


def _along(stretches: Sequence[Stretch], place: Eigenvalue, variable: str, season: int = 1) -> list[Cell]:
    """The cells of matrices in time that are all formulas in the frequency, or all in the age, cut at their kinks."""
    end = profiles.RANGES[variable][0]
    formulas = [stretch.formula.xreplace({X: X / season}) for stretch in stretches]
    pieces = [profiles.split(f, variable) if f.has(*KINKS) else [Piece(ZERO, Real(end), f)] for f in formulas]
    cuts = distinct([ZERO, Real(end), *(piece.high for own in pieces for piece in own)])
    slower = {SHIFT: SHIFT ** sp.Rational(1, season), FREQUENCY: FREQUENCY / season} if season > 1 else {}
    cells = []
    for low, high in itertools.pairwise(cuts):
        own = (next(piece for piece in each if compare(piece.high, high) >= 0).formula for each in pieces)
        values = {stretch.symbol: formula.xreplace({X: place}) for stretch, formula in zip(stretches, own)}
        variables = (Variable(place, Uniform(low.exact, high.exact)),)
        cells.append(Cell((high.exact - low.exact) / end, values | slower, variables))
    return cells


def _season(formulas: Sequence[sp.Expr], lagged: Sequence[sp.Expr]) -> int:
    """The greatest common divisor of all the lags in some Fourier symbols and functions of the lag operator."""
    waves = {w for f in [*formulas, *(f.xreplace({FREQUENCY: X}) for f in lagged)] for w in f.atoms(sp.cos) if w.has(X)}
    powers = {part for f in lagged for part in f.atoms(sp.Pow) if part.base == SHIFT}
    hidden = dict.fromkeys([*waves, *powers], sp.Dummy())
    lags = [*(wave.args[0] / X for wave in waves), *(part.exp for part in powers)]
    bare = any(f.xreplace({FREQUENCY: X}).xreplace(hidden).has(X, SHIFT) for f in [*formulas, *lagged])
    return 1 if bare or not all(lag.is_Integer for lag in lags) else math.gcd(*map(int, lags)) or 1


def of_time(stretches: Sequence[Stretch], lagged: Sequence[sp.Expr]) -> tuple[Cell, ...]:
    """The cells of a space in which matrices in time act, with the functions ``lagged`` of the lag operator.

    The frequency, the age and the index of a block are independent. Raises for matrices that do not commute.
    """
    waves, weights, blocks = ([s for s in stretches if s.variable == own] for own in ("frequency", "age", "block"))
    if blocks and (len(blocks) > 1 or weights or blocks[0].share != 1):
        raise InvalidInputError(
            f"{blocks[0].member.name} is a delay by a share of the whole time, which commutes only with stationary "
            "matrices, and not with weights, with another such delay or with a cut into blocks",
            "write it with block(), from identity blocks beside the diagonal",
        )
    factors = [_of_law(own.symbol, own.member.law) for own in blocks]
    if lagged or len(waves) > 1:
        factors.append(_along(waves, FREQUENCY, "frequency", _season([own.formula for own in waves], lagged)))
    else:
        factors += [_of_law(own.symbol, own.member.law) for own in waves]
    if len(weights) > 1 or any(own.share != 1 for own in weights):
        factors.append(_along(weights, AGE, "age"))
    else:
        factors += [_of_law(own.symbol, own.member.law) for own in weights]
    return tuple(functools.reduce(_crossed, cells, _ONE_CELL) for cells in itertools.product(*factors))


def _crossed(a: Cell, b: Cell) -> Cell:
    """The cell on which two independent families lie on the cells a and b."""
    return Cell(a.weight * b.weight, {**a.values, **b.values}, a.variables + b.variables)


def curve_of(law: Node) -> Piece | None:
    """A law as that of a formula in a uniform variable, if it is given so."""
    if law.timing and law.timing.variable in profiles.RANGES:
        return Piece(ZERO, Real(profiles.RANGES[law.timing.variable][0]), law.timing.formula)
    if isinstance(law, Uniform):
        return Piece(Real(law.low), Real(law.high), X)
    return Piece(ZERO, Real(sp.pi), sp.cos(X)) if isinstance(law, Arcsine) else None


def closed_law(symbol: sp.Symbol, law: Node) -> Node | None:
    """The law in which a function of a variable is taken: its own, or for the frequency that of its cosine."""
    return law if symbol != FREQUENCY else Arcsine() if law == Uniform(sp.S.Zero, sp.pi) else None


def distribution(symbol: sp.Symbol, law: Node) -> Distribution:
    """The numerics of one variable of a cell."""
    closed, curve = closed_law(symbol, law), curve_of(law)
    if closed is None or (curve and spectrum(closed).solver.system.integrated):
        return Distribution(lambda: spectrum(law).measure, None, curve)
    return Distribution(lambda: spectrum(law).measure, functools.partial(_energy, closed), curve)


@memoised
def _energy(law: Node, formula: sp.Expr) -> ScalarEnergy:
    """The routine for the scalar self-energy of a function of a numeric law."""
    node = mapped(law, formula)
    return scalar_energy(node, sp.Integer(2) ** round(magnitude(largest([spectrum(node).scale]))))


def cell_rule(cell: Cell, functions: Sequence[sp.Expr]) -> CellRule:
    """The quadrature rules for some functions on a numeric cell."""
    own = [in_cell(function, cell) for function in functions]
    places = {x for function in own for x in function.xreplace({SHIFT: FREQUENCY}).free_symbols}
    return CellRule(cell, {x: distribution(x, law) for x, law in cell.variables if x in places}, own)


def _is_numeric(cell: Cell, function: sp.Expr) -> bool:
    """Whether a function on a cell holds no parameter and no unspecified eigenvalue."""
    laws = (law for symbol, law in cell.variables if function.has(symbol))
    return all(isinstance(x, Eigenvalue) for x in function.free_symbols) and all(law and law.numeric for law in laws)


def _avoids_zero(formula: sp.Expr, law: Node) -> bool:
    """Whether a formula in X has no zero on the spectrum of a numeric law, nor tends to 0 at one of its finite ends."""
    for low, high in covered(law):
        pieces = analytic_pieces(formula, low, high) if compare(low, high) else [Piece(low, high, formula)]
        for a, b, own in pieces:
            ends = (image(own, end, side) for end, side in ((a, 1), (b, -1)) if not end.infinite)
            if not all(compare(end, ZERO) for end in ends) or (own.has(X) and compare(a, b) and real_roots(own, a, b)):
                return False
    return True


def plainly_signed(cell: Cell, function: sp.Expr) -> bool:
    """Whether a function has one strict sign on a cell, by the signs of its matrices and symbols alone."""
    signed = {x: sp.Dummy(nonnegative=True) for x, law in cell.variables if function.has(x) and certain(law)}
    return bool((own := function.xreplace(signed)).is_positive or own.is_negative)


def _factor_avoids_zero(cell: Cell, factor: sp.Expr) -> bool | None:
    """Whether an irreducible function has no zero on a numeric cell; None if it has two variables and no plain sign."""
    if is_scalar(factor) or factor == SHIFT or plainly_signed(cell, factor):
        return True
    used = [(x, law) for x, law in cell.variables if factor.xreplace({SHIFT: FREQUENCY}).has(x)]
    if len(used) > 1:
        return None
    ((symbol, law),) = used
    if not factor.has(SHIFT):
        return _avoids_zero(factor.xreplace({symbol: X}), law)
    square, closed = even_part(factor * adjoint(factor), cosine := sp.Dummy()), closed_law(symbol, law)
    if closed and not square.has(FREQUENCY):
        return _avoids_zero(square.xreplace({cosine: X}), closed)
    return _avoids_zero(square.xreplace({cosine: sp.cos(X), FREQUENCY: X}), law)


def never_zero(space: Space, function: sp.Expr) -> bool | None:
    """Whether a function has no zero on the spectrum of a space; None if that cannot be told.

    With symbols, the question is whether it has none for most of their values.
    """

    def answers() -> Iterator[bool | None]:
        for cell in space.cells:
            if (own := in_cell(function, cell)).has(sp.nan, sp.zoo) or vanishes(own := simplified(own)):
                yield False
            elif not is_scalar(own) and _is_numeric(cell, own):
                yield from (_factor_avoids_zero(cell, base) for base, power in powers_of(own) if power > 0)

    return not vanishes(function) if is_scalar(function) else all_of(answers())


def _typical_points(cell: Cell) -> Iterator[dict[sp.Symbol, acb]]:
    """A few values of the variables of a numeric cell, of the size that most have."""
    for share in _TYPICAL_SHARES if cell.variables else _TYPICAL_SHARES[:1]:
        point = {}
        for symbol, law in cell.variables:
            if curve := curve_of(law):
                point[symbol] = ball(curve.formula, {X: acb(arb(between(curve.low, curve.high, share)))})
            else:
                point[symbol] = acb(spectrum(law).scale * share)
        yield point | ({SHIFT: (point[FREQUENCY] * acb(0, 1)).exp()} if FREQUENCY in point else {})


def typical_size(space: Space, function: sp.Expr) -> arb:
    """About the size of a numeric function on a space, from a few points; 0 if it vanishes there."""
    if is_scalar(function):
        return abs(accurate(function, 16)).mid()
    cells = space.cells[:: 1 + len(space.cells) // (4 * _FEW_ATOMS)]
    with precision(128):
        values = (ball(function.xreplace(cell.values), point) for cell in cells for point in _typical_points(cell))
        return max((abs(x).mid() for x in values if x.is_finite() and not x.contains(0)), default=arb(0))


def largest_size(space: Space, function: sp.Expr) -> tuple[arb, bool]:
    """An estimate from above of the size of a numeric function on a space, and whether it seems to be bounded.

    For one that is not, the estimate is only its scale.
    """
    tables = (cell_rule(cell, [function]).table(64, 2) for cell in space.cells)
    top, typical = largest(abs(x).mid() for table in tables for x in table.values.flat), typical_size(space, function)
    laws = (law for cell in space.cells for x, law in cell.variables if in_cell(function, cell).has(x))
    endless = any(end.infinite for law in laws for end in spectrum(law).ends)
    if any(cell.variables for cell in space.cells) and (endless or not top < typical * _UNBOUNDED):
        return 4 * largest([typical]), False
    return 2 * top, True


def _mean_of(law: Node, formula: sp.Expr, conditions: list[sp.Basic]) -> sp.Expr:
    """The exact mean of a formula in X under a law. The condition for it to exist joins ``conditions``."""
    if not formula.has(X):
        return formula
    if isinstance(law, Uniform) and not formula.is_rational_function(X):
        return profiles.mean(formula.xreplace({X: law.low + (law.high - law.low) * X}), "age")
    node = mapped(law, formula)
    conditions.append(node.finite(1))
    return node.moments(1)[0]


def _over(variable: Variable, function: sp.Expr, conditions: list[sp.Basic]) -> sp.Expr:
    """The exact mean of a function of one variable of a cell."""
    symbol, law = variable
    if symbol != FREQUENCY:
        return _mean_of(law, function.xreplace({symbol: X}), conditions)
    even, closed = even_part(function, cosine := sp.Dummy()), closed_law(symbol, law)
    if closed and not even.has(FREQUENCY):
        return _mean_of(closed, even.xreplace({cosine: X}), conditions)
    return _mean_of(law, even.xreplace({cosine: sp.cos(X), FREQUENCY: X}), conditions)


def _joint_moment(powers: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """The symbol for a mixed moment of unspecified commuting matrices, such as m_C_2_D_1 for tr C²D."""
    return sp.Symbol("m_" + "_".join(f"{x}_{powers[x]}" for x in sorted(powers, key=str)))


def exact_mean(space: Space, function: sp.Expr, conditions: list[sp.Basic]) -> sp.Expr:
    """The exact mean over a space of a function that is a product of functions of one variable each.

    Raises for any other function. What its existence asks of the symbols joins ``conditions``.
    """

    def on_cell(cell: Cell) -> sp.Expr:
        rest, means = in_cell(function, cell), []
        if any(law is None for _, law in cell.variables) and not is_scalar(rest):
            powers = rest.as_powers_dict()
            if not all(isinstance(x, Eigenvalue) and k.is_Integer and k > 0 for x, k in powers.items()):
                raise no_exact_mean(function, "the matrices are unspecified, and it is no product of their powers")
            return _joint_moment(powers)
        for variable in cell.variables:
            rest, own = rest.as_independent(variable.symbol, *[SHIFT] * (variable.symbol == FREQUENCY), as_Add=False)
            if any(own.has(other.symbol) for other in cell.variables if other != variable) or (
                own.has(SHIFT) and variable.symbol != FREQUENCY
            ):
                raise no_exact_mean(function, "it is no product of a function of the age and one of the frequency")
            means.append(_over(variable, own, conditions))
        return sp.Mul(rest, *means)

    with contextlib.suppress(ZeroDivisionError):
        if not (found := sp.Add(*(cell.weight * on_cell(cell) for cell in space.cells))).has(sp.nan, sp.zoo, sp.oo):
            return found
    raise InvalidInputError(f"the trace of {function} does not exist", "use density, cdf or quantile instead")


def no_exact_mean(function: sp.Expr, cause: str) -> NoClosedFormError:
    """The error for a function of fixed matrices whose trace has no formula."""
    return NoClosedFormError(f"the trace of {function} has no formula, because {cause}", "for a number use expect")
