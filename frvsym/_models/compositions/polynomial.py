"""A self-adjoint polynomial in free matrices, with inverses, that no scalar rule covers."""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import InitVar, dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import sympy as sp
from flint import arb

from ..._algebra.numbers.balls import accurate, height, largest, magnitude
from ..._algebra.polynomials.field import Field, in_field, tidy
from ..._algebra.symbols import X
from ..._algebra.words import forms, word_moments
from ..._algebra.words.atoms_by_rank import atoms_of, commuting_values, critical_values
from ..._algebra.words.forms import LETTERS, Algebra, evaluate
from ..._algebra.words.linearisation import is_self_adjoint, linearised
from ..._algebra.words.two_projections import branches
from ..._analysis.equation_from_moments import guessed
from ..._analysis.minimal_polynomial import is_algebraic
from ..._analysis.signals.gaps import covered, inside
from ..._analysis.spectrum import solver_for, spectrum
from ..._errors import InvalidInputError, NoClosedFormError, TooLargeError
from ..._numerics.arithmetic import Array
from ..._numerics.axis.reals import ZERO
from ..._numerics.pencil.block import FreeVariable, PencilBlock
from ..._numerics.pencil.scalar_energy import ScalarEnergy
from ..._numerics.pencil.self_energies import ByAtoms, ByCumulants, ByEigenvalues, SelfEnergy
from ..._numerics.pencil.wiring import Wiring
from ..._numerics.solver.relation import Relation
from ..._protocol import sources
from ..._protocol.memoisation import memoised, memoised_moments
from ..._protocol.node import Node, Portrait, Share, constant_value
from ..._protocol.sampler import Sampler
from ..._protocol.statements import Hints
from ..._runtime.work import Budget
from ..laws.elementary import discrete
from ..sampling import dense
from .free import Product, added
from .image import image
from .wishart import product

#: Up to this many atoms, an inverse for each is quicker than the eigenvalues.
_FEW_ATOMS = 8
#: An inverted matrix whose condition number is above this is evaluated beside its edge even when z is far away, and
#: only its own solver can start from there.
_CRITICAL = 10_000
#: Hard edges are looked for at the values of commuting matrices, if there are at most this many.
_MOST_LANDMARKS = 64
#: Exact moments may take this many multiplications of fractions, which is some seconds.
_MOST_WORK = 10**7
#: What a derivation says that the equation of a polynomial rests on.
_EVIDENCE = (
    "Its exact moments follow from those of the free matrices. This is the least relation that they satisfy, with "
    "ten more than are needed to fix it, and $G$ from the matrix subordination of a linearisation satisfies it to "
    "38 digits. That is evidence, and not a proof."
)
#: Coefficients that agree to this were meant to be equal.
_FLOAT_ROUNDING = 1e-14

#: Bounds on the norms of inverses, keyed by the form in the first letters and their laws. Each costs a support search.
Norms = dict[tuple[sp.Expr, tuple[Node, ...]], arb]


def _unit(size: arb) -> sp.Expr:
    """The power of 2 that is nearest to a size, as an exact scale; 1 if the size is not positive."""
    return sp.Integer(2) ** round(magnitude(largest([size])))


def _few_eigenvalues(node: Node) -> list[sp.Expr]:
    """The eigenvalues of a discrete law that has at most ``_FEW_ATOMS``, all of them numbers; else empty."""
    values = [x for x, _ in node.point_masses or ()]
    return values if len(values) <= _FEW_ATOMS and all(x.is_number for x in values) else []


def _self_energy(node: Node, unit: sp.Expr, critical: bool) -> SelfEnergy:
    """The routine for the matrix self-energy of a letter that has the law of ``node`` divided by ``unit``.

    It works from a few atoms, from free cumulants, or else from the law's own solver at the eigenvalues of the
    argument. Cumulants are not used for a ``critical`` letter, which is inverted and ill conditioned.
    """
    if node.point_masses and len(node.point_masses) <= _FEW_ATOMS:
        return ByAtoms(tuple((x / unit, mass) for x, mass in node.point_masses))
    if not critical and (cumulants := node.cumulants) is not None:
        return ByCumulants(cumulants.moved(1 / unit))
    return ByEigenvalues(scalar_energy(node, unit), unit)


