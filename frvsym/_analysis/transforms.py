"""Closed forms of the transforms, and the equations of laws that are not algebraic.

A form that follows from the ingredients' forms by a composition rule is right by construction. One
that comes from solving an equation has branches to choose, so it is tested against the solver.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence

import sympy as sp
from flint import arb

from .._algebra.numbers.balls import ball
from .._algebra.polynomials.elimination import eliminate
from .._algebra.polynomials.field import coefficients, tidy
from .._algebra.polynomials.readable import completed_squares, neat, plain_logarithms
from .._algebra.solving.inversion import quadratic_roots, solve_linear, solve_simply
from .._algebra.symbols import G, M, Side, spelled, upper, z
from .._errors import NoClosedFormError, TooLargeError
from .._protocol.memoisation import memoised
from .._protocol.node import Link, Node, descendants
from .._protocol.statements import Implicit
from .._runtime.precision import precision
from .minimal_polynomial import is_algebraic, polynomial, witness
from .regimes import generic_instance, irregular, is_generic, regimes
from .spectrum import spectrum

NAMES = ("G", "M", "B", "R", "N", "S")

_OFF_AXIS = (0.4 + 0.9j, -0.7 + 0.3j, *(x + 0.003j for x in (-3, -0.61, -0.23, -0.04, 0.007, 0.06, 0.19, 0.47, 3)))


def closed_form(node: Node, name: str) -> sp.Expr:
    """The transform ``name``, one of ``NAMES``, as a formula in z. Raises if none is found and confirmed.

    M, B and N are found directly, and G, R and S follow from them.
    """
    form = _basic(node, basic := {"G": "M", "R": "B", "S": "N"}.get(name, name))
    if form is None:
        reasons = (_objections(part)[basic] for part in descendants(node) if basic in _objections(part))
        raise next(reasons, None) or NoClosedFormError(
            f"the {name} transform of this law has no closed form that frvsym can find and confirm",
            "use equation(eliminate=False), or green() for its values",
        )
    if name == "G":
        return neat((1 + form) / z if (own := node.closed("G")) is None else spelled(own))
    return neat(form - 1 / z if name == "R" else (1 + z) / (z * form) if name == "S" else form)


@memoised
def _objections(node: Node) -> dict[str, NoClosedFormError]:
    """The node's record, by transform, of why a formula that was found did not hold for all values of the symbols."""
    return {}


@memoised
def _basic(node: Node, name: str) -> sp.Expr:
    """The transform M, B or N as a formula in z, by rule or from the equation; None if there is none."""
    # For a function of a matrix, the rule gives a clumsier formula than its own quadratic does.
    solve_first = is_algebraic(node) and node.stated() is None and len(node.links()[0]) == 1
    form = None if solve_first else _by_rule(node, name)
    if form is None and not node.unspecified:
        form = next((c for c in _candidates(node, name) if confirmed(node, name, c)), None)
    return _by_rule(node, name) if form is None and solve_first else form


def _by_rule(node: Node, name: str) -> sp.Expr | None:
    """The transform M, B or N as the node states it, or as its rule composes it from its ingredients'; else None."""
    if (formula := node.explicit() if name == "M" else node.closed(name)) is not None:
        return spelled(formula)
    if inverse := node.inverse:
        if name != inverse.name or any(_basic(inner, name) is None for inner, _ in inverse.operands):
            return None
        return inverse.combine(*(_basic(inner, name) for inner, _ in inverse.operands))
    if node.stated() is not None:
        return None
    links, rest = node.links()
    if any(link.argument.has(M, *rest.auxiliary) for link in links):
        return None
    if name == "M" and not rest.equations and all(_basic(link.node, "M") is not None for link in links):
        # A mixture or a Möbius function: every ingredient is taken at a known point.
        values = [_basic(link.node, "M").xreplace({z: tidy(link.argument)}) for link in links]
        first = links[0].moment.xreplace(dict(zip(rest.auxiliary, values[1:])))
        return (values[0] - first.xreplace({M: sp.S.Zero})) / tidy(first.diff(M))
    if len(links) == 1 and (inner := _basic(links[0].node, name)) is not None and name != "M":
        # An affine function carries B over, and a scale carries N.
        slope = links[0].argument.diff(z)
        if not slope.has(z) and (name == "B" or links[0].argument.xreplace({z: sp.S.Zero}) == 0):
            value = inner.xreplace({z: z / slope}) if name == "B" else inner
            if not value.has(sp.I):
                return (value - links[0].argument.xreplace({z: sp.S.Zero})) / slope
    return None


