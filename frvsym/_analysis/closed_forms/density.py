"""The density as a real closed form in X."""

from __future__ import annotations

import collections
import contextlib
from collections.abc import Callable, Iterator, Sequence

import sympy as sp
from flint import arb

from ..._algebra.calculus.expansions import expansion
from ..._algebra.polynomials.domain import Domain, powers_of, shortest
from ..._algebra.polynomials.field import coefficients, factored, tidy, vanishes
from ..._algebra.polynomials.readable import by_powers_inside
from ..._algebra.solving.inversion import solve_simply
from ..._algebra.solving.lambert import W
from ..._algebra.solving.radicals import SOLVABLE, Form, divides, heights, real_forms
from ..._algebra.symbols import G, M, X, z
from ..._errors import NoClosedFormError, NoConvergenceError, TooLargeError
from ..._numerics.axis.points import Point
from ..._numerics.axis.reals import Real
from ..._numerics.integrals.preimages import summed_densities
from ..._numerics.solver.point_values import densities
from ..._protocol.node import Node, Share
from ..minimal_polynomial import is_algebraic, polynomial, polynomial_in
from ..regimes import Values
from ..spectrum import spectrum
from ..typed_equation import residues
from .cases import Case, Sample, cases, condition, is_right
from .survey import BITS, agrees, cells, evaluated, factors, instances, projected, side, with_slopes
from .transcendental import by_lambert, cut, lambert_margin

#: The forms that the density may take, as simple as they can be written on a domain.
_Forms = Callable[[Domain], list[Form]]
_Truths = list[tuple[Values, arb]]

#: About this many points are solved for each combination of the features' signs and slopes.
_OF_A_KIND = 4


def density(node: Node, domain: Domain) -> sp.Expr:
    """The density of a law's continuous part as a real formula in X. Raises if none is found and confirmed."""
    if node.point_masses:
        return sp.S.Zero
    if (stated := node.stated_density) is not None:
        return sp.Piecewise((stated.formula, sp.And(stated.low <= X, stated.high >= X)), (0, True))
    shares, reason = node.images, NoClosedFormError("the density of this law has no closed form that frvsym can find")
    routes = [_from_polynomial] if is_algebraic(node) else [_from_cut, _from_lambert]
    if shares is not None:
        routes.insert(0 if len(shares) != 1 or not _is_low(node) else len(routes), _from_shares)
    for route in routes:
        try:
            if (found := route(node, domain)) is not None:
                return found
        except NoClosedFormError as error:
            reason = error
    raise reason


def _is_low(node: Node) -> bool:
    """Whether a law's own equation gives a simpler density than its ingredient's density does.

    That is so if the equation is at most quadratic, or is not algebraic.
    """
    with contextlib.suppress(TooLargeError):
        return (equation := polynomial(node)) is None or len(coefficients(equation, M)[0]) <= 3
    return False


def _solved(node: Node, points: Sequence[sp.Expr]) -> list[arb]:
    """The numeric density of a law at some exact points, to ``BITS``."""
    if node.by_preimages:
        return summed_densities(spectrum(node).measure.arcs, [Real(x) for x in points], BITS)
    return densities(spectrum(node).solver, [Point(x) for x in points], BITS)


def _truths(node: Node, domain: Domain, features: Sequence[sp.Expr], chosen: bool = False) -> _Truths:
    """The solver's density at a point in every cell of every regime, each with the values of the symbols and of X.

    ``chosen`` says that these are to choose among forms.
    """
    searched = not all(feature.is_polynomial(X) for feature in features)
    probes = factors([*features, *(feature.diff(X) for feature in features if not searched)]) if chosen else []
    found: _Truths = []
    seen: collections.Counter[tuple[int, ...]] = collections.Counter()
    for values, instance in instances(node, domain, projected(features, [X]), probes):
        points = cells(features, values, X, spectrum(instance).ends if searched else ())
        if probes and not searched:
            kinds = {x: tuple(side(probe, values | {X: x}) for probe in probes) for x in points}
            points = [x for x in points if seen[kinds[x]] < _OF_A_KIND]
            seen.update(kinds.values())
        found += zip((values | {X: x} for x in points), _solved(instance, points) if points else ())
    return found


def _confirmed(formula: sp.Expr, truths: _Truths) -> sp.Expr:
    """A formula for the density, unchanged. Raises unless it agrees with all the solver's ``truths``."""
    if not all(agrees(evaluated(formula, values), truth) for values, truth in truths):
        raise NoClosedFormError("the closed form of the density could not be confirmed in every regime")
    return formula