def scalar_energy(node: Node, unit: sp.Expr) -> ScalarEnergy:
    """The routine for the scalar self-energy of a numeric law whose eigenvalues are about ``unit`` in size."""
    own = node.reduced.relation
    sigma = own.moment / own.green if own.sigma is None else own.sigma
    return ScalarEnergy(solver_for(node.reduced, replace(own, green=sigma)), tuple(covered(node)), unit)


@dataclass(frozen=True)
class Polynomial(Node):
    """A self-adjoint ``form`` in free matrices that have these ``laws``, solved through a linear pencil."""

    rule = ("Polynomial in free variables", r"\mathbf{G} = (z E_{11} - L_0 - \textstyle\sum_i \mathbf{\Sigma}_i)^{-1}")
    #: The form uses the first letters, one for each law. If it can be multiplied out, it has no constant term.
    form: sp.Expr
    laws: tuple[Node, ...]
    #: The bounds on inverses that were found while the node was built.
    known: InitVar[Norms | None] = None
    _inverse_norms: ClassVar[Mapping[sp.Expr, arb]]

    def __post_init__(self, known: Norms | None) -> None:
        if self.numeric:
            vars(self)["_inverse_norms"] = _inverse_norms(self.form, self.laws, {} if known is None else known)

    @property
    def expressions(self) -> list[sp.Expr]:
        return forms.numbers_of(self.form)

    def _norm(self, part: sp.Expr) -> arb:
        """A bound on the norm of a part of the form, by the triangle inequality and the product of norms."""
        if part.is_commutative:
            return accurate(part, 16).abs_upper()
        if part.is_Symbol:
            return spectrum(self.laws[LETTERS.index(part)]).extent
        if part.is_Pow:
            return (self._norm(part.base) if part.exp > 0 else self._inverse_norms[part.base]) ** abs(int(part.exp))
        first, *others = map(self._norm, part.args)
        return sum(others, first) if part.is_Add else math.prod(others, start=first)

    def bound(self, sizes: Sequence[arb]) -> arb:
        return self._norm(self.form).upper()

    @cached_property
    def hints(self) -> Hints:
        unbounded = any(end.infinite for law in self.laws for end in spectrum(law).ends)
        paired = [len(law.point_masses or ()) for law in self.laws] == [2, 2] and self.numeric
        return super().hints._replace(unbounded=unbounded, images=self._by_angles if paired else None)

    def _by_angles(self) -> list[Share]:
        """The continuous part for two matrices of two eigenvalues each, as images of the law of their angles."""
        values, weights = zip(*(zip(*law.point_masses or ()) for law in self.laws))
        angles = Product(*(discrete((sp.S.Zero, sp.S.One), own) for own in weights))
        return [Share(sp.S.One, angles, formula) for formula in branches(self.form, values)]

    @cached_property
    def relation(self) -> Relation:
        # A typical eigenvalue is a fair share of the bound.
        units, unit = [_unit(spectrum(law).extent / 2) for law in self.laws], _unit(self.bound(()) / 8)
        # Where the form can be multiplied out, its words were lowered, and are independent already.
        few = {} if forms.words(self.form) is not None else dict(enumerate(map(_few_eigenvalues, self.laws)))
        spectra = {k: [x / units[k] for x in own] for k, own in few.items() if own}
        pencil = linearised(self.form.xreplace({a: own * a for a, own in zip(LETTERS, units)}) / unit, spectra)
        critical = [self._inverse_norms.get(a, 0) * self._norm(a) > _CRITICAL for a in LETTERS[: len(units)]]
        sized, numbers = pencil.sized()
        variables = {
            letter: FreeVariable(_self_energy(self.laws[k], units[k], critical[k]), covered(self.laws[k]), units[k])
            for letter, k in numbers.items()
        }
        groups = {side: (tuple(range(sized.cores[side.letter].rows)),) for side in sized.sides}
        heights = [*map(height, self.expressions), *(spectrum(law).solver.system.height for law in self.laws)]
        return PencilBlock(Wiring(sized, groups), unit, variables).relation(max(heights))

    def candidate_atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        atoms = [spectrum(law).atoms for law in self.laws]
        if not self.numeric:
            if any(atoms):
                raise NoClosedFormError(
                    "the atoms of a polynomial are found from the ranks of numeric matrices", "give the symbols values"
                )
            return []
        few = math.prod(len(own) + 1 for own in atoms) <= _MOST_LANDMARKS
        marks = [*commuting_values(self.form, atoms), *critical_values(self.form, atoms)] if few else []
        return [*atoms_of(self.form, atoms), *((x, sp.S.Zero) for x in marks)]

    @cached_property
    def _loop(self) -> word_moments.Loop:
        """The weighted automaton that spells the form's words, from which the exact moments are found.

        Raises if the form inverts more than single letters, and so cannot be multiplied out.
        """
        if (terms := forms.words(self.form)) is None:
            raise NoClosedFormError(
                "a polynomial that inverts more than single matrices has no exact moments and no equation",
                "for a mean use expect(lambda x: x). Numerics still work",
            )
        return word_moments.loop_of(terms)

    @cached_property
    def _powers(self) -> dict[tuple[int, int], Node]:
        """The law of each letter and of its inverse, where they occur, keyed by (letter, 1 or -1)."""
        return {(step.letter, step.power): image(self.laws[step.letter], X**step.power) for step in self._loop.steps}

    @property
    def regular_moments(self) -> bool:
        return not any(True for _ in forms.inverted(self.form)) and super().regular_moments

    def finite(self, order: int) -> sp.Basic:
        return sp.And(*(law.finite(order * self._loop.spans[k][power > 0]) for (k, power), law in self._powers.items()))

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        loop, own = self._loop, {}

        def refusal() -> TooLargeError:
            most = next(k for k in itertools.count() if not budget.affords(loop.work(k + 1)))
            return TooLargeError(f"the moments of this polynomial are limited to order {most}", "ask for fewer")

        budget: Budget = Budget(_MOST_WORK, refusal)
        budget.spend(loop.work(order))
        for letter, spans in loop.spans.items():
            below, above = (self._powers[letter, p].moments(k * order) if k else [] for p, k in zip((-1, 1), spans))
            own[letter] = [*below[::-1], sp.S.One, *above]
        weights = [step.weight for step in loop.steps]

        def work(field: Field) -> list[sp.Expr]:
            steps, *rows = (np.array([[*map(field, row)]], object) for row in (weights, *own.values()))
            (found,) = word_moments.moments(loop, steps, dict(zip(own, rows)), order)
            return [tidy(field.expr(value)) for value in found]

        return in_field([*weights, *itertools.chain(*own.values())], work)

    def stated(self) -> sp.Expr:
        if isinstance(found := _equation(self), TooLargeError):
            raise TooLargeError(found.reason, found.remedy)
        return found

    @property
    def made_from(self) -> Sequence[Node]:
        return self.laws

    def sample(self, size: int, sampler: Sampler) -> Array:
        """The form evaluated on samples of its laws that are rotated at random against each other.

        With imaginary coefficients it is complex, so the vector of its eigenvalues stands for it.
        """
        first, *others = (law.sample(size, sampler) for law in self.laws)
        matrices = [dense(first), *map(sampler.rotated, others)]

        def number(x: sp.Expr) -> Array:
            return np.eye(size) * (complex(accurate(x, 60)) if x.has(sp.I) else float(accurate(x, 60).real))

        found = evaluate(self.form, matrices, Algebra(number, operator.add, operator.matmul, np.linalg.inv))
        return np.linalg.eigvalsh(found) if np.iscomplexobj(found) else (found + found.T) / 2

    @property
    def portrait(self) -> Portrait:
        names = tuple(sp.Symbol(f"y_{k + 1}", commutative=False) for k in range(len(self.laws)))
        parts: dict[str, object] = {"form": self.form.xreplace(dict(zip(LETTERS, names))), "names": names}
        opening, different = "${form}$, where ${names}$ are free", tuple(dict.fromkeys(self.laws))
        if len(different) in (1, len(names)):
            ending = ", each with the law of ${laws}$" if len(different) == 1 else ", with the laws of ${laws}$"
            return Portrait(
                opening + ending, parts | {"laws": different}, evidence=_EVIDENCE, source=sources.SUBORDINATION
            )
        clauses = []
        for k, law in enumerate(different):
            own = tuple(name for name, other in zip(names, self.laws) if other == law)
            parts |= {f"names{k}": own, f"law{k}": law}
            clauses.append(f"${{names{k}}}$ {'have' if len(own) > 1 else 'has'} the law of ${{law{k}}}$")
        return Portrait(f"{opening}; {', and '.join(clauses)}", parts, evidence=_EVIDENCE, source=sources.SUBORDINATION)