def _candidates(node: Node, name: str) -> Iterator[sp.Expr]:
    """Formulas for M, B or N, on branches that are still to be confirmed. There may be none.

    They are the roots of the linear and quadratic factors of the law's polynomial, or a simple solution of its
    transcendental equation.
    """
    y = sp.Dummy()
    change = {"M": {M: y}, "N": {M: z, z: y}, "B": {M: z * y - 1, z: y}}[name]
    if not is_algebraic(node):
        equations, auxiliary, _ = implicit(node)
        if auxiliary or equations[0].has(sp.Integral):
            return
        if (solution := solve_simply(equations[0].xreplace(change), y)) is not None:
            yield _mirrored(solution, z) if name == "M" else plain_logarithms(solution)
        if name == "B":  # The equation may be simpler in M, from which B = (1 + M)/G.
            solution = solve_simply(equations[0].xreplace({M: y, z: (1 + y) / z}), y)
            if solution is not None:
                yield (1 + plain_logarithms(solution)) / z
        return
    try:
        equation = polynomial(node)
    except (TooLargeError, NoClosedFormError):
        return
    assert equation is not None
    for factor in eliminate([equation.xreplace(change)], [], [y, z]):
        terms = coefficients(factor, y)[0]
        roots = [tidy(-terms[0] / terms[1])] if len(terms) == 2 else []
        for root in quadratic_roots(terms, z, name != "M") if len(terms) == 3 else roots:
            yield _mirrored(root, z) if name == "M" and equation.has(sp.I) else root


def _mirrored(expr: sp.Expr, argument: sp.Expr) -> sp.Expr:
    """A complex formula for the upper half-plane, extended to the lower by reflection.

    That turns i and every imaginary part round, so a term that has been reflected before stays as it is.
    """
    side = sp.Dummy(real=True)
    change: dict[sp.Expr, sp.Expr] = {part: side * part for part in (sp.I, *expr.atoms(sp.im))}
    for part in expr.atoms(sp.sign):
        if (part + part.xreplace(change).xreplace({side: -1})).is_zero:
            change[part] = side * part
    reflected = expr.xreplace(change).replace(lambda p: p.is_Pow and p.base == side, lambda p: side ** (p.exp % 2))
    return reflected.xreplace({side: spelled(Side(argument))})


def confirmed(node: Node, name: str, form: sp.Expr) -> bool:
    """Whether a formula for M, B or N agrees with the solver, in every regime of the symbols."""
    if form.is_rational_function(z) and not any(p.exp.is_Rational and not p.exp.is_Integer for p in form.atoms(sp.Pow)):
        return True  # It has no branch to get wrong.
    for count, (values, instance) in enumerate(regimes(node, [form])):
        if not _agrees(instance, name, form.xreplace(values)):
            if count:
                _objections(node)[name] = irregular("the transform", generic_instance(node)[0], values)
            return False
    return True


def _agrees(node: Node, name: str, form: sp.Expr) -> bool:
    """Whether a formula for M, B or N matches the solver of a numeric law at several test points.

    M is tested across the plane and just off the axis, and B and N at the values that G and M take far away.
    """
    far = 16 + min(2 * spectrum(node).solver.system.height, 400)
    bits = 96 if name == "M" else 96 + 4 * far

    directions: Sequence[complex] = _OFF_AXIS
    mirrored = True
    if name != "M":
        point, green = witness(node, (1 + 0.3j) * 2.0**far, bits)
        with precision(bits):
            # For mean 0, M goes as 1/z² and N has two values. It is then the one that comes from the right half-plane.
            centred = name == "N" and abs(point * green - 1) < arb(2) ** (-1.25 * far)
        directions = [d * 2.0**far for d in (1 + 0.3j, 0.4 + 1j, -0.4 + 1j, -1 + 0.05j)[: 2 if centred else 4]]
        # Between two heavy tails the values of G above and below the axis are not connected, and those above count.
        mirrored = (node.regular_moments and is_generic(node)) or not all(
            witness(node, side * 2.0**far, bits)[1].imag < 0 for side in (1, -1)
        )
    for point, green in (witness(node, direction, bits) for direction in directions):
        with precision(4 * bits):
            moment = point * green - 1
            pairs = [(point, moment) if name == "M" else (green if name == "B" else moment, point)]
            pairs += [(w.conjugate(), value.conjugate()) for w, value in pairs if mirrored]
            tolerance = arb(2) ** (32 - bits + (0 if name == "M" else 2 * far))
            if not all(abs(ball(form, {z: w.mid()}) - value) < abs(value) * tolerance for w, value in pairs):
                return False
    return True