def _samples(forms: Sequence[Form], truths: _Truths) -> list[Sample]:
    """A ``Sample`` for each of the solver's densities: which forms give it, and whether it is the default 0."""

    def fits(form: Form, values: Values, truth: arb) -> bool:
        if form.value == sp.oo or not truth.is_finite():
            return form.value == sp.oo and not truth.is_finite()
        return is_right(form, values, truth)

    return [
        Sample(values, frozenset(k for k, form in enumerate(forms) if fits(form, values, truth)), truth.is_zero())
        for values, truth in truths
    ]


def _within(domain: Domain, margin: sp.Expr, features: Sequence[sp.Expr]) -> Domain:
    """The domain with the signs that linear features have where a quadratic ``margin`` in X is positive.

    On that one interval, a linear feature with no zero inside it has the sign that it has at the centre.
    """
    if not (found := domain.interval(margin := domain.essential(margin), X)) or found[2] > 0:
        return domain
    for feature in features:
        terms = coefficients(feature, X)[0] if feature.is_polynomial(X) else []
        if len(terms) == 2 and domain.sign(margin.xreplace({X: -terms[0] / terms[1]})) in (0, -1):
            domain = domain.given((domain.sign(feature.xreplace({X: (found[0] + found[1]) / 2})) or 0) * feature)
    return domain


def _with_edges(value: sp.Expr, domain: Domain) -> sp.Expr:
    """A formula with each quadratic under a square root written as the product of the distances to its zeros."""

    def rewritten(root: sp.Pow) -> sp.Expr:
        found = domain.interval(root.base, X)
        if not found or found[2] > 0 or tidy(found[0] + found[1]) == 0:
            return root
        top, (bottom,) = coefficients(root.base, X)
        return domain.sqrt(-top[2] / bottom) ** root.exp.p * ((found[1] - X) * (X - found[0])) ** root.exp

    return value.replace(lambda part: part.is_Pow and part.exp.is_Rational and part.exp.q == 2, rewritten)


def _piece(node: Node, domain: Domain, forms: _Forms, case: Case, features: Sequence[sp.Expr]) -> tuple[sp.Expr, ...]:
    """The (value, condition) pair of one case of the density, simplified by the signs that hold there."""
    narrow, needs = domain.given(*case.signs), forms(domain)[case.form].needs
    for need in needs:
        narrow = _within(narrow, need, features).given(narrow.essential(need))
    narrow = narrow.given(*(direction * X for direction in (1, -1) if node.sign_hint(direction)))
    return by_powers_inside(_with_edges(forms(narrow)[case.form].value, domain), X), condition(
        domain, case.signs, needs, X, closed=True
    )


def _fitted(node: Node, domain: Domain, forms: _Forms, dividers: Sequence[sp.Expr] = (), sure: bool = False) -> sp.Expr:
    """The density as a confirmed ``Piecewise`` of these forms, and 0 elsewhere.

    ``dividers`` are further features that may separate the cases. ``sure`` says that there is one form, which is the
    density wherever it is real.
    """
    general = forms(domain)
    features = factors([X, *dividers, *(need for form in general for need in form.needs)])
    for last in (False, True):
        truths = _truths(node, domain, features, chosen=not sure)
        try:
            chosen = cases(general, features, _samples(general, truths))
            break
        except NoClosedFormError:
            if last:
                raise
        features = with_slopes(features, [X])
    pieces = [_piece(node, domain, forms, case, features) for case in chosen]
    return _confirmed(sp.Piecewise(*pieces, (0, True)), truths)


def _complex_heights(terms: Sequence[sp.Expr], domain: Domain) -> list[Form]:
    """Forms for minus the imaginary part of each root of a complex polynomial of degree 1 or 2."""

    def parts(expr: sp.Expr) -> list[sp.Expr]:
        mirror = expr.xreplace({sp.I: -sp.I})
        top, bottom = (sp.expand(part) for part in sp.fraction(sp.together((expr - mirror) / (2 * sp.I))))
        real_top, real_bottom = (sp.expand(part) for part in sp.fraction(sp.together((expr + mirror) / 2)))
        return [factored(real_top / real_bottom), factored(top / bottom)]

    if len(terms) == 2:
        return [Form(parts(terms[0] / terms[1])[1])]
    centre = terms[1] / (2 * terms[2])
    real, imag = parts(centre**2 - terms[0] / terms[2])
    spread = sp.sqrt((domain.sqrt(real**2 + imag**2) - real) / 2)
    return [Form(parts(centre)[1] + direction * spread) for direction in (1, -1)]


