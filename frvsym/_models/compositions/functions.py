"""Functions of a matrix that are not rational: roots, real powers, the modulus, exponentials and logarithms.

No partial fractions lead back to the matrix's own G, so the transform is an integral over its law. The density is a sum
over preimages, and the kernel integrates that.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import accurate, evaluator, height, largest, sign
from ..._algebra.numbers.long_powers import put
from ..._algebra.symbols import X, z
from ..._analysis.atom_values import at_atom, no_value, presence
from ..._analysis.exact_integrals import converges, integral_moment, integral_transform
from ..._analysis.rational_moments import exact_mean, vouched
from ..._analysis.spectrum import spectrum
from ..._errors import InvalidInputError, NoClosedFormError
from ..._numerics.arithmetic import Array
from ..._numerics.axis.pieces import KINKS, Piece, analytic_pieces, is_real
from ..._numerics.axis.reals import Real, between
from ..._numerics.axis.removable import is_undefined
from ..._numerics.integrals.preimages import stretches
from ..._numerics.kernels.angle_rules import AngleRules
from ..._numerics.kernels.cauchy import DOUBLE_BITS, CauchyIntegral
from ..._numerics.solver.relation import KERNEL_G, KERNEL_M, Relation
from ..._protocol.memoisation import memoised_moments
from ..._protocol.node import Node, Portrait, Share
from ..._protocol.sampler import Sampler
from ..._protocol.statements import Ensemble, Timing
from ..._runtime.precision import precision
from ..laws.elementary import discrete
from ..sampling import function_of, snapped
from .image import image

#: A sampled eigenvalue is taken at least this share of the largest inside an edge at which the function is singular.
_INSIDE = 1e-16

#: A position and a mass.
_Atom = tuple[sp.Expr, sp.Expr]


def _shown(formula: sp.Expr) -> sp.Expr:
    """A formula with X written as a plain x, for an error message."""
    return formula.xreplace({X: sp.Symbol("x")})


def _mapped_atoms(node: Node, formula: sp.Expr, atoms: Iterable[_Atom]) -> list[_Atom]:
    """The (value, mass) pairs that a formula in X makes of a node's atoms.

    Those at which it has no value are left out. Their mass is 0 for all valid values of the symbols.
    """
    found = ((at_atom(node, formula, x, mass), mass) for x, mass in atoms)
    return [(value, mass) for value, mass in found if value is not None]


def _pieces(node: Node, formula: sp.Expr) -> list[Piece]:
    """The analytic pieces of a formula in X on the bands of a numeric law.

    Raises if it is not real and finite on one of them, or is constant there.
    """
    found = [piece for band in spectrum(node).bands for piece in analytic_pieces(formula, *band)]
    for low, high, own in found:
        if not is_real(own, low, high):
            raise InvalidInputError(
                f"{_shown(formula)} is not real and finite between {float(low):.6g} and {float(high):.6g}, where the "
                "law has eigenvalues",
                "shift the law, or take abs first",
            )
        if not own.has(X):
            raise InvalidInputError(
                f"the function is constant between {float(low):.6g} and {float(high):.6g}, which would make an atom "
                "whose mass has no exact form",
                "take that mass from cdf, and write the law as a mixture",
            )
    return found


@dataclass(frozen=True)
class Mapped(Node):
    """The matrix f(a) for a function f that is not rational, whose G is an integral over the law of a."""

    rule = ("Function of a matrix", r"M_{f(a)}(z) = \int \rho_a(x) \frac{f(x)}{z - f(x)} \, dx")
    regular_moments = False
    inner: Node
    #: A function of X that is real on the spectrum, finite at its atoms, and nowhere constant.
    formula: sp.Expr

    def __post_init__(self) -> None:
        if self.numeric:
            _pieces(self.inner, self.formula)
            list(self.candidate_atoms())

    def candidate_atoms(self) -> Iterable[_Atom]:
        if not self.numeric and self.formula.has(*_STEPS):
            raise NoClosedFormError(
                "the function may be constant on a part of the spectrum, which needs numbers", "give the symbols values"
            )
        return _mapped_atoms(self.inner, self.formula, spectrum(self.inner).atoms.items())

    @property
    def images(self) -> Sequence[Share]:
        return [Share(sp.S.One, self.inner, self.formula)]

    @property
    def by_preimages(self) -> bool:
        return True

    @cached_property
    def relation(self) -> Relation:
        own, bits = spectrum(self), spectrum(self.inner).solver.system.height + height(self.formula)
        if not own.parts:
            return discrete(*zip(*own.atoms.items())).relation
        mass = 1 - sp.Add(*own.atoms.values())
        mesh = CauchyIntegral(stretches(own.measure.arcs), accurate(mass, 2 * DOUBLE_BITS).real)
        kernel = AngleRules(own.measure.arcs, mass, mesh)
        green = mass * KERNEL_G + sp.Add(*(share / (z - x) for x, share in own.atoms.items()))
        moment = mass * KERNEL_M + sp.Add(*(share * x / (z - x) for x, share in own.atoms.items()))
        return Relation(green, moment, kernel=kernel, cuts=tuple(own.bands), height=bits)

    def bound(self, sizes: Sequence[arb]) -> arb:
        """The largest size of a finite end of the spectrum.

        Where the support is unbounded, the function is also looked at on the scale of the matrix.
        """
        own = spectrum(self)
        found = [abs(end.ball(40)) for end in own.ends if not end.infinite]
        if len(found) < len(own.ends):
            with precision(64):
                places = (between(*band) for band in spectrum(self.inner).bands)
                found += [abs(evaluator(self.formula)(acb(x))).mid() for x in places]
        return largest(size for size in found if size.is_finite())

    @property
    def exact_ends(self) -> bool:
        return self.inner.exact_ends

    def sign_hint(self, direction: int) -> bool | None:
        stand_in = sp.Dummy(positive=True) if self.inner.sign_hint(1) else X
        return (direction * self.formula.xreplace({X: stand_in})).is_nonnegative or None

    @property
    def timing(self) -> Timing | None:
        inner = self.inner.timing
        return inner and Timing(inner.variable, self.formula.xreplace({X: inner.formula}))

    @property
    def made_from(self) -> Sequence[Node]:
        return [self.inner]

    def explicit(self) -> sp.Expr:
        return integral_transform(self)

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        return [vouched(self, k, self._moment(k)) for k in range(1, order + 1)]

    def _moment(self, order: int) -> sp.Expr:
        """The mean of this power of the function: exact if that can be found, and else an integral."""
        exact = exact_mean(self.inner, self.formula**order)
        return integral_moment(self, order) if exact is None else exact

    def finite(self, order: int) -> sp.Basic:
        """The condition on the symbols under which the moments up to this order exist.

        An ``Integral`` needs no condition, since it diverges by itself. An atom that is left out needs one.
        """
        atoms = spectrum(self.inner).atoms.items()
        absent = [~presence(mass) for x, mass in atoms if at_atom(self.inner, self.formula, x, mass) is None]
        powers = {k: self.formula**k for k in range(1, order + 1)}
        return sp.And(
            *absent,
            *(
                self.inner.finite(int(sp.degree(power, X))) if power.is_polynomial(X) else converges(self, k)
                for k, power in powers.items()
            ),
        )

    @property
    def ensemble(self) -> Ensemble | None:
        return "blocks"

    def sized(self, size: int) -> Node:
        return self.with_parts(lambda part: part.sized(size))

    def sample(self, size: int, sampler: Sampler) -> Array:
        return function_of(self.inner.sample(size, sampler), partial(at_eigenvalues, self.inner, self.formula))

    @property
    def portrait(self) -> Portrait:
        return Portrait("a function of ${a}$", {"a": self.inner})


def at_eigenvalues(node: Node, formula: sp.Expr, values: Array) -> Array:
    """The values of a formula in X at the sampled eigenvalues of a law.

    At finite size a few fall outside the support. Where the function fails there, they are reflected into it.
    """
    inner, function = spectrum(node), evaluator(formula)
    edges = [(float(end), side) for band in inner.bands for end, side in zip(band, (1, -1)) if not end.infinite]
    edges += [(float(Real(x)), 0) for x in inner.atoms]
    at_atoms = {
        float(Real(x)): value for x, (value, _) in zip(inner.atoms, _mapped_atoms(node, formula, inner.atoms.items()))
    }
    found = []
    with precision(96):
        for x in snapped(values, list(inner.atoms), len(values)).tolist():
            if x in at_atoms:
                value = accurate(at_atoms[x], 60)
            elif not ((value := function(acb(x))).is_finite() and value.imag.contains(0)) and edges:
                edge, side = min(edges, key=lambda pair: abs(pair[0] - x))
                inside = acb(edge) + side * max(abs(x - edge), _INSIDE * np.abs(values).max())
                value = function(inside) if side else accurate(at_atoms[edge], 60)
            found.append(float(value.real))
    return np.array(found)


#: The functions that can make a formula constant on a part of the line.
_STEPS = tuple(kind for kind in KINKS if kind is not sp.Abs)


def mapped(node: Node, formula: sp.Expr) -> Node:
    """The node of f(node) for any formula f in X, in its simplest form."""
    affine = formula.is_polynomial(X) and sp.degree(formula, X) <= 1
    if isinstance(node, Mapped) and not affine:
        folded = put(formula, node.formula)
        if node.numeric:  # The composition may hide a point at which the outer function fails.
            _mapped_atoms(node, formula, spectrum(node).atoms.items())
        # The inner function's own conditions would be lost with symbols, and its limit at an atom across a jump.
        crossed = spectrum(node.inner).atoms if node.numeric and formula.has(*_STEPS) else {}
        by_limit = any(is_undefined(put(node.formula, x)) for x in crossed)
        if (node.numeric or not folded.is_rational_function(X)) and not by_limit:
            return mapped(node.inner, folded)
    if formula.is_rational_function(X):
        return image(node, formula)
    if node.point_masses:
        values = [at_atom(node, formula, x, mass) for x, mass in node.point_masses]
        if None in values:
            raise no_value(formula, node.point_masses[values.index(None)][0])
        return discrete(values, [mass for _, mass in node.point_masses])
    if node.numeric and not formula.free_symbols - {X} and formula.has(*KINKS):
        # On the spectrum it may be one analytic formula, as the modulus of a positive matrix is.
        plain, *others = {piece.formula for piece in _pieces(node, formula)} or {formula}
        if plain != formula and not others and _agree_at_atoms(node, plain, formula):
            return mapped(node, plain)
    return Mapped(node, formula)


def _agree_at_atoms(node: Node, plain: sp.Expr, formula: sp.Expr) -> bool:
    """Whether the formula ``plain`` is real and equal to ``formula`` at every atom of the node."""
    atoms = spectrum(node).atoms
    pairs = zip((put(plain, x) for x in atoms), _mapped_atoms(node, formula, atoms.items()))
    return all(value.is_real and sign(value - true) == 0 for value, (true, _) in pairs)