@memoised
def _equation(node: Polynomial) -> sp.Expr | TooLargeError:
    """The equation in M and z of a polynomial in algebraic laws, guessed from its moments and then confirmed.

    A ``TooLargeError`` is returned and not raised, so that it is memoised too.
    """
    if not all(map(is_algebraic, node._powers.values())):
        raise NoClosedFormError("a polynomial has an equation only if its laws are algebraic", "numerics still work")
    try:
        return guessed(node, node._loop, node._powers)
    except TooLargeError as error:  # It took seconds to find that out.
        return error.with_traceback(None)
    except InvalidInputError as error:
        raise NoClosedFormError(
            f"the equation of a polynomial needs all moments, but {error.reason}", "use density or green for numbers"
        ) from None


def _mirrored_but_for_rounding(form: sp.Expr) -> bool:
    """Whether a form would be self-adjoint but for the rounding of floats in its coefficients."""
    if (terms := forms.words(form)) is None:
        return False
    errors = (forms.conjugate(terms.get(word[::-1], sp.S.Zero)) / number - 1 for word, number in terms.items())
    return all(error.is_number and accurate(error, 16).abs_upper() < _FLOAT_ROUNDING for error in errors)


def require_self_adjoint(form: sp.Expr) -> None:
    """Raise unless a form is self-adjoint, with a remedy that fits the way in which it fails."""
    if is_self_adjoint(form):
        return
    if _mirrored_but_for_rounding(form):
        remedy = "Their coefficients differ only by the rounding of floats, so write them with sympy.Rational"
    else:
        remedy = "multiply it by sympy.I" if is_self_adjoint(sp.I * form) else "add the two"
        remedy += ", or multiply the two for the squared singular values"
        if form.is_Mul and len(factors := form.args_cnc()[1]) == 2 and all(x in LETTERS for x in factors):
            remedy += ". If one factor is non-negative, first * second is the law of the product"
    raise InvalidInputError(f"{form} is not self-adjoint: its adjoint is {forms.adjoint(form)}", remedy)