def _root_forms(terms: Sequence[sp.Expr], unit: sp.Expr) -> _Forms:
    """The candidate densities, as a function of the domain, from the roots of the polynomial with these terms.

    The polynomial's unknown is ``unit`` times G, less a real number.
    """

    def forms(domain: Domain) -> list[Form]:
        found = (_complex_heights if any(term.has(sp.I) for term in terms) else heights)(terms, domain)
        return [Form(value / (sp.pi * domain.abs(unit)), needs) for value, needs in found]

    return forms


def _from_polynomial(node: Node, domain: Domain) -> sp.Expr | None:
    """The density of an algebraic law, from the roots of its polynomial in radicals.

    Raises above degree 4, or above degree 2 for a complex polynomial.
    """
    equation = polynomial_in(node, M)
    of_moment, of_green = (
        [term.xreplace({z: X}) for term in coefficients(expr, unknown)[0]]
        for expr, unknown in ((equation, M), (polynomial_in(node, G), G))
    )
    degree, real = len(of_green) - 1, not equation.has(sp.I)
    if degree > (SOLVABLE if real else 2):
        raise NoClosedFormError(f"the equation has degree {degree}, so the density has no closed form")
    by_moment = real and degree > 2 and sp.count_ops(of_moment) < sp.count_ops(of_green)
    terms = of_moment if by_moment else of_green
    dividers = [terms[-1], *divides(terms)] if real else []
    formula = _fitted(
        node, domain, _root_forms(terms, X if by_moment else sp.S.One), dividers, sure=real and degree <= 2
    )
    for place in (form.value for f in factors([X, terms[-1]]) for form in _linear_zero(f, domain)):
        formula = _mended(node, domain, formula, place)
    return formula


def _linear_zero(feature: sp.Expr, domain: Domain) -> list[Form]:
    """The zero of a real feature that is linear in X, as a list of one form; empty for any other feature."""
    terms = coefficients(feature, X)[0]
    return real_forms(terms, domain) if len(terms) == 2 and not feature.has(sp.I) else []


def _local_forms(equation: sp.Expr, place: sp.Expr, domain: Domain) -> tuple[list[Form], list[sp.Expr]]:
    """The candidate densities at one point, and the features that choose among them.

    They are 0, ∞, and those from the polynomials that G, less any atom, solves at the point.
    """
    t, forms, margins = sp.Dummy(), [Form(sp.S.Zero), Form(sp.oo)], []
    for mass in dict.fromkeys([sp.S.Zero, *residues(equation, place)]):
        terms = expansion(equation.xreplace({G: G + mass / t, z: place + t}), t, 2, at_infinity=False)
        local = coefficients(terms[min(terms)], G)[0] if terms and not mass.has(sp.I) else []
        forms += _root_forms(local, sp.S.One)(domain) if len(local) > 1 else []
        margins += [mass, *local]
    margins += [need for form in forms for need in form.needs]
    return forms, factors(margin for margin in margins if not margin.has(sp.I))


def _mended(node: Node, domain: Domain, formula: sp.Expr, place: sp.Expr) -> sp.Expr:
    """The density with its own cases at a point where the polynomial drops in degree, if the formula fails there.

    It is NaN there if no such cases are found.
    """
    here = sp.Eq(X, place)
    try:
        forms, features = _local_forms(polynomial_in(node, G), place, domain)
        found = instances(node, domain, features, features)
        truths = [(v | {X: place.xreplace(v)}, _solved(own, [place.xreplace(v)])[0]) for v, own in found]
        if all(agrees(evaluated(formula, values), truth) for values, truth in truths):
            return formula
        chosen = cases(forms, features, [sample._replace(default=False) for sample in _samples(forms, truths)])
    except (NoClosedFormError, NoConvergenceError):
        return sp.Piecewise((sp.nan, here), *_pieces(formula))
    pieces = [(forms[k].value, condition(domain, signs, forms[k].needs, None)) for k, signs in chosen]
    # Where two of these cases meet, the point is left undecided.
    return sp.Piecewise((sp.Piecewise(*pieces, (sp.nan, True)), here), *_pieces(formula))


