"""Laws that the user gives by a transform or an equation."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from flint import arb

from ..._algebra.calculus.expansions import expansion
from ..._algebra.numbers.balls import accurate
from ..._algebra.numbers.conditions import violated
from ..._algebra.polynomials.field import coefficients, horner, tidy, vanishes
from ..._algebra.solving.inversion import solve_linear
from ..._algebra.symbols import G, M, X, z
from ..._analysis.closed_forms.atoms import typed_atoms
from ..._analysis.minimal_polynomial import is_algebraic
from ..._analysis.typed_equation import read_typed
from ..._errors import FrvError, InvalidInputError
from ..._numerics.axis.reals import Interval
from ..._numerics.continuation.rewriting import upper_side
from ..._numerics.solver.relation import Relation
from ..._protocol.memoisation import memoised_moments
from ..._protocol.node import Node, Portrait
from ..._protocol.statements import Given
from ..compositions.mixture import mixture
from ..sampling import Diagonal
from ..time.profiles import Untimed, single_valued
from .elementary import constant

#: What a few operations on floats can be off by.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Typed(Diagonal):
    """A law that is given by a user's equation in z and M or G, continued from its germ at infinity.

    For a transform, ``given`` names the variable that its formula gives. ``first_moments`` choose among the roots.
    """

    rule = ("The given formula", "")
    equation: sp.Expr
    given: str | None = None
    first_moments: tuple[sp.Expr, ...] = ()

    def __post_init__(self) -> None:
        if self.numeric:
            read_typed(self).branch  # noqa: B018

    def stated(self) -> sp.Expr:
        return self.equation

    @property
    def regular_moments(self) -> bool:
        return is_algebraic(self)

    @property
    def typed(self) -> Given:
        return Given(self.equation, self.given, self.first_moments)

    @cached_property
    def relation(self) -> Relation:
        return read_typed(self).branch.relation

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        return read_typed(self).moments(order)

    def bound(self, sizes: Sequence[arb]) -> arb:
        return abs(read_typed(self).branch.anchor.point) / 2

    @property
    def intervals(self) -> list[Interval]:
        return read_typed(self).support.pieces

    def candidate_atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        return read_typed(self).atoms() if self.numeric else typed_atoms(self)

    @property
    def portrait(self) -> Portrait:
        return Portrait("given by a formula")


def _single_atom(equation: sp.Expr) -> sp.Expr | None:
    """The position c if an equation is linear in M and gives G = 1/(z - c), a single atom; else None."""
    moment = solve_linear(equation.xreplace({G: (1 + M) / z}), M)
    sigma = None if moment is None or tidy(moment) == -1 else tidy(z * moment / (1 + moment))
    return None if sigma is None or sigma.has(z, sp.I) else sigma


def typed(equation: sp.Expr, given: str | None = None, first_moments: tuple[sp.Expr, ...] = ()) -> Node:
    """The node of a user's equation: a ``Typed``, or a multiple of the identity if it describes a single atom.

    A single atom has a constant self-energy, which the solver cannot follow, so it is recognised here.
    """
    if not first_moments and (position := _single_atom(equation)) is not None:
        return constant(position)
    node = Typed(equation, given, first_moments)
    position = _single_atom(read_typed(node).branch.polynomial or equation if node.numeric else equation)
    return node if position is None else constant(position)


def _with_integrals(green: sp.Expr) -> Node:
    """The node of a G with terms c ∫dt/(z - f(t)): a mixture of the spectra of those f, and of the rest of G.

    The terms may be in any rational guise. Raises for any other integral in z.
    """
    blocks, weights, stand_in = [], [], sp.Dummy()
    for integral in sorted((part for part in green.atoms(sp.Integral) if part.has(z)), key=sp.default_sort_key):
        (t, *ends), linear = integral.limits[0], green.xreplace({integral: stand_in})
        factor, weight = linear.diff(stand_in), None
        if len(integral.limits) == 1 and ends and (factor * integral.function).is_rational_function(z):
            top, bottom = coefficients(integral.function, z)
            if len(bottom) == 2 and not factor.has(stand_in):
                pole = tidy(-bottom[0] / bottom[1])
                weight = tidy((factor * horner(top, z)).xreplace({z: pole}) / bottom[1])
                rest = tidy(factor * integral.function - weight / (z - pole))
        if weight is None or t in weight.free_symbols | rest.free_symbols or violated(weight * (ends[1] - ends[0])):
            raise InvalidInputError(
                "an integral in a transform must amount to a positive constant times the integral of 1/(z - f(t)) "
                "over t",
                "change its variable to the cumulative probability",
            )
        blocks.append(single_valued(Untimed(pole.xreplace({t: ends[0] + (ends[1] - ends[0]) * X}), "age")))
        weights.append(weight * (ends[1] - ends[0]))
        green = linear.xreplace({stand_in: sp.S.Zero}) + rest * (ends[1] - ends[0])
    if not (vanishes(left := 1 - sp.Add(*weights)) and vanishes(green)):
        if violated(left):
            raise InvalidInputError(
                "the formula is not the transform of a probability law: G does not go as 1/z",
                "scale it so that the total mass is 1",
            )
        blocks, weights = [*blocks, typed(G - green / left, "G")], [*weights, left]
    return mixture(blocks, weights)


def normalised(green: sp.Expr) -> sp.Expr:
    """A typed G, rescaled to mass exactly 1 if only the rounding of floats keeps it from that; else unchanged."""
    with contextlib.suppress(FrvError):
        mass = expansion(green, z, 1, at_infinity=True).get(sp.S.One, sp.S.Zero)
        if mass.is_number and abs(accurate(mass, 64) - 1) < _ROUNDING:
            return green / mass
    return green


def from_transform(name: str, formula: sp.Expr) -> Node:
    """The node of the law whose transform ``name``, "G", "M", "B", "R", "N" or "S", is this formula in z."""
    formula = upper_side(formula)
    if name in ("G", "M") and any(part.has(z) for part in formula.atoms(sp.Integral)):
        return _with_integrals(formula if name == "G" else (1 + formula) / z)
    if name in ("G", "M"):
        return typed((G if name == "G" else M) - formula, name)
    if name in ("B", "R"):
        return typed(z - formula.xreplace({z: G}) - (1 / G if name == "R" else 0), "z")
    if formula == 0:
        raise InvalidInputError(f"0 is not the {name} transform of a probability law", "check the formula")
    inner = formula.xreplace({z: M})
    return typed(z - (inner if name == "N" else (1 + M) / (M * inner)), "z")