def _packed(form: sp.Expr, laws: Sequence[Node]) -> tuple[sp.Expr, tuple[Node, ...]]:
    """A form with its letters renamed to the first ones, and the laws of just those letters."""
    used = forms.letters_of(form)
    return form.xreplace({LETTERS[k]: a for k, a in zip(used, LETTERS)}), tuple(laws[k] for k in used)


def _inverse_norm(part: sp.Expr, laws: Sequence[Node], known: Norms) -> arb:
    """A bound on the norm of a form's inverse, from the end of its spectrum that is nearest to 0.

    For a form that is not self-adjoint, the singular values are used. Raises if the spectrum holds 0.
    """
    hermitian = is_self_adjoint(part)
    node = polynomial(part if hermitian else forms.adjoint(part) * part, laws, known)
    if inside(ZERO, node):
        raise InvalidInputError(f"{part} cannot be inverted, because its spectrum holds 0", "shift it away from 0")
    least = min(end.ball(40).abs_lower() for end in spectrum(node).ends if not end.infinite)
    return 1 / (least if hermitian else least.sqrt())


def _inverse_norms(form: sp.Expr, laws: Sequence[Node], known: Norms) -> dict[sp.Expr, arb]:
    """A bound on the norm of the inverse of each part that a form inverts, if its coefficients are numbers.

    Raises if one has no inverse. Bounds are looked up in ``known``, and new ones are added to it.
    """
    found = {}
    for part in forms.inverted(form):
        if not any(x.free_symbols for x in forms.numbers_of(part)):
            if (key := _packed(part, laws)) not in known:
                known[key] = known[_packed(forms.adjoint(part), laws)] = _inverse_norm(part, laws, known)
            found[part] = known[key]
    return found


def _apart(form: sp.Expr) -> list[sp.Expr]:
    """The terms of a form, gathered into sums that share no letter, and so are free of each other."""
    groups: list[sp.Expr] = []
    for term in sp.Add.make_args(form):
        linked = [group for group in groups if set(forms.letters_of(group)) & set(forms.letters_of(term))]
        groups = [group for group in groups if group not in linked] + [sp.Add(term, *linked)]
    return groups