def has_radicals(expr: sp.Expr) -> bool:
    """Whether an expression has a power that holds z and whose exponent is not a whole number."""
    return any(part.has(z) and not part.exp.is_Integer for part in expr.atoms(sp.Pow))


class Part(sp.Function):
    """A mark on what was put in for a variable of an equation, so that a display can name it where it recurs."""

    @classmethod
    def eval(cls, inside: sp.Expr) -> sp.Expr | None:
        """No mark for what is hardly longer than a name."""
        return inside if isinstance(inside, Part) or sp.count_ops(inside) < 2 else None


def unmarked(expr: sp.Expr) -> sp.Expr:
    """An expression without the marks of ``Part``."""
    return expr.replace(Part, lambda inside: inside) if expr.has(Part) else expr


def _through(link: Link, index: int, system: Callable[[Node], Implicit]) -> Implicit:
    """An ingredient's own equations at its argument, with new names for their unknowns."""
    equations, auxiliary, _ = system(link.node)
    if not link.upper and link.argument != z:
        equations = tuple(_mirrored(equation, z) for equation in equations)
    fresh = {old: sp.Dummy(old.name) for old in auxiliary}
    change = fresh | {z: Part(neat(link.argument)), M: Part(neat(link.moment))}
    origins = tuple((index, k) for k in range(len(fresh)))
    return Implicit(tuple(e.xreplace(change) for e in equations), tuple(fresh.values()), origins)


def _origin(unknown: sp.Symbol, links: Sequence[Link]) -> tuple[int, sp.Expr]:
    """The meaning of a composition's own auxiliary unknown, as an entry of ``Implicit.origins``.

    The unknown is an ingredient's argument, or else that ingredient's share of M.
    """
    for index, link in enumerate(links):
        if link.argument == unknown:
            return index, z
    index, link = next((k, link) for k, link in enumerate(links) if link.moment.has(unknown) and not link.moment.has(M))
    share = (M - link.moment.xreplace({unknown: sp.S.Zero})) / link.moment.diff(unknown)
    return index, share.xreplace({link.argument: z})


def is_polynomial(node: Node, system: Sequence[sp.Expr], unknown: sp.Symbol) -> bool:
    """Whether a law is algebraic and its ``system`` is a single polynomial in the unknown and z."""
    return is_algebraic(node) and len(system) == 1 and bool(system[0].is_polynomial(unknown, z))


def _as_stated(stated: sp.Expr) -> Implicit:
    """A stated equation as a system in M and z, in ordinary sympy functions and for the upper half-plane."""
    return Implicit((spelled(upper(stated)).xreplace({G: (1 + M) / z}),))


@memoised
def implicit(node: Node) -> Implicit:
    """The law's equations in M and z: a single one if it is algebraic, or if substitution removes every auxiliary."""
    if is_algebraic(node):
        return Implicit((polynomial(node),))
    if (stated := node.stated()) is not None:
        return _as_stated(stated)
    if (
        not (node.inverse and len(node.links()[0]) == 2)
        and (form := _by_rule(node, "M")) is not None
        and not form.has(sp.I)
    ):
        return Implicit((M - neat(form),))
    return _without_marks(_composed(node, implicit, _basic))


def _without_marks(system: Implicit) -> Implicit:
    """A system with its equations ``unmarked``."""
    return system._replace(equations=tuple(map(unmarked, system.equations)))