def _pieces(formula: sp.Expr) -> Sequence[tuple[sp.Expr, sp.Basic]]:
    """The (value, condition) pairs of a ``Piecewise``, or the one pair of any other formula."""
    return formula.args if isinstance(formula, sp.Piecewise) else [(formula, sp.true)]


def _from_cut(node: Node, domain: Domain) -> sp.Expr | None:
    """The density from the jump of a closed G across its one branch cut; None if G is not of that kind."""
    if (found := cut(node)) is None:
        return None
    margin, jump = (part.xreplace({z: X}) for part in found)
    forms = [Form(domain.short(direction * jump), (margin,)) for direction in (1, -1)]
    return _fitted(node, domain, lambda _: forms, [part for part, _ in powers_of(jump) if part.is_polynomial(X)])


def _from_lambert(node: Node, domain: Domain) -> sp.Expr | None:
    """The density from the imaginary part of Lambert's W, where that gives G; else None."""
    if (found := by_lambert(node)) is None:
        return None
    top, bottom = ([c.xreplace({z: X}) for c in terms] + [sp.S.Zero] for terms in coefficients(found.solution, W))
    root = sp.LambertW(found.argument.xreplace({z: X}))
    real, imag = sp.re(root, evaluate=False), sp.im(root, evaluate=False)
    size = (bottom[0] + bottom[1] * real) ** 2 + (bottom[1] * imag) ** 2
    slope, margin = top[1] * bottom[0] - top[0] * bottom[1], lambert_margin(found).xreplace({z: X})

    def forms(narrow: Domain) -> list[Form]:
        narrow = narrow.given(narrow.essential(margin + 1))
        factor = narrow.abs(slope / size) if vanishes(bottom[1]) else narrow.abs(slope) / size
        return [Form(factor * imag / sp.pi, (margin,))]

    return _fitted(node, domain, forms)


def _preimages(formula: sp.Expr, domain: Domain) -> Iterator[tuple[sp.Expr, sp.Expr, tuple[sp.Expr, ...]]]:
    """Each u with formula(u) = X, with |du/dX| and the expressions that must be positive for u to be real."""
    u = sp.Dummy()
    equation = formula.xreplace({X: u}) - X
    terms = coefficients(equation, u)[0] if equation.is_rational_function(u) else []
    if len(terms) == 3:
        square = terms[1] ** 2 - 4 * terms[0] * terms[2]
        for direction in (1, -1):
            root = (-terms[1] + direction * domain.sqrt(square)) / (2 * terms[2])
            yield root, domain.given(domain.essential(square)).abs(root.diff(X)), (square,)
    elif formula == abs(X):
        yield from ((direction * X, sp.S.One, (X,)) for direction in (1, -1))
    elif formula.is_Pow and formula.base == X and not formula.exp.is_integer and not formula.exp.has(X):
        power = 1 / formula.exp
        yield X**power, domain.abs(power) * X ** (power - 1), (X,)
    elif (root := solve_simply(equation, u)) is not None:
        yield (
            shortest(root),
            domain.abs(root.diff(X)),
            tuple(part.args[0] for part in root.atoms(sp.log) if part.has(X)),
        )
    else:
        raise NoClosedFormError("the function has no inverse in closed form, so nor has the density")


def _carried(share: Share, domain: Domain) -> Iterator[sp.Expr]:
    """The terms that one share adds to the density: its ingredient's density at each preimage, times the Jacobian."""
    inner = density(share.node, domain)
    for root, slope, needs in _preimages(share.formula, domain):
        direction = domain.given(*map(domain.essential, needs)).sign(root)
        if direction and share.node.sign_hint(-direction):  # This preimage never meets the spectrum.
            continue
        pieces = ((share.weight * slope * v.xreplace({X: root}), c.xreplace({X: root})) for v, c in _pieces(inner))
        real = sp.And(*(domain.positive(need, X, closed=not root.has(sp.log)) for need in needs))
        yield sp.Piecewise((sp.Piecewise(*pieces), real), (0, True))


def _from_shares(node: Node, domain: Domain) -> sp.Expr:
    """The density of a law that is made of ``images``, from its ingredients' by change of variable, confirmed."""
    formula = sp.Add(*(term for share in node.images or () for term in _carried(share, domain)))
    features = factors([X, *(part.lhs - part.rhs for part in formula.atoms(sp.Rel))])
    return _confirmed(formula, _truths(node, domain, features))