def _by_scalar_rules(form: sp.Expr, laws: Sequence[Node], known: Norms) -> Node | None:
    """The node of a form that is a shift, multiple, power, free sum or free product of simpler forms; else None."""
    constant, rest = form.as_independent(*LETTERS, as_Add=True)
    if constant != 0:
        return image(polynomial(rest, laws, known), X + constant) if is_self_adjoint(rest) else None
    if len(groups := _apart(form)) > 1 and all(map(is_self_adjoint, groups)):
        return functools.reduce(added, (polynomial(group, laws, known) for group in groups))
    if form.is_Pow and is_self_adjoint(form.base):
        return image(polynomial(form.base, laws, known), X**form.exp)
    numbers, factors = form.args_cnc() if form.is_Mul else ([], [])
    if numbers and not (scale := sp.Mul(*numbers)).has(sp.I):
        return image(polynomial(sp.Mul(*factors), laws, known), scale * X)
    for k in range(1, (len(factors) + 1) // 2):  # R*·Q·R, with Q free of R, has the law of Q times RR*.
        left, middle, right = sp.Mul(*factors[:k]), sp.Mul(*numbers, *factors[k:-k]), sp.Mul(*factors[-k:])
        if left == forms.adjoint(right) and not set(forms.letters_of(middle)) & set(forms.letters_of(right)):
            return product(polynomial(right * left, laws, known), polynomial(middle, laws, known))
    return None


def _lowered(form: sp.Expr, laws: Sequence[Node]) -> sp.Expr:
    """A form with each power of a matrix that has few eigenvalues written by its lowest powers, as in p² = p.

    Words that are dependent as matrices would leave the half-plane of the pencil with no interior. A form that
    inverts a sum cannot be multiplied out, so its remaining dependencies are taken out of the pencil itself.
    """

    def lowest(part: sp.Pow) -> sp.Expr:
        values = _few_eigenvalues(laws[LETTERS.index(part.base)])
        if not values or 0 <= part.exp < len(values):
            return part
        curve = sp.Poly(sp.interpolate([(x, x**part.exp) for x in values], X), X)
        return sp.Add(*(c * part.base**k for (k,), c in curve.terms()))

    form = form if (terms := forms.words(form)) is None else forms.written(terms)
    lowered = form.replace(lambda part: part.is_Pow and part.base in LETTERS, lowest)
    return form if lowered == form else _lowered(lowered, laws)


def _unshifted(form: sp.Expr, laws: Sequence[Node]) -> tuple[sp.Expr, list[Node]] | None:
    """The form and the laws, rewritten so that an inverted shift of one letter is a letter of its own.

    That lets it have exact moments. None if the form inverts no such shift.
    """
    for k in forms.letters_of(form):
        own = [part for part in forms.inverted(form) if part.has(LETTERS[k])]
        if len(own) == 1 and own[0] != LETTERS[k] and forms.letters_of(own[0]) == [k]:
            line = own[0].xreplace({LETTERS[k]: X})
            if not (slope := line.diff(X)).has(X) and slope.is_number and not line.has(sp.I):
                moved = {own[0]: LETTERS[k], LETTERS[k]: (LETTERS[k] - line.subs(X, 0)) / slope}
                return form.xreplace(moved), [*laws[:k], image(laws[k], line), *laws[k + 1 :]]
    return None


def polynomial(form: sp.Expr, laws: Sequence[Node], known: Norms | None = None) -> Node:
    """The node of a self-adjoint form in free matrices: by scalar rules if they cover it, else a ``Polynomial``."""
    used, known = forms.letters_of(form), {} if known is None else known
    if all(laws[k].numeric for k in used):
        _inverse_norms(form, laws, known)
    if len(used) < 2:
        return image(laws[used[0]] if used else laws[0], tidy(form.xreplace(dict.fromkeys(LETTERS, X))))
    if values := {LETTERS[k]: value for k in used if (value := constant_value(laws[k])) is not None}:
        return polynomial(form.xreplace(values), laws, known)
    if (found := _by_scalar_rules(form, laws, known)) is not None:
        return found
    if (moved := _unshifted(form, laws)) is not None:
        return polynomial(*moved, known)
    if (plain := _lowered(form, laws)) != form:
        return polynomial(plain, laws, known)
    return Polynomial(*_packed(form, laws), known)