def _given_form(node: Node) -> Callable[[Node, str], sp.Expr | None]:
    """What gives the inverse transforms of a composition's operands that need no elimination, and None for others."""
    # A lone operand is put into the rule if it can be, which leaves no auxiliary unknown.
    lone = len(node.links()[0]) == 1
    return lambda part, name: _basic(part, name) if lone or part.stated() is not None else None


@memoised
def marked(node: Node) -> Implicit:
    """The ``unreduced`` equations, with each compound that was put in for an ingredient's z or M as a ``Part``."""
    if (stated := node.stated()) is None:
        found = _composed(node, marked, _given_form(node))
        if not found.auxiliary and len(node.images or ()) == 1 and is_algebraic(node):
            # A Möbius function of a matrix. Its equation is mostly shorter with its square completed.
            options = [*found.equations, *completed_squares(unmarked(found.equations[0]), M, z)]
            return Implicit((min(options, key=sp.count_ops),))
        return found
    with contextlib.suppress(TooLargeError):
        if not node.point_masses:
            return implicit(node)
    return _as_stated(stated)


@memoised
def unreduced(node: Node) -> Implicit:
    """The law's equations with no elimination at all: about one for each ingredient."""
    return _without_marks(marked(node))


def put_in(node: Node) -> list[bool]:
    """Which operands of a composition with a rule for B or N have that transform put into ``unreduced``."""
    return [form is not None for form in _usable(node, _given_form(node))]


def _usable(node: Node, form: Callable[[Node, str], sp.Expr | None]) -> list[sp.Expr | None]:
    """For each link of a composition, the inverse transform from ``form`` that removes its unknown; else None."""
    links, rest = node.links()
    if not (node.inverse and rest.auxiliary):
        return [None] * len(links)
    forms = [form(link.node, node.inverse.name) for link in links]
    # A principal root is right only near 0, so it is used only in the paper's general equations.
    forms = [f if f is not None and (node.unspecified or not has_radicals(f)) else None for f in forms]
    general = [bool(link.node.unspecified) for link in links]
    if None not in forms and general[0] == general[-1]:
        return forms
    first = next((k for k in sorted(range(len(links)), key=lambda k: general[k]) if forms[k] is not None), None)
    return [own if k == first else None for k, own in enumerate(forms)]


def other_link(node: Node, k: int, form: sp.Expr) -> Link:
    """The link to the other of two operands, freed of its unknown by operand k's inverse transform ``form``."""
    (links, rest), inverse = node.links(), node.inverse
    assert inverse is not None
    own = (1 + M) / z if inverse.name == "B" else M
    value = neat(form.xreplace({z: inverse.operands[k][1]})).xreplace({z: own})
    stand_in, (omega,), other = sp.Dummy(), rest.auxiliary, links[1 - k]
    change = {omega: solve_linear(links[k].argument - stand_in, omega)}
    argument, moment = (
        tidy(part.xreplace(change)).xreplace({stand_in: value}) for part in (other.argument, other.moment)
    )
    return other._replace(argument=argument, moment=moment)


def _composed(node: Node, system: Callable[[Node], Implicit], form: Callable[[Node, str], sp.Expr | None]) -> Implicit:
    """A composition's equations, from its ingredients' ``system``, or the inverse transforms that ``form`` has."""
    links, rest = node.links()
    forms = _usable(node, form)
    if (inverse := node.inverse) and None not in forms:
        own = Part((1 + M) / z) if inverse.name == "B" else M
        return Implicit((z - neat(inverse.combine(*forms)).xreplace({z: own}),))
    for k, known in enumerate(forms):
        if known is not None:
            return _through(other_link(node, k, known), 1 - k, system)
    parts = [_through(link, k, system) for k, link in enumerate(links)]
    equations = [*(e for part in parts for e in part.equations), *rest.equations]
    equations.sort(key=lambda equation: not (equation.has(M) and equation.has(z)))
    origins = (*(_origin(x, links) for x in rest.auxiliary if links), *(o for part in parts for o in part.origins))
    return Implicit(tuple(equations), (*rest.auxiliary, *(s for part in parts for s in part.auxiliary)), origins)
